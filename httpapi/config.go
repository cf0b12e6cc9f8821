package httpapi

import (
	"log/slog"
	"time"

	"github.com/refund/refund"
)

// Dialect is another vendor's refund API, served on the same engine and balance.
type Dialect string

// The dialects, and where their routes start.
const (
	DialectAdullam Dialect = "adullam" // /v1/checkouts
	DialectCDP     Dialect = "cdp"     // /platform/v2/payment-sessions
	DialectRevKeen Dialect = "revkeen" // /v2/charges and /v2/refunds
)

// Config is what [New] needs. Only Auth is required.
type Config struct {
	// Auth authenticates the native API and every dialect. See [APIKeys], [JWT]
	// and [AnyOf]. It may be nil only if the CDP dialect is on and has keys.
	Auth Authenticator
	// Dialects are served besides the native API.
	Dialects []Dialect
	// CDPKeys are accepted on the routes of [DialectCDP], besides Auth.
	CDPKeys []CDPKey

	// MaxInFlight is the most requests served at one time. Past it the answer is
	// 503. Providers' notices have an allowance of their own, of the same size.
	// Default 1,024.
	MaxInFlight int
	// BodyTimeout is how long a client may take to send a body, where the server
	// supports deadlines. Default 30s.
	BodyTimeout time.Duration
	// Logger gets one line for each request, with no header, query or body. It
	// defaults to [slog.Default].
	Logger *slog.Logger
}

// CDPKey is the public half of a key with which a Coinbase CDP client signs a
// token for each request.
type CDPKey struct {
	// ID is the client's API key id, and the actor in the history.
	ID string
	// PublicKey is an Ed25519 or P-256 key in PEM, or in base64: the 32 bytes of
	// an Ed25519 key, or the DER of either.
	PublicKey string
	// Merchant defaults to [refund.DefaultMerchant].
	Merchant refund.Merchant
	// Scopes defaults to read and write.
	Scopes []Scope
}
