package console_test

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/refund/refund"
	"github.com/refund/refund/refundtest"
)

func TestOneFormMakesOneRefund(t *testing.T) {
	k := newKit(t)
	session, c := k.Pay("100.00", "USD"), k.visitor("support")
	page := c.review(session, "amount", " 45.5 ", "reason", "DUPLICATE", "description", "one\r\ntwo").want(http.StatusOK, "45.50 USD", "Left afterwards 54.50 USD")
	k.wantRefunds(session)
	var clicks sync.WaitGroup
	for range 8 {
		clicks.Go(func() {
			if got := c.post("confirm", page.form()); got.status != http.StatusOK {
				t.Errorf("status %d", got.status)
			}
		})
	}
	clicks.Wait()
	c.post("confirm", page.form()).want(http.StatusOK, "No second one was made", "Created by support", "Duplicate", "one two")
	c.get(page.url.String()).want(http.StatusOK, "already made a refund")
	c.post("confirm", page.form("amount", "1")).want(http.StatusConflict, "already made a refund", "45.50 USD")
	c.get("confirm?"+page.form("amount", "", "what", "remainder").Encode()).want(http.StatusConflict, "already made a refund")
	k.wantRefunds(session, "45.50")

	again := c.review(session, "amount", "45.50").want(http.StatusOK, "a refund of the same amount")
	c.post("confirm", again.form()).want(http.StatusOK)
	k.wantRefunds(session, "45.50", "45.50")
}

func TestAFreeTextReasonIsShownAsWritten(t *testing.T) {
	k := newKit(t)
	c := k.visitor("support")
	page := c.review(k.Pay("100.00", "USD"), "amount", "1", "reason", "rma-17_b").want(http.StatusOK, "Reason rma-17_b")
	c.post("confirm", page.form()).want(http.StatusOK, "Reason rma-17_b")
	c.get("refunds").want(http.StatusOK, "rma-17_b")
}

func TestDoubtfulAmountsRefundNothing(t *testing.T) {
	k := newKit(t)
	session, c := k.Pay("2000.00", "USD"), k.visitor("support")
	good := c.review(session, "amount", "10")
	for typed, want := range map[string]string{
		"": "Enter an amount", " ": "Enter an amount", "0": "not be less than 0.01", "-5": "not be less than 0.01",
		"1,000": "no commas", "12,50": "no commas", "1 000": "no commas", "$5": "no commas", "1e2": "no commas", "all": "no commas", "１２": "no commas",
		"1.001": "2 decimal places", "2000.01": "Only 2,000.00 USD is left", strings.Repeat("9", 50): "digits",
	} {
		for _, page := range []answer{c.review(session, "amount", typed), c.post("confirm", good.form("amount", typed))} {
			if page.status/100 != 4 || !strings.Contains(page.text(), want) || !page.has("refund-form") {
				t.Errorf("%q: status %d, want the form and %q:\n%s", typed, page.status, want, page.text())
			}
		}
	}
	c.review(session, "amount", "10", "what", "remainder").want(http.StatusBadRequest, "not both")
	c.post("confirm", good.form("amount", "", "what", "remainder")).want(http.StatusBadRequest)
	c.post("confirm", good.form("key", "a-key-of-the-host")).want(http.StatusBadRequest)
	c.send(http.MethodPost, "confirm", good.form().Encode()+"&amount=20").want(http.StatusBadRequest, "more than once")
	c.post("confirm", good.form("description", "a\x00b")).want(http.StatusBadRequest, "NUL")
	c.post("confirm", good.form("description", strings.Repeat("x", 1<<17))).want(http.StatusRequestEntityTooLarge)
	c.header.Set("Content-Type", "application/json")
	c.post("confirm", good.form()).want(http.StatusUnsupportedMediaType)
	k.wantRefunds(session)
}

