package httpapi_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/refund/refund/refundtest"
)

const (
	cdpSession = "paymentSession_82c879c1-84e1-44ed-a8c2-1ac239cf09ad"
	cdpAccount = `{"accountId":"account_af2937b0-9846-4fe7-bfe9-ccc22d935114","asset":"usdc"}`
	cdpRequest = `{"source":` + cdpAccount + `,"amount":"0.50","reason":"Customer returned the item.",
		"metadata":{"customer_id":"cust_12345","order_reference":"order-67890"}}`
)

func cdpPath(session string) string { return "/platform/v2/payment-sessions/" + session }

func TestCDPExample(t *testing.T) {
	for _, registered := range []string{cdpSession, strings.TrimPrefix(cdpSession, "paymentSession_")} {
		f := start(t)
		f.post("/api/v1/sessions", `{"sessionId":"`+registered+`","amount":1.25,"currency":"USDC","provider":"sandbox",
			"providerPaymentId":"instant_1","refundExpiresAt":"2099-01-01T00:00:00Z"}`).is(201)
		path := cdpPath(cdpSession)
		f.get(path).is(200).has(`{"paymentSessionId":%q,"amount":"1.25","asset":"usdc","status":"capture_succeeded",
			"expiries":{"refundExpiresAt":"2099-01-01T00:00:00.000Z"}}`, cdpSession)

		first := f.post(path+"/refunds", cdpRequest, "X-Idempotency-Key", "k").is(200).
			has(cdpRequest).has(`{"paymentSessionId":%q,"status":"pending"}`, cdpSession)
		const balances = `"balances":{"capturable":"0.00","captured":"1.25","refundable":"0.75","refunded":"0.50"}`
		f.get(path).has(`{"status":"refund_pending",` + balances + `}`)
		f.Work()
		f.get(cdpPath(strings.TrimPrefix(cdpSession, "paymentSession_"))).has(`{"status":"refund_succeeded",` + balances + `}`)
		f.get(path + "/refunds/" + first.text("refundId")).is(200).has(cdpRequest).
			has(`{"status":"succeeded","onchainTransactions":[{"network":"base"}]}`).text("onchainTransactions.0.transactionHash")

		if again := f.post(path+"/refunds", cdpRequest, "X-Idempotency-Key", "k").is(200); again.body != first.body {
			again.fail("want the identical first answer %s", first.body)
		}
		f.post(path+"/refunds", `{"source":`+cdpAccount+`,"amount":"0.750001"}`).is(400).has(`{"errorType":"invalid_request"}`).says("0.750000 USDC is left")
		f.post(path+"/refunds", `{"source":`+cdpAccount+`,"amount":"0.000001"}`).is(200).has(`{"amount":"0.000001"}`)
		f.post(path+"/refunds", `{"source":`+cdpAccount+`}`).is(200).has(`{"amount":"0.749999"}`)
		f.post(path+"/refunds", cdpRequest).is(400).has(`{"errorType":"no_refundable_balance"}`)
	}
}

func TestCDPFailure(t *testing.T) {
	f := start(t)
	path := cdpPath(f.payAt("sandbox", "decline_1", "1", "USDC"))
	id := f.post(path+"/refunds", cdpRequest).is(200).text("refundId")
	f.Work()
	failed := f.get(path + "/refunds/" + id).has(`{"status":"failed","error":{"code":"payment_failed"}}`).says("The sandbox declines")
	failed.text("error.occurredAt")
	f.get(path).has(`{"status":"refund_failed","balances":{"refundable":"1.00","refunded":"0.00"}}`)
	f.get(cdpPath(f.pay("1", "USDC")) + "/refunds/" + id).is(404).has(`{"errorType":"not_found"}`)
}

