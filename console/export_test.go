package console

import "net/http"

// Route is one method on one of the console's names.
type Route struct {
	Method, Name string
	Public       bool
}

// Routes returns all the pages and forms that a handler from New serves.
func Routes(h http.Handler) (routes []Route) {
	for name, r := range h.(*console).routes {
		if r.get != nil {
			routes = append(routes, Route{http.MethodGet, name, r.public})
		}
		if r.post != nil {
			routes = append(routes, Route{http.MethodPost, name, r.public})
		}
	}
	return routes
}