func TestAllThatIsLeftIsWhatWasConfirmed(t *testing.T) {
	k := newKit(t)
	c := k.visitor("support")

	shrunk := k.Pay("100.00", "USD")
	page := c.review(shrunk, "what", "remainder").want(http.StatusOK, "Refund 100.00 USD", "all that is left")
	k.create(shrunk, "30")
	c.post("confirm", page.form()).want(http.StatusUnprocessableEntity, "Only 70.00 USD is left")
	k.wantRefunds(shrunk, "30.00")

	grown := k.Pay("100.00", "USD")
	other := k.create(grown, "30", refundtest.Accept)
	page = c.review(grown, "what", "remainder").want(http.StatusOK, "Refund 70.00 USD")
	check(t, k.ApplyNotice(t.Context(), refundtest.ProviderName, k.Provider.Settle(other.ID, refund.ReportFailed)))
	k.Work()
	c.post("confirm", page.form()).want(http.StatusOK, "Left to refund 30.00 USD")
	k.wantRefunds(grown, "30.00", "70.00")
}

func TestNoFormWhereNoRefundCanBeMade(t *testing.T) {
	var guarded atomic.Int32
	k := newKit(t, func(config *refund.Config) {
		config.RefundMachine.Guards = append(config.RefundMachine.Guards, refund.Guard{
			On: refund.TriggerCreate, Check: func(_ context.Context, request refund.Request) error {
				if guarded.Add(1); request.Refund.Reason == "GOODWILL" {
					return errors.New("no goodwill today")
				}
				return nil
			},
		})
	})
	c, open := k.visitor("support"), k.Pay("10.00", "USD")
	if !c.get(sessionPage(open)).has("refund-form") || guarded.Load() != 0 {
		t.Errorf("an open payment has no form, or showing it ran a guard %d times", guarded.Load())
	}
	c.review(open, "amount", "1", "reason", "GOODWILL").want(http.StatusUnprocessableEntity, "No goodwill today.")
	k.create(open, "10")
	c.get(sessionPage(open)).want(http.StatusOK, "Nothing is left to refund")
	for want, params := range map[string]refund.SessionParams{
		"takes no refunds": {State: refund.StateAuthorized},
		"deadline":         {RefundExpiresAt: time.Now().Add(-time.Hour)},
	} {
		params.Provider, params.ProviderPaymentID, params.Amount, params.Currency = refundtest.ProviderName, want, amount("10"), "USD"
		s, err := k.RegisterSession(t.Context(), params)
		check(t, err)
		if c.get(sessionPage(s.ID)).want(http.StatusOK, want).has("refund-form") {
			t.Errorf("%s: there is a form", want)
		}
	}
}

// failingStore stores a commit if it is told to, and then fails until it is mended.
type failingStore struct {
	refund.Store
	loseCommit, down atomic.Bool
}

var errSecret = errors.New("password=hunter2")

func (s *failingStore) Commit(ctx context.Context, change *refund.Change) error {
	err := s.Store.Commit(ctx, change)
	if s.loseCommit.Swap(false) {
		s.down.Store(true)
		return errSecret
	}
	return err
}

func (s *failingStore) Load(ctx context.Context, lookup refund.Lookup) (refund.Loaded, error) {
	if s.down.Load() {
		return refund.Loaded{}, errors.Join(refund.ErrUnavailable, errSecret)
	}
	return s.Store.Load(ctx, lookup)
}

func TestRetryAfterAnOutageMakesOneRefund(t *testing.T) {
	store := &failingStore{}
	k := newKit(t, func(config *refund.Config) { store.Store, config.Store = config.Store, store })
	session, c := k.Pay("100.00", "USD"), k.visitor("support")
	page := c.review(session, "amount", "10")
	store.loseCommit.Store(true)
	failed := c.post("confirm", page.form()).want(http.StatusServiceUnavailable, "did not say whether", "cannot make a second refund")
	for _, shown := range []answer{failed, c.get(sessionPage(session)).want(http.StatusServiceUnavailable), c.get("search?q=x").want(http.StatusServiceUnavailable)} {
		if strings.Contains(shown.html, "hunter2") {
			t.Errorf("%s shows the store's error", shown.url)
		}
	}
	store.down.Store(false)
	retry := failed.linksTo("confirm?")
	if len(retry) != 1 {
		t.Fatalf("links to try again: %v", retry)
	}
	c.get(retry[0]).want(http.StatusOK, "already made a refund")
	k.wantRefunds(session, "10.00")
}
