package httpapi

import (
	"net/http"

	"github.com/refund/refund/httpapi/internal/api"
)

// Routes returns all that a handler from New serves.
func Routes(h http.Handler) (routes []api.Route) {
	for _, resource := range h.(*handler).router.resources {
		routes = append(routes, resource.routes...)
	}
	return routes
}
