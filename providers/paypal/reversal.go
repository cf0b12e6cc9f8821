package paypal

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/refund/refund"
)

// reversalNotices books money that PayPal took back. It reads like a refund, but
// is most often how a dispute is paid. It is left to that dispute only where
// the two are surely the same money, and is otherwise a lost dispute of its own:
// counting it twice refuses a refund, where missing it would pay one too many.
func (p *Provider) reversalNotices(ctx context.Context, id string) ([]refund.Notice, error) {
	resource, err := get[refundResource](ctx, p, refundsPath, id)
	if err != nil {
		return nil, err
	}
	reversal, err := resource.report()
	if err != nil {
		return nil, err
	}
	var claims []claim
	if reversal.PaymentID != "" {
		if claims, err = p.claimsOn(ctx, reversal.PaymentID); err != nil && !refusedForGood(err) {
			return nil, err
		}
	}
	var disputes []refund.Notice
	for _, c := range claims {
		if c.explains(&reversal) {
			disputes = append(disputes, refund.Notice{Dispute: &c.DisputeReport})
		}
	}
	if len(disputes) > 0 && p.hasAtMost(ctx, len(disputes), &resource, &reversal) {
		return disputes, nil
	}
	return []refund.Notice{{Dispute: &refund.DisputeReport{
		ID: reversal.ID, Status: refund.DisputeLost, PaymentID: reversal.PaymentID,
		Amount: reversal.Amount, Currency: reversal.Currency, Reason: "PAYMENT.CAPTURE.REVERSED", At: reversal.At,
	}}}, nil
}

// refusedForGood reports whether asking again would get the same refusal, as
// when the application may not read disputes.
func refusedForGood(err error) bool {
	refused, ok := errors.AsType[*apiError](err)
	return ok && slices.Contains([]int{http.StatusBadRequest, http.StatusForbidden, http.StatusNotFound}, refused.status)
}

// explains reports whether the dispute is for the reversal's amount, and had
// not been won before the money was taken.
func (c claim) explains(reversal *refund.Report) bool {
	wonSince := !reversal.CreatedAt.IsZero() && c.At.After(reversal.CreatedAt)
	return !c.replaced && c.Currency == reversal.Currency && c.Amount.Equal(reversal.Amount) &&
		(c.Status != refund.DisputeWon || wonSince)
}

// hasAtMost reports whether the capture surely has no more than that many
// reversals of this size, because its running total leaves no room for another.
func (p *Provider) hasAtMost(ctx context.Context, count int, resource *refundResource, reversal *refund.Report) bool {
	total := resource.Breakdown.TotalRefunded
	if total.Currency != reversal.Currency {
		return false
	}
	room := total.amount()
	for range count {
		room = room.Sub(reversal.Amount)
	}
	if room.Cmp(reversal.Amount) < 0 {
		return true
	}
	// The total has refunds in it too. Those that cannot be read stay in.
	refunds, _ := p.refundsBeside(ctx, reversal.PaymentID)
	for _, candidate := range refunds {
		other, err := candidate.report()
		inTotal := err == nil && other.Status == refund.ReportSucceeded &&
			other.PaymentID == reversal.PaymentID && other.Currency == reversal.Currency &&
			!other.CreatedAt.IsZero() && !other.CreatedAt.After(reversal.CreatedAt)
		// Only a refund can be given a custom id of its own.
		unlike := !other.Amount.Equal(reversal.Amount) || candidate.CustomID != "" && candidate.CustomID != resource.CustomID
		if inTotal && unlike {
			room = room.Sub(other.Amount)
		}
	}
	return room.Cmp(reversal.Amount) < 0
}
