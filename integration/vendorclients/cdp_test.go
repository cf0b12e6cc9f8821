package vendorclients_test

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"net/http"
	"slices"
	"testing"

	cdp "github.com/coinbase/cdp-sdk/go"
	"github.com/coinbase/cdp-sdk/go/openapi"

	"github.com/refund/refund/httpapi"
	"github.com/refund/refund/refundtest"
)

// A keyPair returns the secret as the vendor issues it, and the public key for our configuration.
type keyPair func(t *testing.T) (secret, public string)

func ed25519Pair(t *testing.T) (secret, public string) {
	publicKey, privateKey, err := ed25519.GenerateKey(nil)
	check(t, err)
	return base64.StdEncoding.EncodeToString(privateKey), base64.StdEncoding.EncodeToString(publicKey)
}

func p256Pair(t *testing.T) (secret, public string) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	privateDER, err := x509.MarshalECPrivateKey(key)
	check(t, err)
	publicDER, err := x509.MarshalPKIXPublicKey(key.Public())
	check(t, err)
	return string(pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: privateDER})),
		string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: publicDER}))
}

// cdpClient is the vendor's client and the server that it calls.
type cdpClient struct {
	*openapi.ClientWithResponses
	t   *testing.T
	kit *refundtest.Kit
}

func connectCDP(t *testing.T, secret, public string) cdpClient {
	kit, base := serve(t, httpapi.Config{
		Dialects: []httpapi.Dialect{httpapi.DialectCDP}, CDPKeys: []httpapi.CDPKey{{ID: "key-1", PublicKey: public}},
	})
	client, err := cdp.NewClient(cdp.ClientOptions{APIKeyID: "key-1", APIKeySecret: secret, BasePath: base + "/platform"})
	check(t, err)
	return cdpClient{client, t, kit}
}

func (c cdpClient) refund(session, key string, request openapi.CreateRefundRequest) *openapi.RefundPaymentSessionResponse {
	c.t.Helper()
	var params openapi.RefundPaymentSessionParams
	if key != "" {
		params.XIdempotencyKey = &key
	}
	response, err := c.RefundPaymentSessionWithResponse(c.t.Context(), session, &params, request)
	check(c.t, err)
	return response
}

func (c cdpClient) read(session, id string) *openapi.Refund {
	c.t.Helper()
	response, err := c.GetPaymentSessionRefundWithResponse(c.t.Context(), session, id)
	check(c.t, err)
	return decoded(c.t, response.JSON200, response.Body)
}

// decoded fails the test unless the client understood the answer as the expected type.
func decoded[T any](t *testing.T, value *T, body []byte) *T {
	t.Helper()
	if value == nil {
		t.Fatalf("the client did not decode a %T from %s", value, body)
	}
	return value
}

func sources(t *testing.T) []openapi.RefundSource {
	forms := make([]openapi.RefundSource, 3)
	check(t, forms[0].FromTransfersAccount(openapi.TransfersAccount{AccountId: "account_af2937b0-9846-4fe7-bfe9-ccc22d935114", Asset: "usdc"}))
	check(t, forms[1].FromRefundWallet(openapi.RefundWallet{Address: "0x742d35Cc6634C0532925a3b844Bc454e4438f44e"}))
	check(t, forms[2].FromRefundCoinbase(openapi.RefundCoinbase{CoinbaseUserId: "user-1", Asset: "usdc"}))
	return forms
}

