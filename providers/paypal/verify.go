package paypal

import (
	"context"
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"hash/crc32"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/refund/refund"
	"github.com/refund/refund/internal/providerhttp"
)

const (
	maxCertificateSize = 64 << 10
	maxCertificates    = 32
)

// The sender chooses the URL. Matching the whole of it leaves no room for a
// port, credentials, an escape or a path that climbs.
var certificateURL = regexp.MustCompile(`^https://api(-m)?(\.sandbox)?\.paypal\.com/v1/notifications(/[\w-]{1,100}){1,3}$`)

func badNotice(why string) error { return fmt.Errorf("paypal: %w: %s", refund.ErrBadNotice, why) }

func (p *Provider) verify(ctx context.Context, header http.Header, body []byte) error {
	id, sent := header.Get("Paypal-Transmission-Id"), header.Get("Paypal-Transmission-Time")
	address := header.Get("Paypal-Cert-Url")
	signature, err := base64.StdEncoding.DecodeString(header.Get("Paypal-Transmission-Sig"))
	switch {
	case id == "" || sent == "" || len(signature) == 0 || err != nil:
		return badNotice("a PAYPAL-TRANSMISSION header is missing or malformed")
	case header.Get("Paypal-Auth-Algo") != "SHA256withRSA":
		return badNotice("the algorithm is not SHA256withRSA")
	case !certificateURL.MatchString(address):
		return badNotice("the certificate is not at one of PayPal's addresses")
	case p.config.WebhookID == "":
		return errors.New("paypal: notices cannot be checked until WebhookID is configured")
	}
	key, err := p.signingKey(ctx, address)
	if err != nil {
		return err
	}
	digest := sha256.Sum256(fmt.Appendf(nil, "%s|%s|%s|%d", id, sent, p.config.WebhookID, crc32.ChecksumIEEE(body)))
	if rsa.VerifyPKCS1v15(key, crypto.SHA256, digest[:], signature) != nil {
		return badNotice("the signature does not match the body and the configured WebhookID")
	}
	return nil
}

func (p *Provider) signingKey(ctx context.Context, address string) (*rsa.PublicKey, error) {
	if known, ok := p.certificates.get(address); ok {
		return known.key, nil
	}
	answer, err := p.client.Do(ctx, providerhttp.Request{URL: address, MaxBody: maxCertificateSize})
	switch {
	case err != nil:
		return nil, fmt.Errorf("paypal: fetching the certificate: %w", err)
	case answer.Status == http.StatusNotFound:
		return nil, badNotice("PayPal has no such certificate")
	case !answer.OK():
		return nil, fmt.Errorf("paypal: fetching the certificate: HTTP %d", answer.Status)
	}
	fetched, err := readCertificate(answer.Body, p.config.CertificateRoots)
	if err != nil {
		return nil, err
	}
	p.certificates.put(address, fetched)
	return fetched.key, nil
}

type certificate struct {
	key     *rsa.PublicKey
	expires time.Time
}

// readCertificate takes PayPal's signing certificate, followed by its issuers, in PEM.
func readCertificate(text []byte, roots *x509.CertPool) (certificate, error) {
	var encoded []byte
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		encoded = append(encoded, block.Bytes...)
	}
	chain, err := x509.ParseCertificates(encoded)
	if err != nil || len(chain) == 0 {
		return certificate{}, errors.New("paypal: what was fetched is not a certificate in PEM")
	}
	leaf, issuers := chain[0], x509.NewCertPool()
	for _, issuer := range chain[1:] {
		issuers.AddCert(issuer)
	}
	key, isRSA := leaf.PublicKey.(*rsa.PublicKey)
	name := leaf.Subject.CommonName
	if !isRSA || !strings.HasPrefix(name, "messageverificationcerts.") || !strings.HasSuffix(name, ".paypal.com") {
		return certificate{}, badNotice("the certificate is not one that PayPal signs notices with")
	}
	_, err = leaf.Verify(x509.VerifyOptions{Roots: roots, Intermediates: issuers, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageAny}})
	if _, noRoots := errors.AsType[x509.SystemRootsError](err); noRoots {
		return certificate{}, fmt.Errorf("paypal: checking the certificate: %w", err)
	}
	if err != nil {
		return certificate{}, badNotice(err.Error())
	}
	return certificate{key, leaf.NotAfter}, nil
}

// certificateCache holds, by address, the certificates that passed every check.
type certificateCache struct {
	mu    sync.Mutex
	known map[string]certificate
}

func (c *certificateCache) get(address string) (certificate, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	found, ok := c.known[address]
	return found, ok && time.Now().Before(found.expires)
}

func (c *certificateCache) put(address string, fetched certificate) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.known == nil || len(c.known) >= maxCertificates {
		c.known = map[string]certificate{}
	}
	c.known[address] = fetched
}