func TestCDPRequestFields(t *testing.T) {
	f := start(t)
	path := cdpPath(f.pay("100", "USDC")) + "/refunds"
	with := func(fields string) string { return `{"amount":"1.00","source":` + cdpAccount + `,` + fields + `}` }
	for _, body := range []string{
		`{"amount":"1.00","source":{"address":"0x742d35Cc6634C0532925a3b844Bc454e4438f44e"}}`,
		`{"amount":"1.00","source":{"coinbaseUserId":"user-1","asset":"usdc"}}`,
		with(`"externalReferenceId":"ours","customerDisplay":{"referenceCode":"theirs"}`),
		with(`"metadata":` + pairs(10)), with(`"metadata":{"` + letters(40) + `":"` + letters(500) + `"}`),
	} {
		f.post(path, body).is(200).has("%s", body)
	}
	f.post("/api/v1/sessions", `{"sessionId":"old","amount":1,"currency":"USDC","provider":"test","providerPaymentId":"p","refundExpiresAt":"2001-01-01T00:00:00Z"}`).is(201)

	f.unchanged()
	f.post(cdpPath("old")+"/refunds", cdpRequest).is(400).has(`{"errorType":"refund_expired"}`)
	for _, source := range []string{
		`null`, `{}`, `"0x1"`, `{"asset":"usdc"}`, `{"coinbaseUserId":"u"}`, `{"accountId":"account_1","asset":"usdc"}`,
		`{"address":"0x1",` + cdpAccount[1:], `{"coinbaseUserId":"u",` + cdpAccount[1:], `{"address":"` + letters(129) + `"}`,
	} {
		f.post(path, `{"source":`+source+`}`).is(400).has(`{"errorType":"invalid_request"}`).says(`"errorMessage":"source`)
	}
	f.post(path, ``).is(400).says("source is required")
	for metadata, errorType := range map[string]string{
		pairs(11): "metadata_too_many_entries", `{"` + letters(41) + `":""}`: "metadata_key_too_long", `{"k":"` + letters(501) + `"}`: "metadata_value_too_long",
	} {
		f.post(path, with(`"metadata":`+metadata)).is(400).has(`{"errorType":%q}`, errorType)
	}
}

func TestCDPPaging(t *testing.T) {
	f := start(t)
	session := f.pay("100", "USD")
	path := cdpPath(session) + "/refunds"
	f.get(path).is(200).has(`{"refunds":[]}`)
	var want, got []string
	for range 21 {
		want = slices.Insert(want, 0, "refund_"+f.refund(session, `{"amount":1}`).text("refundId"))
	}
	first := f.get(path).is(200)
	last := f.get(path+"?pageSize=500&pageToken="+first.text("nextPageToken")).is(200).lacks("nextPageToken", "refunds.1")
	for i := range 20 {
		got = append(got, first.text(fmt.Sprintf("refunds.%d.refundId", i)))
	}
	if got = append(got, last.text("refunds.0.refundId")); !slices.Equal(got, want) {
		t.Errorf("the refunds are %v, want %v", got, want)
	}
	f.get(path + "?pageToken=junk").is(400).says("pageToken must be")
	f.get(path + "?pageSize=0").is(400).says("pageSize must be")
}

func TestCDPStatusOfAnUnpaidSession(t *testing.T) {
	f := start(t)
	for event, want := range map[string]string{
		"authorize": `{"status":"authorization_succeeded","balances":{"capturable":"5.00","captured":"0.00"}}`,
		"fail":      `{"status":"authorization_failed"}`, "cancel": `{"status":"canceled"}`, "expire": `{"status":"canceled"}`,
	} {
		id := f.post("/api/v1/sessions", `{"status":"PENDING","amount":5,"currency":"USDC","provider":"test","providerPaymentId":"`+event+`"}`).text("sessionId")
		f.get(cdpPath(id)).has(`{"status":"created"}`)
		f.post("/api/v1/sessions/"+id+"/transitions", `{"event":"`+event+`"}`).is(200)
		f.get(cdpPath(id)).has("%s", want)
	}
}

// The fixture checks every CDP answer when it has the document. This test fails
// in CI without it, and shows that the check can fail.
func TestCDPAnswersFitTheVendorsDocument(t *testing.T) {
	vendor := vendorsDocument(t)
	f := start(t)
	session := f.pay("100", "USDC")
	f.Provider.Script(refundtest.Reject)
	f.refund(session, `{"amount":1,"metadata":`+pairs(50)+`}`).is(201)
	f.post(cdpPath(session)+"/refunds", cdpRequest).is(200)

	r := request(http.MethodGet, cdpPath(session)+"/refunds", ``)
	a := f.send(r).is(200)
	if err := vendor.check(r, a); err != nil {
		t.Error(err)
	}
	if a.body = strings.Replace(a.body, `"pending"`, `"PENDING"`, 1); vendor.check(r, a) == nil {
		t.Error("a status that the vendor does not have passes")
	}
}
