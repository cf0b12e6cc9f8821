package paypal

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/refund/refund"
	"github.com/refund/refund/internal/providerhttp"
)

const (
	// tokenMargin keeps a token from expiring on its way to PayPal.
	tokenMargin  = time.Minute
	maxTokenLife = 24 * time.Hour
)

type token struct {
	value   string
	renewAt time.Time
}

// tokenCache lets one caller at a time ask for a token, since PayPal throttles
// those who ask often.
type tokenCache struct {
	current atomic.Pointer[token]
	turn    chan struct{} // a lock that a context can give up on
}

func (c *tokenCache) usable() *token {
	if held := c.current.Load(); held != nil && time.Now().Before(held.renewAt) {
		return held
	}
	return nil
}

// forget leaves alone a newer token that another caller has fetched meanwhile.
func (c *tokenCache) forget(refused *token) { c.current.CompareAndSwap(refused, nil) }

// token returns an access token, and whether it is an old one. Every error is
// a [*refund.NotProcessedError], as the call that needed it was never made.
func (p *Provider) token(ctx context.Context) (held *token, old bool, err error) {
	if held = p.tokens.usable(); held != nil {
		return held, true, nil
	}
	select {
	case p.tokens.turn <- struct{}{}:
		defer func() { <-p.tokens.turn }()
	case <-ctx.Done():
		return nil, false, &refund.NotProcessedError{Err: fmt.Errorf("paypal: waiting for a token: %w", ctx.Err())}
	}
	if held = p.tokens.usable(); held != nil {
		return held, false, nil
	}
	if held, err = p.fetchToken(ctx); err == nil {
		p.tokens.current.Store(held)
	}
	return held, false, err
}

func (p *Provider) basicCredentials() string {
	return base64.StdEncoding.EncodeToString([]byte(p.config.ClientID + ":" + p.config.ClientSecret))
}

func (p *Provider) fetchToken(ctx context.Context) (*token, error) {
	asked := time.Now()
	answer, err := p.client.Do(ctx, providerhttp.Request{
		URL: p.config.BaseURL + "/v1/oauth2/token",
		Header: http.Header{
			"Authorization": {"Basic " + p.basicCredentials()},
			"Content-Type":  {"application/x-www-form-urlencoded"},
		},
		Body:   []byte("grant_type=client_credentials"),
		Secret: p.basicCredentials(),
	})
	if err != nil {
		if unsent, ok := errors.AsType[*refund.NotProcessedError](err); ok {
			err = unsent.Err
		}
		return nil, &refund.NotProcessedError{Err: fmt.Errorf("paypal: asking for a token: %w", err)}
	}
	var grant struct {
		Token   string `json:"access_token"`
		Seconds int64  `json:"expires_in"`
		Error   string `json:"error"`
	}
	if err := json.Unmarshal(answer.Body, &grant); err != nil || !answer.OK() || grant.Token == "" {
		reason := providerhttp.Quote(fmt.Sprintf("HTTP %d %s", answer.Status, grant.Error), p.config.ClientSecret, p.basicCredentials())
		refused := answer.NotProcessed(errors.New("paypal: no token was granted: " + reason))
		refused.BadCredentials = answer.Status/100 == 4 &&
			answer.Status != http.StatusTooManyRequests && answer.Status != http.StatusRequestTimeout
		return nil, refused
	}
	life := time.Duration(min(max(grant.Seconds, 0), int64(maxTokenLife/time.Second))) * time.Second
	return &token{value: grant.Token, renewAt: asked.Add(life - min(tokenMargin, life/2))}, nil
}
