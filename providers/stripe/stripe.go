// Package stripe sends refunds to a Stripe account, and reads its webhooks.
//
// A session's provider payment id is a PaymentIntent (pi_…) or a charge (ch_…
// or py_…). The refund's id is its idempotency key, and metadata[refund_id].
package stripe

import (
	"cmp"
	"errors"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	sdk "github.com/stripe/stripe-go/v85"
)

// Config describes one Stripe account. Only APIKey is required.
type Config struct {
	// APIKey is a secret key, or a restricted key that may write refunds.
	APIKey string
	// WebhookSecrets are the signing secrets of the webhook endpoint: one, or
	// two while it is being rolled. With none, every notice is refused.
	WebhookSecrets []string
	// BaseURL is a scheme and a host. Default https://api.stripe.com.
	BaseURL string
	// HTTPClient makes the calls, and must not retry them. Redirects are never followed.
	HTTPClient *http.Client
	// SendFraudulent passes the reason "fraudulent" on to Stripe, which then
	// puts the customer's card and e-mail address on the account's block lists.
	SendFraudulent bool
}

// Provider is a Stripe account. It is a refund.Provider with every optional
// interface: Finder, Canceler, Lister and NoticeReader.
type Provider struct {
	backend        sdk.Backend
	key            string
	webhookSecrets []string
	sendFraudulent bool
}

// New checks the configuration, and makes no call. It neither reads nor
// changes the key and the backends that stripe-go keeps for the whole process.
func New(config Config) (*Provider, error) {
	config.BaseURL = cmp.Or(config.BaseURL, sdk.APIURL)
	if err := config.check(); err != nil {
		return nil, errors.New("stripe: " + err.Error())
	}
	return &Provider{
		backend: sdk.GetBackendWithConfig(sdk.APIBackend, &sdk.BackendConfig{
			URL:               &config.BaseURL,
			HTTPClient:        singleShotClient(config.HTTPClient),
			MaxNetworkRetries: new(int64(0)),
			EnableTelemetry:   new(false),
			LeveledLogger:     &sdk.LeveledLogger{Level: sdk.LevelNull},
		}),
		key:            config.APIKey,
		webhookSecrets: slices.Clone(config.WebhookSecrets),
		sendFraudulent: config.SendFraudulent,
	}, nil
}

// ReplayWindow is the 24 hours for which Stripe keeps an idempotency key.
func (*Provider) ReplayWindow() time.Duration { return 24 * time.Hour }

func (c Config) check() error {
	switch {
	case c.APIKey == "":
		return errors.New("APIKey is required")
	case isNotToken(c.APIKey):
		return errors.New("APIKey has a space, a line break or another character that no key has")
	case strings.HasPrefix(c.APIKey, "pk_") || strings.HasPrefix(c.APIKey, "whsec_"):
		return errors.New("APIKey must be a secret key (sk_…) or a restricted key (rk_…)")
	case slices.ContainsFunc(c.WebhookSecrets, isNotToken):
		return errors.New("WebhookSecrets has a secret that is empty, or has a space or a line break")
	}
	base, err := url.Parse(c.BaseURL)
	if err != nil || base.Scheme != "https" && base.Scheme != "http" || base.Hostname() == "" {
		return errors.New("BaseURL must be an http or https URL")
	}
	// stripe-go finds fault with a longer path only after it has sent the request.
	if path := strings.TrimSuffix(base.Path, "/"); path != "" && path != "/v1" || base.User != nil || strings.ContainsAny(c.BaseURL, "?#") {
		return errors.New("BaseURL must have only a scheme, a host and a port")
	}
	if base.Scheme == "http" && strings.Contains(c.APIKey, "_live_") && !isLoopback(base.Hostname()) {
		return errors.New("BaseURL must be https for a live key")
	}
	return nil
}

func isNotToken(text string) bool {
	return text == "" || strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' })
}

func isLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && address.IsLoopback()
}

const (
	maxAnswerBytes = 8 << 20
	// net/http keeps two, so a burst of refunds would make a TLS handshake each.
	idleConnections = 64
)

// singleShotClient returns a copy of the client that sends each request once.
func singleShotClient(given *http.Client) *http.Client {
	client := http.Client{Timeout: 80 * time.Second}
	if given != nil {
		client = *given
	}
	if client.Transport == nil {
		client.Transport = http.DefaultTransport
		if standard, ok := client.Transport.(*http.Transport); ok {
			own := standard.Clone()
			own.MaxIdleConnsPerHost = idleConnections
			client.Transport = own
		}
	}
	client.Transport = singleShot{client.Transport}
	client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &client
}

// singleShot stops net/http from quietly repeating a POST whose connection
// broke. A 429 for that repeat would pass for proof that nothing was paid.
type singleShot struct{ next http.RoundTripper }

func (s singleShot) RoundTrip(request *http.Request) (*http.Response, error) {
	once := request.Clone(request.Context())
	once.GetBody = nil
	if once.Method == http.MethodGet {
		once.Body = nil // stripe-go gives it an empty one
	}
	response, err := s.next.RoundTrip(once)
	if err != nil {
		return nil, err
	}
	response.Body = struct {
		io.Reader
		io.Closer
	}{io.LimitReader(response.Body, maxAnswerBytes), response.Body}
	return response, nil
}
