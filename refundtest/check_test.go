package refundtest_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/refund/refund"
	"github.com/refund/refund/refundtest"
)

// recorder is a test whose failures are the result.
type recorder struct {
	testing.TB
	failures []string
}

func (r *recorder) Errorf(format string, args ...any) {
	r.failures = append(r.failures, fmt.Sprintf(format, args...))
}

func (r *recorder) Fatalf(format string, args ...any) {
	r.Errorf(format, args...)
	runtime.Goexit()
}

func failuresOf(t *testing.T, test func(testing.TB)) string {
	r := &recorder{TB: t}
	var done sync.WaitGroup
	done.Go(func() { test(r) })
	done.Wait()
	return strings.Join(r.failures, "\n")
}

// versionBlind lets a stale change overwrite a newer session.
type versionBlind struct{ refund.Store }

func (s versionBlind) Commit(ctx context.Context, change *refund.Change) error {
	err := s.Store.Commit(ctx, change)
	if !errors.Is(err, refund.ErrConflict) || change.Session == nil {
		return err
	}
	stored, err := s.Load(ctx, refund.Lookup{Merchant: change.Session.Merchant, SessionID: change.Session.ID})
	if err != nil {
		return err
	}
	forced := *change
	forced.Session, forced.Events = new(*change.Session), nil
	forced.Session.Version = stored.Session.Version + 1
	return s.Store.Commit(ctx, &forced)
}

// keyLoser stores refunds without their keys.
type keyLoser struct{ refund.Store }

func (s keyLoser) Commit(ctx context.Context, change *refund.Change) error {
	lossy := *change
	if change.NewRefund != nil {
		lossy.NewRefund = new(*change.NewRefund)
		lossy.NewRefund.IdempotencyKey = ""
	}
	if change.Refund != nil {
		lossy.Refund = new(*change.Refund)
		lossy.Refund.IdempotencyKey = ""
	}
	return s.Store.Commit(ctx, &lossy)
}

func TestCheckPassesTheDefaults(t *testing.T) { refundtest.Check(t) }

func TestCheckFails(t *testing.T) {
	for name, test := range map[string]struct {
		configure func(*refund.Config)
		want      string
	}{
		"a store that ignores the version": {func(c *refund.Config) { c.Store = versionBlind{c.Store} }, "the records add up to"},
		"a store that loses a key":         {func(c *refund.Config) { c.Store = keyLoser{c.Store} }, "a key that made the refund"},
		"a guard that refuses everything": {func(c *refund.Config) {
			c.RefundMachine = refund.DefaultRefundMachine()
			c.RefundMachine.Guards = []refund.Guard{{On: refund.TriggerCreate, Check: func(context.Context, refund.Request) error {
				return errors.New("never")
			}}}
		}, "nothing was checked"},
	} {
		t.Run(name, func(t *testing.T) {
			got := failuresOf(t, func(t testing.TB) { refundtest.Check(t, test.configure) })
			if !strings.Contains(got, test.want) {
				t.Errorf("Check reported %q, want %q", got, test.want)
			}
		})
	}
}

func TestAssertBalanceNamesEachWrongTerm(t *testing.T) {
	kit := refundtest.New(t)
	session := kit.Pay("100.00", "USD")
	refundtest.AssertBalance(t, kit.Engine, session, refundtest.Balance{Refundable: "100"})
	got := failuresOf(t, func(t testing.TB) {
		refundtest.AssertBalance(t, kit.Engine, session, refundtest.Balance{Refunded: "100"})
	})
	for _, want := range []string{"refundable is 100.00, want 0", "refunded is 0.00, want 100"} {
		if !strings.Contains(got, want) {
			t.Errorf("AssertBalance reported %q, want %q", got, want)
		}
	}
}
