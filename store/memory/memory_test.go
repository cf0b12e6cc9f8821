package memory_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/refund/refund"
	"github.com/refund/refund/providers/sandbox"
	"github.com/refund/refund/store/memory"
	"github.com/refund/refund/store/storetest"
)

func TestContract(t *testing.T) {
	storetest.Run(t, func(*testing.T) refund.Store { return memory.New() })
}

func TestWorkersRunOnAFakeClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ok := func(err error) {
			t.Helper()
			if err != nil {
				t.Fatal(err)
			}
		}
		ctx, amount := t.Context(), refund.MustParseAmount("5.00")
		engine, err := refund.New(refund.Config{
			Store: memory.New(), Providers: map[refund.ProviderName]refund.Account{"cards": {Provider: sandbox.New()}},
		})
		ok(err)
		go func() { _ = engine.Run(ctx) }()
		_, err = engine.RegisterSession(ctx, refund.SessionParams{ID: "a", Provider: "cards", ProviderPaymentID: "p", Amount: amount, Currency: "EUR"})
		ok(err)
		created, err := engine.CreateRefund(ctx, refund.CreateParams{SessionID: "a", IdempotencyKey: "k", Amount: amount, Async: true})
		ok(err)

		time.Sleep(time.Minute)
		r, err := engine.Refund(ctx, created.ID)
		ok(err)
		if r.Status != refund.StatusCompleted {
			t.Errorf("after a minute the refund is %s", r.Status)
		}
	})
}
