package console_test

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/refund/refund"
	"github.com/refund/refund/httpapi"
	"github.com/refund/refund/policy"
	"github.com/refund/refund/refundtest"
)

func allBut(scope httpapi.Scope) []httpapi.Scope {
	return slices.DeleteFunc(slices.Clone(allScopes), func(s httpapi.Scope) bool { return s == scope })
}

func (k kit) awaiting() refund.Refund { return k.create(k.Pay("1000.00", "USD"), "900") }

func TestEachActionNeedsItsScope(t *testing.T) {
	k := newKit(t)
	paidUnheard := func() refund.Refund {
		r := k.create(k.Pay("10.00", "USD"), "10", refundtest.Accept)
		k.Provider.Settle(r.ID, refund.ReportSucceeded)
		return r
	}
	for _, action := range []struct {
		button string
		scope  httpapi.Scope
		make   func() refund.Refund
		fields []string
		want   refund.State
	}{
		{"approve", httpapi.ScopeApprove, k.awaiting, []string{"action", "approve"}, refund.StatePending},
		{"reject", httpapi.ScopeApprove, k.awaiting, []string{"action", "reject"}, policy.StateRejected},
		{"cancel", httpapi.ScopeWrite, k.awaiting, []string{"action", "cancel"}, refund.StateCanceled},
		{"sync", httpapi.ScopeWrite, paidUnheard, []string{"action", "sync"}, refund.StateCompleted},
		{"resolve", httpapi.ScopeOperate, k.stuck, []string{"action", "resolve", "status", "FAILED", "note", "Asked"}, refund.StateFailed},
		{"trigger-hold", httpapi.ScopeOperate, paidUnheard, []string{"action", "transition", "trigger", "hold"}, "FRAUD_REVIEW"},
	} {
		r, without, with := action.make(), k.visitor("other", allBut(action.scope)...), k.visitor("other", httpapi.ScopeRead, action.scope)
		page := with.get(refundPage(r))
		if without.get(refundPage(r)).has(action.button) || !page.has(action.button) {
			t.Errorf("%s is not offered by the scope %s", action.button, action.scope)
		}
		without.act(r, action.fields...).want(http.StatusForbidden, string(action.scope)+" scope")
		if got := k.reread(r).State; got != r.State {
			t.Errorf("%s without its scope led to %s", action.button, got)
		}
		with.post(refundPage(r), page.form(action.fields...)).want(http.StatusOK)
		if got := k.reread(r).State; got != action.want {
			t.Errorf("%s led to %s, want %s", action.button, got, action.want)
		}
	}
}

func TestReadingCreatingAndReplayingNeedTheirScopes(t *testing.T) {
	k := newKit(t)
	session := k.Pay("100.00", "USD")
	r, d := k.create(session, "10"), k.delivery()
	deliveryPage := "delivery?id=" + string(d.ID)
	for _, page := range []string{"", "refunds", "sessions", "deliveries", "notices", "search?q=x", refundPage(r), sessionPage(session), deliveryPage} {
		k.visitor("other", allBut(httpapi.ScopeRead)...).get(page).want(http.StatusForbidden, "read scope")
	}

	c := k.visitor("other", allBut(httpapi.ScopeWrite)...)
	c.get(sessionPage(session)).want(http.StatusOK, "needs the write scope")
	c.post("confirm", k.visitor("writer").review(session, "amount", "1").form("token", c.token())).want(http.StatusForbidden)
	k.wantRefunds(session, "10.00")

	c = k.visitor("other", allBut(httpapi.ScopeOperate)...)
	c.post(deliveryPage, url.Values{"token": {c.token()}}).want(http.StatusForbidden, "operate scope")
	if n := len(k.delivery().Attempts); n != 1 || c.get(deliveryPage).has("replay") {
		t.Errorf("without the scope there are %d attempts, or a button", n)
	}
	c = k.visitor("other")
	c.post(deliveryPage, c.get(deliveryPage).form()).want(http.StatusOK, "queued")
	if n := len(k.delivery().Attempts); n != 2 {
		t.Errorf("%d attempts after a replay", n)
	}
}

