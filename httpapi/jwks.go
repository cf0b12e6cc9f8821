package httpapi

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"github.com/MicahParks/keyfunc/v3"
	"github.com/golang-jwt/jwt/v5"

	"github.com/refund/refund"
)

const (
	keysFreshFor  = 5 * time.Minute
	keysUsableFor = time.Hour        // while the issuer is down; a withdrawn key must not work for ever
	keysReadEvery = 10 * time.Second // at most, so that made-up key ids cannot flood the issuer
	keysTimeout   = 5 * time.Second
	maxKeysBytes  = 1 << 20
)

// keySet is an issuer's published keys, read by the requests that need them.
// keyfunc's own cache would need a goroutine that nobody could stop.
type keySet struct {
	url     string
	client  *http.Client
	reading sync.Mutex
	latest  atomic.Pointer[keyReading]
}

type keyReading struct {
	keys    keyfunc.Keyfunc // from the last attempt that worked
	readAt  time.Time
	triedAt time.Time
	err     error // of the last attempt
}

func newKeySet(address string, client *http.Client) (*keySet, error) {
	if parsed, err := url.Parse(address); err != nil || !isProtected(parsed) {
		return nil, invalid("JWKSURL", "must be an https URL, or an http URL on loopback")
	}
	if client == nil {
		client = http.DefaultClient
	}
	set := &keySet{url: address, client: client}
	set.latest.Store(&keyReading{})
	return set, nil
}

func isProtected(u *url.URL) bool {
	ip, err := netip.ParseAddr(u.Hostname())
	loopback := u.Hostname() == "localhost" || err == nil && ip.IsLoopback()
	return u.Scheme == "https" && u.Host != "" || u.Scheme == "http" && loopback
}

func (s *keySet) key(ctx context.Context, token *jwt.Token) (any, error) {
	if known := s.latest.Load(); time.Since(known.readAt) < keysFreshFor {
		if key, err := known.keys.KeyfuncCtx(ctx)(token); err == nil {
			return key, nil
		}
	}
	known := s.refresh(ctx)
	if time.Since(known.readAt) < keysUsableFor {
		if key, err := known.keys.KeyfuncCtx(ctx)(token); err == nil || known.err == nil {
			return key, err
		}
	}
	return nil, unreadableKeysError{known.err}
}

func (s *keySet) refresh(ctx context.Context) *keyReading {
	s.reading.Lock()
	defer s.reading.Unlock()
	next := *s.latest.Load()
	if time.Since(next.triedAt) < keysReadEvery {
		return &next
	}
	// Others wait for this reading, so one client that hangs up must not end it.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), keysTimeout)
	defer cancel()
	keys, err := s.read(ctx)
	if next.triedAt, next.err = time.Now(), err; err == nil {
		next.keys, next.readAt = keys, next.triedAt
	}
	s.latest.Store(&next)
	return &next
}

func (s *keySet) read(ctx context.Context) (keyfunc.Keyfunc, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.url, nil)
	if err != nil {
		return nil, err
	}
	response, err := s.client.Do(request)
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		return nil, withURL.Err // the URL may hold a secret
	} else if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.Request != nil && !isProtected(response.Request.URL) {
		return nil, errors.New("redirected to plain HTTP")
	}
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("status %d", response.StatusCode)
	}
	document, err := io.ReadAll(io.LimitReader(response.Body, maxKeysBytes))
	if err != nil {
		return nil, err
	}
	return keyfunc.NewJWKSetJSON(document)
}

// unreadableKeysError makes the answer 503: the token may well be good.
type unreadableKeysError struct{ cause error }

func (e unreadableKeysError) Error() string { return fmt.Sprintf("read the JWKS: %v", e.cause) }
func (e unreadableKeysError) Unwrap() error { return refund.ErrUnavailable }
