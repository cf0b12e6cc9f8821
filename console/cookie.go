package console

import (
	"cmp"
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/refund/refund"
	"github.com/refund/refund/httpapi"
)

const (
	signInCookie   = "refund_console"
	signInLifetime = 8 * time.Hour
	// stretchRounds makes it slow to guess a weak key from a stolen cookie.
	stretchRounds = 50_000
	maxSignedOut  = 10_000
)

// keySignIn trades an API key for a cookie, and authenticates by that. The
// cookie is "holder.expiry.nonce.signature".
type keySignIn struct {
	signers []signer

	mu sync.Mutex
	// signedOut has the expiry of each ticket that ended early, by its nonce.
	signedOut map[string]time.Time
}

type signer struct {
	digest    [sha256.Size]byte
	principal httpapi.Principal
	// holder narrows down the keys to try, and says nothing about the key itself.
	holder string
	secret func() ([]byte, error)
}

// ticket is a cookie that has been verified.
type ticket struct {
	principal httpapi.Principal
	nonce     string
	expires   time.Time
}

func newKeySignIn(keys []httpapi.APIKey) (*keySignIn, error) {
	// The API's own authenticator checks the keys and fills in their defaults.
	api, err := httpapi.APIKeys(keys...)
	if err != nil {
		return nil, err
	}
	k := &keySignIn{signedOut: map[string]time.Time{}}
	for _, key := range keys {
		principal, err := api.Authenticate(&http.Request{Header: http.Header{"X-Api-Key": {key.Key}}})
		if err != nil {
			return nil, fmt.Errorf("the key %q: %w", key.Name, err)
		}
		salt := sha256.Sum256(fmt.Appendf(nil, "refund console %q %q", cmp.Or(key.Merchant, refund.DefaultMerchant), key.Name))
		k.signers = append(k.signers, signer{
			digest: sha256.Sum256([]byte(key.Key)), principal: principal,
			holder: base64.RawURLEncoding.EncodeToString(salt[:9]),
			secret: sync.OnceValues(func() ([]byte, error) {
				return pbkdf2.Key(sha256.New, key.Key, salt[:], stretchRounds, sha256.Size)
			}),
		})
	}
	return k, nil
}

func (s *signer) sign(claims string) (string, error) {
	secret, err := s.secret()
	if err != nil {
		return "", fmt.Errorf("derive the cookie's secret: %w", err)
	}
	mac := hmac.New(sha256.New, secret)
	mac.Write([]byte(claims))
	return claims + "." + base64.RawURLEncoding.EncodeToString(mac.Sum(nil)), nil
}

// issue returns a cookie for the key, or [httpapi.ErrUnauthenticated].
func (k *keySignIn) issue(key string) (string, httpapi.Principal, error) {
	digest := sha256.Sum256([]byte(key))
	for _, s := range k.signers {
		if hmac.Equal(digest[:], s.digest[:]) {
			cookie, err := s.sign(fmt.Sprintf("%s.%d.%s", s.holder, time.Now().Add(signInLifetime).Unix(), rand.Text()))
			return cookie, s.principal, err
		}
	}
	return "", httpapi.Principal{}, httpapi.ErrUnauthenticated
}

func (k *keySignIn) verify(cookie string) (ticket, bool) {
	parts := strings.Split(cookie, ".")
	if len(parts) != 4 {
		return ticket{}, false
	}
	seconds, err := strconv.ParseInt(parts[1], 10, 64)
	t := ticket{nonce: parts[2], expires: time.Unix(seconds, 0)}
	if err != nil || !time.Now().Before(t.expires) || k.hasEnded(t) {
		return ticket{}, false
	}
	for _, s := range k.signers {
		if s.holder != parts[0] {
			continue
		}
		if genuine, err := s.sign(strings.Join(parts[:3], ".")); err == nil && hmac.Equal([]byte(genuine), []byte(cookie)) {
			t.principal = s.principal
			return t, true
		}
	}
	return ticket{}, false
}

// ticketOf tries each cookie, since a console under a shorter prefix sends its own too.
func (k *keySignIn) ticketOf(r *http.Request) (ticket, bool) {
	for _, cookie := range r.CookiesNamed(signInCookie) {
		if t, ok := k.verify(cookie.Value); ok {
			return t, true
		}
	}
	return ticket{}, false
}

func (k *keySignIn) Authenticate(r *http.Request) (httpapi.Principal, error) {
	t, ok := k.ticketOf(r)
	if !ok {
		return httpapi.Principal{}, httpapi.ErrUnauthenticated
	}
	t.principal.Scopes = slices.Clone(t.principal.Scopes)
	return t.principal, nil
}

func (k *keySignIn) end(t ticket) {
	k.mu.Lock()
	defer k.mu.Unlock()
	now := time.Now()
	maps.DeleteFunc(k.signedOut, func(_ string, expires time.Time) bool { return expires.Before(now) })
	if len(k.signedOut) < maxSignedOut {
		k.signedOut[t.nonce] = t.expires
	}
}

func (k *keySignIn) hasEnded(t ticket) bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	_, ended := k.signedOut[t.nonce]
	return ended
}