func TestOwnTriggersAreNoWayRound(t *testing.T) {
	k := newKit(t)
	r, operator, creator := k.awaiting(), k.visitor("operator", allBut(httpapi.ScopeApprove)...), k.visitor("backend")
	for _, trigger := range []string{"approve", "reject", "expedite"} {
		operator.act(r, "action", "transition", "trigger", trigger).want(http.StatusForbidden, "approve scope")
		creator.act(r, "action", "transition", "trigger", trigger).want(http.StatusForbidden, "You created this refund")
	}
	creator.act(r, "action", "approve").want(http.StatusForbidden)
	creator.act(r, "action", "resolve", "status", "COMPLETED", "note", "x").want(http.StatusUnprocessableEntity, "needs attention")
	if got := k.reread(r).State; got != policy.StateAwaitingApproval {
		t.Fatalf("the refund is %s", got)
	}
	k.visitor("finance").act(r, "action", "transition", "trigger", "expedite").want(http.StatusOK, "Expedite Awaiting approval → Pending")

	stuck := k.stuck()
	for _, trigger := range []string{"complete", "fail", "cancel", "send", "resolve", ""} {
		if page := operator.act(stuck, "action", "transition", "trigger", trigger); page.status/100 != 4 {
			t.Errorf("the trigger %q got %d", trigger, page.status)
		}
	}
	operator.act(stuck, "action", "other").want(http.StatusBadRequest)
	if got := k.reread(stuck).Status; got != refund.StatusPending {
		t.Errorf("the stuck refund is %s", got)
	}
}

func TestOwnStatesShow(t *testing.T) {
	k := newKit(t)
	r, c := k.create(k.Pay("10.00", "USD"), "7", refundtest.Accept), k.visitor("operator")
	page := c.act(r, "action", "transition", "trigger", "hold", "note", "Odd address").want(http.StatusOK, "7.00 USD Fraud review", "Odd address")
	if !page.has("trigger-expedite") || page.has("trigger-hold") {
		t.Error("the page does not offer the triggers of the host's state")
	}
	c.get("refunds?state=FRAUD_REVIEW").want(http.StatusOK, "7.00 USD Fraud review")
}

func TestResolving(t *testing.T) {
	k := newKit(t)
	r, c := k.stuck(), k.visitor("operator")
	page := c.get(refundPage(r)).want(http.StatusOK, "Failure may be repaired", "only once they confirm")
	c.post(refundPage(r), page.form("action", "resolve", "status", "FAILED", "note", " ")).want(http.StatusBadRequest, "Note is required")
	refused := c.post(refundPage(r), page.form("action", "resolve", "note", "Kept note")).want(http.StatusBadRequest, "COMPLETED or FAILED")
	if !strings.Contains(refused.html, `value="Kept note"`) {
		t.Error("the refused form lost its note")
	}

	// The cause changes while the page is open, so the decision was about something else.
	notice := k.Provider.Settle(r.ID, refund.ReportRepairable)
	notice.Refund.Amount = amount("11")
	check(t, k.ApplyNotice(t.Context(), refundtest.ProviderName, notice))
	page = c.post(refundPage(r), page.form("action", "resolve", "status", "FAILED", "note", "Asked")).want(http.StatusConflict, "has changed", "Amount differs")
	if got := k.reread(r).Status; got != refund.StatusPending {
		t.Fatalf("a stale form made the refund %s", got)
	}
	c.post(refundPage(r), page.form("action", "resolve", "status", "COMPLETED", "note", "Asked")).want(http.StatusOK, "Refund resolved Pending → Completed Asked", "operator")
}

func TestAnotherMerchantSeesAndChangesNothing(t *testing.T) {
	k := newKit(t)
	k.create(k.Pay("10.00", "USD"), "10")
	r, d := k.awaiting(), k.delivery()
	c := newClient(t, hosted(t, k.Engine, httpapi.Principal{Merchant: "other", Actor: "stranger", Scopes: allScopes}))
	for _, page := range []string{refundPage(r), sessionPage(r.SessionID), "delivery?id=" + string(d.ID)} {
		c.get(page).want(http.StatusNotFound)
	}
	for _, page := range []string{"", "refunds", "sessions", "deliveries", "search?q=" + string(r.ID), "search?q=" + string(r.SessionID)} {
		if shown := c.get(page).want(http.StatusOK); strings.Contains(shown.html, "USD") || strings.Contains(shown.html, "?id=") {
			t.Errorf("%s shows another merchant's records:\n%s", page, shown.text())
		}
	}
	c.act(r, "action", "approve").want(http.StatusNotFound)
	c.post("delivery?id="+string(d.ID), url.Values{"token": {c.token()}}).want(http.StatusNotFound)
	c.post("confirm", k.visitor("support").review(r.SessionID, "amount", "1").form("token", c.token())).want(http.StatusNotFound)
	k.wantRefunds(r.SessionID, "900.00")
}
