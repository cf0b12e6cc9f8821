package policy

import (
	"context"
	"fmt"
	"time"

	"github.com/refund/refund"
)

// Window refuses a refund that is asked for more than d after the session was
// captured or, if it was registered as captured, registered. The refusal also
// wraps [refund.ErrWindowClosed].
func Window(d time.Duration) refund.Guard {
	return refund.Guard{On: refund.TriggerCreate, Check: func(_ context.Context, request refund.Request) error {
		if end := request.Session.CapturedAt.Add(d); request.Refund.CreatedAt.After(end) {
			return fmt.Errorf("%w: it ended at %s", refund.ErrWindowClosed, end.Format(time.RFC3339))
		}
		return nil
	}}
}

// MaxRefunds refuses a refund on a session that already has n which are
// pending or completed. Failed ones do not count; external ones do.
func MaxRefunds(n int) refund.Guard {
	return refund.Guard{On: refund.TriggerCreate, Check: func(_ context.Context, request refund.Request) error {
		if request.Session.RefundCount >= n {
			return fmt.Errorf("a session can have at most %d refunds", n)
		}
		return nil
	}}
}
