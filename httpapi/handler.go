package httpapi

import (
	"net/http"

	"github.com/refund/refund"
)

// New returns the handler. It does no I/O and starts nothing. Its error is a
// [*refund.ValidationError] that names the field at fault.
func New(engine *refund.Engine, config Config) (http.Handler, error) {
	if engine == nil {
		return nil, invalid("engine", "is required")
	}
	if isNil(config.Auth) {
		return nil, invalid("Auth", "is required")
	}
	return http.NotFoundHandler(), nil
}
