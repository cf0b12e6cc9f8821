package console_test

import (
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/refund/refund"
	"github.com/refund/refund/console"
	"github.com/refund/refund/httpapi"
	"github.com/refund/refund/providers/sandbox"
	"github.com/refund/refund/store/memory"
)

// A host mounts the console behind the sign-in that it already has.
func ExampleNew() {
	engine, err := refund.New(refund.Config{
		Store:     memory.New(),
		Providers: map[refund.ProviderName]refund.Account{"sandbox": {Provider: sandbox.New()}},
	})
	if err != nil {
		log.Fatal(err)
	}
	staff := map[string]httpapi.Principal{ // the host's own sessions, by cookie
		"f3a9c1": {Actor: "support", Scopes: []httpapi.Scope{httpapi.ScopeRead, httpapi.ScopeWrite}},
	}
	handler, err := console.New(engine, console.Config{
		SignInURL: "/login",
		Auth: httpapi.AuthenticatorFunc(func(r *http.Request) (httpapi.Principal, error) {
			if cookie, err := r.Cookie("session"); err == nil {
				if who, ok := staff[cookie.Value]; ok {
					return who, nil
				}
			}
			return httpapi.Principal{}, httpapi.ErrUnauthenticated
		}),
	})
	if err != nil {
		log.Fatal(err)
	}
	mux := http.NewServeMux()
	mux.Handle("/admin/refunds/", handler)

	for _, cookie := range []string{"session=f3a9c1", ""} {
		request, response := httptest.NewRequest(http.MethodGet, "/admin/refunds/", nil), httptest.NewRecorder()
		request.Header.Set("Cookie", cookie)
		mux.ServeHTTP(response, request)
		fmt.Printf("%d %q\n", response.Code, response.Header().Get("Location"))
	}
	// Output:
	// 200 ""
	// 303 "/login"
}
