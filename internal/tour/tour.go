// Package tour is the script of "refund demo". It is a client of the HTTP API,
// and stops at the first answer that is not the one it describes.
package tour

import (
	"context"
	"fmt"
	"io"
	"net/http"

	"github.com/refund/refund"
	"github.com/refund/refund/verify"
)

// Config says where the tour goes. The server must have an account named
// sandbox, ask for approval above 500 USD, and send the shop its refund.created,
// refund.completed and refund.failed events.
type Config struct {
	URL              string
	Key, ApproverKey string
	Shop             *Shop
	// Engine is the server's. It is used only to check the books at the end.
	Engine *refund.Engine
	Out    io.Writer
}

// Run takes the tour, and returns an error if any step goes otherwise than told.
func Run(ctx context.Context, config Config) error {
	v := &visitor{Config: config, client: &http.Client{Transport: &http.Transport{}, Timeout: patience}}
	defer v.client.CloseIdleConnections()
	v.say("A server is running at %s, on a temporary SQLite file and the sandbox provider.", v.URL)

	v.step("Register a payment of 100.00 USD")
	v.register(ctx, "order-1", "pay_1", "100.00")

	v.step("Refund 45.00 of it. The provider accepts, and pays a moment later")
	const part = `{"amount": 45.00, "reason": "REQUESTED_BY_CUSTOMER"}`
	first := v.refund(ctx, "order-1", "return-1", part, expected{http.StatusCreated, "PENDING"})
	v.await(ctx, first, refund.EventRefundCompleted)
	v.balance(ctx, "order-1", "PARTIALLY_REFUNDED: 55.00 refundable, 0.00 pending, 45.00 refunded")

	v.step("Send the same request again. It gets the same refund, and nothing is paid twice")
	again := v.refund(ctx, "order-1", "return-1", part, expected{http.StatusCreated, "COMPLETED"})
	v.check("the repeat's refund", string(again), string(first))

	v.step("Reuse the key for another amount, then ask for more than is left. Both are refused")
	v.refund(ctx, "order-1", "return-1", `{"amount": 5.00}`, expected{http.StatusUnprocessableEntity, "IDEMPOTENCY_KEY_MISMATCH"})
	v.refund(ctx, "order-1", "return-2", `{"amount": 55.01}`, expected{http.StatusUnprocessableEntity, "AMOUNT_EXCEEDS_BALANCE"})

	v.step("Refund all that is left")
	v.await(ctx, v.refund(ctx, "order-1", "return-2", `{}`, expected{http.StatusCreated, "PENDING"}), refund.EventRefundCompleted)
	v.balance(ctx, "order-1", "REFUNDED: 0.00 refundable, 0.00 pending, 100.00 refunded")

	v.step("The provider declines a refund. The money can be refunded again")
	v.register(ctx, "order-2", "decline_2", "30.00")
	v.await(ctx, v.refund(ctx, "order-2", "return-3", `{}`, expected{http.StatusCreated, "FAILED"}), refund.EventRefundFailed)
	v.balance(ctx, "order-2", "SUCCEEDED: 30.00 refundable, 0.00 pending, 0.00 refunded")

	v.step("The provider pays, but its answer is lost. The money stays held until a worker finds out")
	v.register(ctx, "order-3", "timeout_3", "20.00")
	v.await(ctx, v.refund(ctx, "order-3", "return-4", `{}`, expected{http.StatusAccepted, "PENDING"}), refund.EventRefundCompleted)
	v.balance(ctx, "order-3", "REFUNDED: 0.00 refundable, 0.00 pending, 20.00 refunded")

	v.step("A large refund waits for approval: not by whoever asked for it, but by a second person")
	v.register(ctx, "order-4", "instant_4", "900.00")
	large := v.refund(ctx, "order-4", "return-5", `{"amount": 750.00}`, expected{http.StatusAccepted, "AWAITING_APPROVAL"})
	v.approve(ctx, large, v.Key, http.StatusForbidden)
	v.approve(ctx, large, v.ApproverKey, http.StatusOK)
	v.await(ctx, large, refund.EventRefundCompleted)
	v.balance(ctx, "order-4", "PARTIALLY_REFUNDED: 150.00 refundable, 0.00 pending, 750.00 refunded")

	v.step("Recompute every balance from the refunds and the history")
	v.audit(ctx)
	v.say("\nEvery step went as described. \"refund demo --serve\" stays up, with the console and sample data.")
	return v.err
}

func (v *visitor) audit(ctx context.Context) {
	if v.err != nil {
		return
	}
	var report verify.Result
	report, v.err = verify.All(ctx, v.Engine)
	found := fmt.Sprintf("%d sessions, %d refunds, %d differences", report.Sessions, report.Refunds, len(report.Differences))
	v.say("   %s", found)
	v.check("the books", found, "4 sessions, 5 refunds, 0 differences")
}
