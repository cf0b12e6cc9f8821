package httpapi

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/refund/refund"
)

const (
	minSecretBytes = 32 // RFC 7518, section 3.2
	clockTolerance = 5 * time.Second
	maxTokenBytes  = 16 << 10
)

// JWTConfig says which bearer tokens to trust. Exactly one of Secret and
// JWKSURL is required.
//
// A token needs the claims sub, which is the actor, and exp. It may have
// merchant, and scope: names separated by spaces, read and write if left out.
type JWTConfig struct {
	// Secret is an HMAC key of at least 32 bytes. While it is rotated, join two
	// authenticators with [AnyOf].
	Secret string
	// JWKSURL is where the issuer publishes its public keys, over HTTPS or on
	// loopback. It is read when a token first needs it, and again every five
	// minutes or for an unknown key.
	JWKSURL string
	// Algorithms are the only ones accepted. The default is HS256 with a Secret,
	// and RS256, ES256 and EdDSA with a JWKSURL.
	Algorithms []string
	// Issuer and Audience, if set, must be in each token. Set Audience if the
	// issuer also signs tokens for other services.
	Issuer   string
	Audience string
	// HTTPClient reads JWKSURL. It defaults to [http.DefaultClient].
	HTTPClient *http.Client
}

// JWT accepts requests whose bearer token is a valid JSON Web Token. It does no
// I/O until a request comes, and starts no goroutine. Its error is a
// [*refund.ValidationError] that names the field.
func JWT(config JWTConfig) (Authenticator, error) {
	var (
		tokens             jwtAuthenticator
		usable, algorithms []string
	)
	switch {
	case (config.Secret == "") == (config.JWKSURL == ""):
		return nil, invalid("Secret", "or JWKSURL is required, and not both")
	case config.JWKSURL != "":
		keys, err := newKeySet(config.JWKSURL, config.HTTPClient)
		if err != nil {
			return nil, err
		}
		tokens.key = keys.key
		usable = []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"}
		algorithms = []string{"RS256", "ES256", "EdDSA"}
	case len(config.Secret) < minSecretBytes:
		return nil, invalid("Secret", fmt.Sprintf("must have at least %d bytes", minSecretBytes))
	default:
		tokens.key = func(context.Context, *jwt.Token) (any, error) { return []byte(config.Secret), nil }
		usable, algorithms = []string{"HS256", "HS384", "HS512"}, []string{"HS256"}
	}
	if len(config.Algorithms) > 0 {
		algorithms = slices.Clone(config.Algorithms)
	}
	for _, algorithm := range algorithms {
		if !slices.Contains(usable, algorithm) {
			return nil, invalid("Algorithms", fmt.Sprintf("must be among %s, not %q", strings.Join(usable, ", "), algorithm))
		}
	}
	options := []jwt.ParserOption{
		jwt.WithValidMethods(algorithms), jwt.WithExpirationRequired(), jwt.WithLeeway(clockTolerance), jwt.WithIssuer(config.Issuer),
	}
	if config.Audience != "" {
		options = append(options, jwt.WithAudience(config.Audience))
	}
	tokens.parser = jwt.NewParser(options...)
	return &tokens, nil
}

type jwtAuthenticator struct {
	parser *jwt.Parser
	key    func(ctx context.Context, token *jwt.Token) (any, error)
}

type merchantClaims struct {
	jwt.RegisteredClaims
	Merchant refund.Merchant `json:"merchant"`
	Scope    *string         `json:"scope"`
}

func (a *jwtAuthenticator) Authenticate(r *http.Request) (Principal, error) {
	token := bearerToken(r)
	if len(token) > maxTokenBytes {
		return Principal{}, ErrUnauthenticated
	}
	var claims merchantClaims
	_, err := a.parser.ParseWithClaims(token, &claims, func(t *jwt.Token) (any, error) { return a.key(r.Context(), t) })
	switch {
	case errors.Is(err, refund.ErrUnavailable):
		return Principal{}, err
	case err != nil || strings.TrimSpace(claims.Subject) == "":
		return Principal{}, ErrUnauthenticated
	}
	principal := Principal{Merchant: claims.Merchant, Actor: refund.Actor(claims.Subject), Scopes: defaultScopes()}
	if claims.Scope != nil {
		principal.Scopes = nil
		for name := range strings.FieldsSeq(*claims.Scope) {
			if Scope(name).known() {
				principal.Scopes = append(principal.Scopes, Scope(name))
			}
		}
	}
	return principal, nil
}
