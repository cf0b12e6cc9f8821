package browser

import (
	"net/http"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/refund/refund"
	"github.com/refund/refund/internal/sampledata"
)

func TestRefundApproveAndResolve(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	s.pay("order_1", "instant_1", "2000.00")
	b := s.browse()

	b.open("search?q=instant_1")
	if status := b.enter("#key", "not-a-key"); status != http.StatusUnauthorized {
		t.Fatalf("a wrong key got %d", status)
	}
	b.enter("#key", supportKey)
	b.shows("h1", "2,000.00 USD")
	if cookies := evaluate[string](b, "document.cookie"); cookies != "" {
		t.Errorf("a script can read the cookies %q", cookies)
	}

	b.open("")
	b.enter("#q", " instant_1 ")
	b.follow("#review")
	b.shows("#problem", "Enter an amount")
	b.write("#description", "Two lines,"+kb.Enter+"kept as typed")
	b.enter("#amount", "120.5")
	b.shows("#confirm-amount", "120.50 USD")
	if made := s.refunds(refund.RefundQuery{SessionID: "order_1"}); len(made) != 0 {
		t.Fatalf("%d refunds were made before the confirmation", len(made))
	}
	b.follow("#confirm")
	b.shows("#state", "Completed")
	b.shows("main", "Two lines,\nkept as typed")

	b.follow("#to-payment")
	b.shows("#refundable", "1,879.50")
	b.enter("#amount", "900")
	b.follow("#confirm")
	b.shows("#state", "Awaiting approval")
	b.shows("#actions", "somebody else has to approve")
	if b.has("#approve") {
		t.Error("the creator is offered the approval")
	}

	b.signIn(financeKey)
	b.follow("#count-approvals")
	b.follow("tbody a.row")
	b.shows("h1", "900.00 USD")
	b.follow("#approve")
	if err := s.RunDue(t.Context()); err != nil {
		t.Fatal(err)
	}
	b.load(chromedp.Reload())
	b.follow("#sync")
	b.shows("#state", "Completed")
	b.shows("#timeline", "finance")
	b.shows("#refunded", "1,020.50")

	stuck := s.flagged(refund.AttentionUnknown)
	b.enter("#q", string(stuck.ID))
	b.shows("#attention", "do not make another")
	b.click("#open-resolve")
	b.click("#resolve-completed")
	b.write("#resolve-id", "re_found")
	b.enter("#resolve-note", "Seen in the dashboard")
	b.shows("#state", "Completed")
	b.shows("#timeline", "Seen in the dashboard")
	resolved := must[refund.Refund](t)(s.Refund(t.Context(), stuck.ID))
	if resolved.Status != refund.StatusCompleted || !resolved.Attention.IsZero() || resolved.ProviderRefundID != "re_found" {
		t.Errorf("after resolving: %+v", resolved)
	}

	b.follow("#sign-out")
	b.open("refunds")
	b.shows("h1", "Sign in")
}

func TestGoingBackMakesOneRefund(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	s.pay("order_1", "instant_1", "100.00")
	b := s.browse()
	b.signIn(supportKey)
	wantRefunds := func(n int) {
		t.Helper()
		if made := s.refunds(refund.RefundQuery{SessionID: "order_1"}); len(made) != n {
			t.Fatalf("%d refunds, want %d", len(made), n)
		}
	}

	b.open("session?id=order_1")
	b.enter("#amount", "10")
	b.follow("#confirm")
	wantRefunds(1)

	b.load(chromedp.NavigateBack())
	b.shows("#used", "already made a refund")
	for _, amount := range []string{"10", "25"} {
		b.load(chromedp.NavigateBack())
		b.enter("#amount", amount)
		b.shows("#used", "10.00 USD")
	}
	wantRefunds(1)

	// A second refund is still there for whoever means it.
	b.follow("#to-payment")
	b.enter("#amount", "10")
	b.shows("#twin", "a refund of the same amount")
	b.follow("#confirm")
	wantRefunds(2)
}

func TestKeyboardAloneAndNoScript(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	s.pay("order_1", "instant_1", "100.00")
	b := s.browse()
	if _, err := chromedp.Call(b.ctx, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true}); err != nil {
		t.Fatal(err)
	}
	tabTo := func(selector string) {
		t.Helper()
		for range 40 {
			if b.has(selector + ":focus") {
				if evaluate[string](b, "getComputedStyle(document.activeElement).outlineStyle") == "none" {
					t.Errorf("%s does not show that it has the focus", selector)
				}
				return
			}
			b.do(chromedp.KeyEvent(kb.Tab))
		}
		t.Fatalf("Tab never reaches %s", selector)
	}

	b.open("")
	tabTo("#key")
	b.load(chromedp.KeyEvent(supportKey + kb.Enter))
	tabTo("#q")
	b.load(chromedp.KeyEvent("order_1" + kb.Enter))
	tabTo("[name=what]")
	b.do(chromedp.KeyEvent(kb.ArrowDown))
	tabTo("#review")
	b.load(chromedp.KeyEvent(kb.Enter))
	b.shows("main", "all that is left")
	tabTo("#confirm")
	b.load(chromedp.KeyEvent(kb.Enter))
	b.shows("#refunded", "100.00")
}

func TestMarkupShowsAsText(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	markup := func(where string) string { return `"><img class="planted" src=x onerror=alert(1)><b>` + where + `</b>` }
	id := refund.SessionID(markup("session") + "/../?&#")
	s.pay(id, "pending_1", "100.00")
	created := must[refund.Created](t)(s.As("backend").CreateRefund(t.Context(), refund.CreateParams{
		SessionID: id, IdempotencyKey: markup("key"), Amount: refund.MustParseAmount("5"), Reason: markup("reason"), Description: markup("description"),
		LineItems: []refund.LineItem{{Name: markup("item"), SKU: markup("sku")}}, Metadata: map[string]string{`<i class="planted">`: markup("value")},
	}))
	err := s.ApplyNotice(t.Context(), sampledata.Account, refund.Notice{Refund: &refund.Report{
		ID: created.ProviderRefundID, Status: refund.ReportFailed, Failure: refund.Failure{Code: markup("code"), Message: markup("message")},
	}})
	if err != nil {
		t.Fatal(err)
	}
	b := s.browse()
	b.signIn(supportKey)
	check := func(texts ...string) {
		t.Helper()
		if b.has(".planted") {
			t.Fatalf("markup became an element on %s", evaluate[string](b, "location.href"))
		}
		page := evaluate[string](b, "document.querySelector('main').textContent")
		for _, text := range texts {
			if !strings.Contains(page, markup(text)) {
				t.Errorf("%s does not show the %s as it was written", evaluate[string](b, "location.href"), text)
			}
		}
	}

	b.open("refunds")
	check("reason", "session")
	b.follow("tbody a.row")
	check("reason", "description", "item", "sku", "value", "code", "message", "key")
	b.follow("#deliveries a.row")
	check("session")
	b.load(chromedp.NavigateBack())
	b.follow("#to-payment")
	check("reason", "session")
	b.write("#description", markup("typed"))
	b.enter("#amount", "1")
	check("typed")
	b.enter("#q", markup("search"))
	check("search")
}
