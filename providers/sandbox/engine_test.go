package sandbox_test

import (
	"context"
	"errors"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/refund/refund"
	"github.com/refund/refund/providers/sandbox"
	"github.com/refund/refund/store/memory"
)

func newEngine(t *testing.T, store refund.Store) *refund.Engine {
	engine, err := refund.New(refund.Config{
		Store:     store,
		Providers: map[refund.ProviderName]refund.Account{"sandbox": {Provider: sandbox.New()}},
		Logger:    slog.New(slog.DiscardHandler),
	})
	if err != nil {
		t.Fatal(err)
	}
	return engine
}

func create(t *testing.T, engine *refund.Engine, paymentID string) refund.Refund {
	session, err := engine.RegisterSession(t.Context(), refund.SessionParams{
		Provider: "sandbox", ProviderPaymentID: paymentID, Amount: refund.MustParseAmount("100"), Currency: "USD",
	})
	if err != nil {
		t.Fatal(err)
	}
	created, err := engine.CreateRefund(t.Context(), refund.CreateParams{SessionID: session.ID, IdempotencyKey: paymentID, Remainder: true})
	if err != nil {
		t.Fatal(err)
	}
	return created.Refund
}

func TestPrefixes(t *testing.T) {
	const pending, completed, failed = refund.StatusPending, refund.StatusCompleted, refund.StatusFailed
	for _, c := range []struct {
		payment      string
		answer, last refund.Status
		within       time.Duration
	}{
		{"instant_1", completed, completed, 0},
		{"decline_1", failed, failed, 0},
		{"fail_1", pending, failed, 2 * time.Second},
		{"reverse_1", completed, failed, 5 * time.Second},
		{"timeout_1", pending, completed, 5 * time.Second},
		{"pending_1", pending, pending, time.Minute},
		{"pay_fail_1", pending, completed, 2 * time.Second},
		{"1", pending, completed, 2 * time.Second},
	} {
		for name, restart := range map[string]bool{c.payment: false, c.payment + " after a restart": true} {
			t.Run(name, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					store := memory.New()
					engine := newEngine(t, store)
					r := create(t, engine, c.payment)
					if r.Status != c.answer || (r.Submission == refund.SubmissionUnknown) != (c.payment == "timeout_1") {
						t.Fatalf("the answer is %s and %s, want %s", r.Status, r.Submission, c.answer)
					}
					if restart {
						engine = newEngine(t, store)
					}
					ctx, cancel := context.WithTimeout(t.Context(), c.within)
					defer cancel()
					if err := engine.Run(ctx); err != nil {
						t.Fatal(err)
					}
					if r, err := engine.Refund(t.Context(), r.ID); err != nil || r.Status != c.last {
						t.Fatalf("after %s the refund is %s (%v), want %s", c.within, r.Status, err, c.last)
					}
					if r, err := engine.SyncRefund(t.Context(), r.ID); err != nil || r.Status != c.last || !r.Attention.IsZero() {
						t.Fatalf("a sync gave %+v, %v", r, err)
					}
				})
			})
		}
	}
}

func TestOnlyARefundThatNeverSettlesIsCanceled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := memory.New()
		engine := newEngine(t, store)
		stuck, settling := create(t, engine, "pending_1"), create(t, engine, "pay_1")
		engine = newEngine(t, store)
		if _, err := engine.CancelRefund(t.Context(), settling.ID); !errors.Is(err, refund.ErrNotAllowed) {
			t.Fatalf("got %v", err)
		}
		for _, act := range []func(context.Context, refund.RefundID) (refund.Refund, error){engine.CancelRefund, engine.SyncRefund} {
			if r, err := act(t.Context(), stuck.ID); err != nil || r.State != refund.StateCanceled || !r.Attention.IsZero() {
				t.Fatalf("got %+v, %v", r, err)
			}
		}
	})
}
