package refundtest

import (
	"cmp"
	"context"
	"fmt"
	"testing"

	"github.com/refund/refund"
)

// Balance is what a test expects of a session, as decimal text. A term that is
// left out must be zero.
type Balance struct {
	Refundable, Pending, Refunded, Disputed, Overdrawn string
}

// AssertBalance fails the test unless the session has that balance, the
// balance equation holds, and the totals agree with its refunds and disputes.
// No worker should be changing the session meanwhile.
func AssertBalance(t testing.TB, engine *refund.Engine, id refund.SessionID, want Balance) {
	t.Helper()
	s, err := audit(t.Context(), engine, id)
	if err != nil {
		t.Errorf("session %s: %v", id, err)
		return
	}
	for _, term := range []struct {
		name, want string
		got        refund.Amount
	}{
		{"refundable", want.Refundable, s.Balance.Refundable},
		{"pending", want.Pending, s.Balance.Pending},
		{"refunded", want.Refunded, s.Balance.Refunded},
		{"disputed", want.Disputed, s.Balance.Disputed},
		{"overdrawn", want.Overdrawn, s.Balance.Overdrawn},
	} {
		if expected, err := refund.ParseAmount(cmp.Or(term.want, "0")); err != nil {
			t.Errorf("the expected %s: %v", term.name, err)
		} else if !term.got.Equal(expected) {
			t.Errorf("session %s: %s is %s, want %s", id, term.name, term.got, expected)
		}
	}
}

// audit returns the session if its books are in order.
func audit(ctx context.Context, engine *refund.Engine, id refund.SessionID) (refund.Session, error) {
	s, err := engine.Session(ctx, id)
	if err != nil {
		return s, err
	}
	sums := map[refund.Status]refund.Amount{}
	for r, err := range engine.Refunds(ctx, refund.RefundQuery{SessionID: id}) {
		if err != nil {
			return s, err
		}
		sums[r.Status] = sums[r.Status].Add(r.Counted())
	}
	var disputed refund.Amount
	for dispute, err := range engine.Disputes(ctx, id) {
		if err != nil {
			return s, err
		}
		disputed = disputed.Add(dispute.Counted())
	}

	b := s.Balance
	switch {
	case !b.Captured.Add(b.Overdrawn).Equal(b.Refundable.Add(b.Pending).Add(b.Refunded).Add(b.Disputed)),
		b.Refundable.Sign() < 0, b.Overdrawn.Sign() < 0, b.Refundable.Sign() > 0 && b.Overdrawn.Sign() > 0:
		return s, fmt.Errorf("the balance equation does not hold: %+v", b)
	case !b.Pending.Equal(sums[refund.StatusPending]), !b.Refunded.Equal(sums[refund.StatusCompleted]), !b.Disputed.Equal(disputed):
		return s, fmt.Errorf("the balance is %+v, but the records add up to %s pending, %s refunded and %s disputed",
			b, sums[refund.StatusPending], sums[refund.StatusCompleted], disputed)
	}
	return s, nil
}
