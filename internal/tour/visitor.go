package tour

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/refund/refund"
)

const patience = time.Minute

// visitor makes the calls. After its first error it does and says nothing more.
type visitor struct {
	Config
	client *http.Client
	steps  int
	err    error
}

type refundBody struct {
	ID       refund.RefundID `json:"refundId"`
	State    string          `json:"state"`
	Amount   json.Number     `json:"amount"`
	Currency string          `json:"currency"`
}

// answer has what the tour reads of a refund, a session or an error.
type answer struct {
	refundBody
	Status  string                 `json:"status"`
	Balance map[string]json.Number `json:"balance"`
	Code    json.RawMessage        `json:"code"`

	httpStatus int
	replayed   bool
}

// word is an error's code, a refund's state or a session's status.
func (a answer) word() string { return cmp.Or(strings.Trim(string(a.Code), `"`), a.State, a.Status) }

type expected struct {
	status int
	word   string
}

func (v *visitor) say(format string, args ...any) {
	if v.err == nil {
		_, v.err = fmt.Fprintf(v.Out, format+"\n", args...)
	}
}

func (v *visitor) step(title string) {
	if v.err == nil {
		v.steps++
		v.say("\n%d. %s.", v.steps, title)
	}
}

func (v *visitor) check(what, got, want string) {
	if v.err == nil && got != want {
		v.err = fmt.Errorf("step %d: %s is %q, and should be %q", v.steps, what, got, want)
	}
}

func (v *visitor) call(ctx context.Context, method, path, credential, key, body string) (a answer) {
	if v.err != nil {
		return a
	}
	request, err := http.NewRequestWithContext(ctx, method, v.URL+path, strings.NewReader(body))
	if v.err = err; err != nil {
		return a
	}
	request.Header.Set("Authorization", "Bearer "+credential)
	request.Header.Set("Content-Type", "application/json")
	if key != "" {
		request.Header.Set("Idempotency-Key", key)
	}
	response, err := v.client.Do(request)
	if v.err = err; err != nil {
		return a
	}
	defer response.Body.Close()
	a.httpStatus, a.replayed = response.StatusCode, response.Header.Get("Idempotency-Replayed") == "true"
	if err := json.NewDecoder(response.Body).Decode(&a); err != nil {
		v.err = fmt.Errorf("step %d: the answer (%s) is unreadable: %w", v.steps, response.Status, err)
	}
	return a
}

func (v *visitor) post(ctx context.Context, path, credential, key, body string) answer {
	shown := strings.TrimSpace(path + " " + body)
	if key != "" {
		shown += "  Idempotency-Key: " + key
	}
	if credential == v.ApproverKey {
		shown += "  (with the second person's key)"
	}
	v.say("   POST %s", shown)
	a := v.call(ctx, http.MethodPost, path, credential, key, body)
	outcome := a.word()
	if a.ID != "" {
		outcome += fmt.Sprintf(", refund %s of %s %s", a.ID, a.Amount, a.Currency)
	}
	if a.replayed {
		outcome += ", replayed"
	}
	v.say("     -> %d %s", a.httpStatus, outcome)
	return a
}

func (v *visitor) expect(a answer, want expected) {
	v.check("the answer", fmt.Sprint(a.httpStatus, " ", a.word()), fmt.Sprint(want.status, " ", want.word))
}

func (v *visitor) register(ctx context.Context, session, payment, amount string) {
	body := fmt.Sprintf(`{"sessionId": %q, "amount": %s, "currency": "USD", "provider": "sandbox", "providerPaymentId": %q}`, session, amount, payment)
	v.expect(v.post(ctx, "/api/v1/sessions", v.Key, "", body), expected{http.StatusCreated, "SUCCEEDED"})
}

func (v *visitor) refund(ctx context.Context, session, key, body string, want expected) refund.RefundID {
	a := v.post(ctx, "/api/v1/sessions/"+session+"/refunds", v.Key, key, body)
	v.expect(a, want)
	return a.ID
}

func (v *visitor) approve(ctx context.Context, id refund.RefundID, credential string, status int) {
	a := v.post(ctx, "/api/v1/refunds/"+string(id)+"/approve", credential, "", "")
	v.check("the answer", fmt.Sprint(a.httpStatus), fmt.Sprint(status))
}

func (v *visitor) balance(ctx context.Context, session, want string) {
	a := v.call(ctx, http.MethodGet, "/api/v1/sessions/"+session, v.Key, "", "")
	got := fmt.Sprintf("%s: %s refundable, %s pending, %s refunded", a.Status, a.Balance["refundable"], a.Balance["pending"], a.Balance["refunded"])
	v.say("   GET /api/v1/sessions/%s\n     -> %d %s", session, a.httpStatus, got)
	v.check("the session", got, want)
}

// await shows webhooks until the refund's creation and its outcome have come, in either order.
func (v *visitor) await(ctx context.Context, id refund.RefundID, outcome refund.EventType) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for missing := map[refund.EventType]bool{refund.EventRefundCreated: true, outcome: true}; v.err == nil && len(missing) > 0; {
		select {
		case hook := <-v.Shop.received:
			v.say("   webhook %s for %s %s, signature verified", hook.Type, hook.Data.Amount, hook.Data.Currency)
			if hook.Data.ID == id {
				delete(missing, hook.Type)
			}
		case <-ctx.Done():
			v.err = fmt.Errorf("step %d: waiting for the webhook %s: %w", v.steps, outcome, ctx.Err())
		}
	}
}
