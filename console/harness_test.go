package console_test

import (
	"context"
	"html"
	"io"
	"log/slog"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/google/uuid"

	"github.com/refund/refund"
	"github.com/refund/refund/console"
	"github.com/refund/refund/httpapi"
	"github.com/refund/refund/policy"
	"github.com/refund/refund/refundtest"
)

var (
	allScopes = []httpapi.Scope{httpapi.ScopeRead, httpapi.ScopeWrite, httpapi.ScopeApprove, httpapi.ScopeOperate}
	quiet     = slog.New(slog.DiscardHandler)
	amount    = refund.MustParseAmount
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// withApproval holds refunds above 500 USD. Its own trigger "expedite" skips
// the approval, and "hold" parks a refund in a state of its own.
func withApproval(config *refund.Config) {
	machine := refund.DefaultRefundMachine()
	limits := map[refund.Currency]refund.Amount{"USD": amount("500"), "EUR": amount("500"), "JPY": amount("50000")}
	if err := policy.RequireApproval(machine, policy.Approval{Above: limits}); err != nil {
		panic(err)
	}
	machine.States = append(machine.States, refund.RefundState{Name: "FRAUD_REVIEW", Status: refund.StatusPending})
	machine.Transitions = append(machine.Transitions,
		refund.Transition{On: "expedite", From: []refund.State{policy.StateAwaitingApproval, "FRAUD_REVIEW"}, To: refund.StatePending},
		refund.Transition{On: "hold", From: []refund.State{refund.StatePending}, To: "FRAUD_REVIEW"},
	)
	config.RefundMachine, config.Logger = machine, quiet
	config.Subscribers = []refund.Subscriber{{Name: "ledger", Handle: func(context.Context, refund.Message) error { return nil }}}
}

type kit struct {
	*refundtest.Kit
	t *testing.T
}

func newKit(t *testing.T, configure ...func(*refund.Config)) kit {
	return kit{refundtest.New(t, append([]func(*refund.Config){withApproval}, configure...)...), t}
}

func (k kit) create(session refund.SessionID, sum string, answers ...refundtest.Answer) refund.Refund {
	k.t.Helper()
	k.Provider.Script(answers...)
	created, err := k.As("backend").CreateRefund(k.t.Context(), refund.CreateParams{SessionID: session, IdempotencyKey: uuid.NewString(), Amount: amount(sum)})
	check(k.t, err)
	return created.Refund
}

// stuck returns a pending refund that needs attention.
func (k kit) stuck() refund.Refund {
	k.t.Helper()
	r := k.create(k.Pay("100.00", "USD"), "10", refundtest.Accept)
	check(k.t, k.ApplyNotice(k.t.Context(), refundtest.ProviderName, k.Provider.Settle(r.ID, refund.ReportRepairable)))
	return k.reread(r)
}

func (k kit) reread(r refund.Refund) refund.Refund {
	k.t.Helper()
	r, err := k.Refund(k.t.Context(), r.ID)
	check(k.t, err)
	return r
}

func (k kit) wantRefunds(session refund.SessionID, want ...string) {
	k.t.Helper()
	var got []string
	for r, err := range k.Refunds(k.t.Context(), refund.RefundQuery{SessionID: session, OldestFirst: true}) {
		check(k.t, err)
		got = append(got, r.Amount.String())
	}
	if strings.Join(got, " ") != strings.Join(want, " ") {
		k.t.Fatalf("refunds of %v, want %v", got, want)
	}
}

func (k kit) delivery() refund.Delivery {
	k.t.Helper()
	k.Work()
	for d, err := range k.Deliveries(k.t.Context(), refund.DeliveryQuery{}) {
		check(k.t, err)
		return d
	}
	k.t.Fatal("no delivery")
	return refund.Delivery{}
}

// visitor is somebody whom the host has signed in, with all scopes unless some are given.
func (k kit) visitor(actor refund.Actor, scopes ...httpapi.Scope) *client {
	if scopes == nil {
		scopes = allScopes
	}
	return newClient(k.t, hosted(k.t, k.Engine, httpapi.Principal{Actor: actor, Scopes: scopes}))
}

func hosted(t testing.TB, engine *refund.Engine, who httpapi.Principal) http.Handler {
	t.Helper()
	auth := httpapi.AuthenticatorFunc(func(*http.Request) (httpapi.Principal, error) { return who, nil })
	handler, err := console.New(engine, console.Config{Auth: auth, Logger: quiet})
	check(t, err)
	return handler
}

// client keeps cookies and follows redirects as a browser does, with no socket.
type client struct {
	t       testing.TB
	http    *http.Client
	handler http.Handler
	base    string
	header  http.Header
}

func newClient(t testing.TB, handler http.Handler) *client {
	jar, err := cookiejar.New(nil)
	check(t, err)
	c := &client{t: t, handler: handler, base: "http://console.test/console/", header: http.Header{}}
	c.http = &http.Client{Jar: jar, Transport: c}
	return c
}

func (c *client) RoundTrip(r *http.Request) (*http.Response, error) {
	served := httptest.NewRequest(r.Method, r.URL.String(), r.Body)
	served.Header = r.Header.Clone()
	recorder := httptest.NewRecorder()
	c.handler.ServeHTTP(recorder, served)
	response := recorder.Result()
	response.Request = r
	return response, nil
}

type answer struct {
	c      *client
	status int
	url    *url.URL
	header http.Header
	html   string
}

func (c *client) send(method, target, body string) answer {
	c.t.Helper()
	base, err := url.Parse(c.base)
	check(c.t, err)
	address, err := base.Parse(target)
	check(c.t, err)
	request, err := http.NewRequest(method, address.String(), strings.NewReader(body))
	check(c.t, err)
	request.Header = c.header.Clone()
	if method == http.MethodPost && request.Header.Get("Content-Type") == "" {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	response, err := c.http.Do(request)
	check(c.t, err)
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	check(c.t, err)
	return answer{c, response.StatusCode, response.Request.URL, response.Header, string(content)}
}

func (c *client) get(target string) answer {
	c.t.Helper()
	return c.send(http.MethodGet, target, "")
}

func (c *client) post(target string, form url.Values) answer {
	c.t.Helper()
	return c.send(http.MethodPost, target, form.Encode())
}

// token is the one that the client's forms carry, whether or not a page offers a form.
func (c *client) token() string {
	c.t.Helper()
	for _, cookie := range c.http.Jar.Cookies(c.get("").url) {
		if cookie.Name == "refund_console_form" {
			return cookie.Value
		}
	}
	c.t.Fatal("no token")
	return ""
}

var (
	tags        = regexp.MustCompile(`<[^>]*>`)
	hiddenField = regexp.MustCompile(`<input type="hidden" name="(\w+)" value="([^"]*)"`)
	links       = regexp.MustCompile(`(?:href|src)="([^"]*)"`)
	nextLink    = regexp.MustCompile(`rel="next" href="([^"#]*)`)
)

func (a answer) text() string {
	return strings.Join(strings.Fields(html.UnescapeString(tags.ReplaceAllString(a.html, " "))), " ")
}

func (a answer) want(status int, texts ...string) answer {
	a.c.t.Helper()
	if a.status != status {
		a.c.t.Fatalf("%s: status %d, want %d:\n%s", a.url, a.status, status, a.text())
	}
	for _, text := range texts {
		if !strings.Contains(a.text(), text) {
			a.c.t.Fatalf("%s does not say %q:\n%s", a.url, text, a.text())
		}
	}
	return a
}

func (a answer) has(id string) bool { return strings.Contains(a.html, `id="`+id+`"`) }

// form returns the page's hidden fields, and the names and values that are given.
func (a answer) form(pairs ...string) url.Values {
	fields := url.Values{}
	for _, match := range hiddenField.FindAllStringSubmatch(a.html, -1) {
		fields.Set(match[1], html.UnescapeString(match[2]))
	}
	for i := 0; i < len(pairs); i += 2 {
		fields.Set(pairs[i], pairs[i+1])
	}
	return fields
}

func (a answer) next() (answer, bool) {
	a.c.t.Helper()
	match := nextLink.FindStringSubmatch(a.html)
	if match == nil {
		return answer{}, false
	}
	return a.c.get(html.UnescapeString(match[1])).want(http.StatusOK), true
}

func refundPage(r refund.Refund) string { return "refund?id=" + string(r.ID) }

func sessionPage(id refund.SessionID) string { return "session?id=" + url.QueryEscape(string(id)) }

// review fills in the payment's refund form.
func (c *client) review(session refund.SessionID, pairs ...string) answer {
	c.t.Helper()
	return c.get("confirm?" + c.get(sessionPage(session)).form(pairs...).Encode())
}

// act posts a form about the refund as it is now, even one that its page does not offer.
func (c *client) act(r refund.Refund, pairs ...string) answer {
	c.t.Helper()
	form := answer{}.form(pairs...)
	form.Set("token", c.token())
	form.Set("seen", string(r.State)+"/"+string(r.Attention.Reason))
	return c.post(refundPage(r), form)
}

// linksTo returns the page's links and sources that start with prefix.
func (a answer) linksTo(prefix string) (found []string) {
	for _, match := range links.FindAllStringSubmatch(a.html, -1) {
		if target := html.UnescapeString(match[1]); strings.HasPrefix(target, prefix) {
			found = append(found, target)
		}
	}
	return found
}