func TestCDPClientCreatesGetsAndLists(t *testing.T) {
	for algorithm, newPair := range map[string]keyPair{"EdDSA": ed25519Pair, "ES256": p256Pair} {
		t.Run(algorithm, func(t *testing.T) {
			secret, public := newPair(t)
			c := connectCDP(t, secret, public)
			id := pay(t, c.kit, "instant_1", "2", "USDC")
			session := "paymentSession_" + string(id)

			var made []string
			for i, source := range sources(t) {
				key, request := string(rune('a'+i)), openapi.CreateRefundRequest{
					Source: source, Amount: new("0.50"), Reason: new("returned"), Metadata: &openapi.Metadata{"order": "7"},
					ExternalReferenceId: new("ours"), CustomerDisplay: &openapi.OperationCustomerDisplay{ReferenceCode: new("theirs")},
				}
				first := c.refund(session, key, request)
				created := decoded(t, first.JSON200, first.Body)
				if *created.Status != "pending" || *created.Amount != "0.50" || *created.PaymentSessionId != session ||
					*created.ExternalReferenceId != "ours" || *created.CustomerDisplay.ReferenceCode != "theirs" || (*created.Metadata)["order"] != "7" {
					t.Errorf("the refund is %s", first.Body)
				}
				c.kit.Work()
				if paid := c.read(session, *created.RefundId); *paid.Status != "succeeded" || (*paid.OnchainTransactions)[0].Network != "base" {
					t.Errorf("the refund is then %+v", paid)
				}
				if again := c.refund(session, key, request); !bytes.Equal(again.Body, first.Body) {
					t.Errorf("a repeat gets %s, want %s", again.Body, first.Body)
				}
				made = slices.Insert(made, 0, *created.RefundId)
			}

			var listed []string
			for params := (openapi.ListPaymentSessionRefundsParams{PageSize: new(2)}); ; {
				response, err := c.ListPaymentSessionRefundsWithResponse(t.Context(), session, &params)
				check(t, err)
				page := decoded(t, response.JSON200, response.Body)
				for _, r := range page.Refunds {
					listed = append(listed, *r.RefundId)
				}
				if params.PageToken = page.NextPageToken; page.NextPageToken == nil {
					break
				}
			}
			if !slices.Equal(listed, made) {
				t.Errorf("the list has %v, want %v", listed, made)
			}

			response, err := c.GetPaymentSessionWithResponse(t.Context(), session)
			check(t, err)
			if s := decoded(t, response.JSON200, response.Body); *s.Status != "refund_succeeded" || *s.Balances.Refundable != "0.50" || *s.Balances.Refunded != "1.50" {
				t.Errorf("the session is %s", response.Body)
			}
			refundtest.AssertBalance(t, c.kit.Engine, id, refundtest.Balance{Refundable: "0.5", Refunded: "1.5"})
		})
	}
}

func TestCDPClientUnderstandsErrors(t *testing.T) {
	secret, public := ed25519Pair(t)
	c := connectCDP(t, secret, public)
	session := "paymentSession_" + string(pay(t, c.kit, "decline_1", "2", "USDC"))
	all := openapi.CreateRefundRequest{Source: sources(t)[0]}
	tooMuch := openapi.CreateRefundRequest{Source: all.Source, Amount: new("2.01")}
	expect := func(got *openapi.Error, want openapi.ErrorType) {
		t.Helper()
		if got == nil || got.ErrorType != want || got.ErrorMessage == "" {
			t.Errorf("the error is %+v, want %s", got, want)
		}
	}

	expect(c.refund(session, "", tooMuch).JSON400, "invalid_request")
	expect(c.refund(session, "", openapi.CreateRefundRequest{}).JSON400, "invalid_request")
	expect(c.refund("paymentSession_82c879c1-84e1-44ed-a8c2-1ac239cf09ad", "", all).JSON404, "not_found")
	first := c.refund(session, "k", all)
	id := *decoded(t, first.JSON200, first.Body).RefundId
	expect(c.refund(session, "k", tooMuch).JSON422, "idempotency_error")
	expect(c.refund(session, "", all).JSON400, "no_refundable_balance")

	c.kit.Work()
	if failed := c.read(session, id); *failed.Status != "failed" || *failed.Error.Code != "payment_failed" || failed.Error.OccurredAt.IsZero() {
		t.Errorf("the refund is %+v", failed)
	}

	otherSecret, _ := ed25519Pair(t)
	if refused := connectCDP(t, otherSecret, public).refund(session, "", all); refused.StatusCode() != http.StatusUnauthorized {
		t.Errorf("another key gets %d %s", refused.StatusCode(), refused.Body)
	}
}
