package paypal

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"

	"github.com/refund/refund"
	"github.com/refund/refund/internal/providerhttp"
)

const disputesPath = "/v1/customer/disputes"

type disputeResource struct {
	ID           string `json:"dispute_id"`
	Status       string `json:"status"`
	Reason       string `json:"reason"`
	Amount       money  `json:"dispute_amount"`
	UpdateTime   string `json:"update_time"`
	Transactions []struct {
		Capture string `json:"seller_transaction_id"`
		Gross   money  `json:"gross_amount"`
	} `json:"disputed_transactions"`
	Outcome struct {
		Code     string `json:"outcome_code"`
		Refunded money  `json:"amount_refunded"`
	} `json:"dispute_outcome"`
}

// status is won only where the customer surely got nothing. After
// RESOLVED_WITH_PAYOUT, PayPal may have paid them, and a refund would pay again.
func (d *disputeResource) status() refund.DisputeStatus {
	if d.Status != "RESOLVED" {
		return refund.DisputeOpen
	}
	switch d.Outcome.Code {
	case "RESOLVED_SELLER_FAVOUR", "RESOLVED_SELLER_FAVOR", "CANCELED_BY_BUYER", "DENIED":
		return refund.DisputeWon
	case "RESOLVED_BUYER_FAVOUR", "RESOLVED_BUYER_FAVOR", "RESOLVED_WITH_PAYOUT", "ACCEPTED":
		return refund.DisputeLost
	}
	return refund.DisputeOpen
}

// replaced reports whether PayPal closed the dispute undecided, for a newer one.
func (d *disputeResource) replaced() bool { return d.Status == "RESOLVED" && d.Outcome.Code == "NONE" }

// reports has one entry for each capture, since a dispute here has one session.
func (d *disputeResource) reports() []refund.DisputeReport {
	reports := make([]refund.DisputeReport, len(d.Transactions))
	for i, disputed := range d.Transactions {
		id, figure := d.ID, d.Amount
		if len(d.Transactions) > 1 {
			id, figure = d.ID+":"+disputed.Capture, disputed.Gross
		} else if d.status() == refund.DisputeLost && !d.Outcome.Refunded.amount().IsZero() {
			figure = d.Outcome.Refunded
		}
		reports[i] = refund.DisputeReport{
			ID: id, Status: d.status(), PaymentID: disputed.Capture,
			Amount: figure.amount(), Currency: figure.Currency,
			Reason: providerhttp.Quote(d.Reason), At: providerhttp.Time(d.UpdateTime),
		}
	}
	return reports
}

func (p *Provider) readDispute(ctx context.Context, id string) (disputeResource, error) {
	dispute, err := get[disputeResource](ctx, p, disputesPath, id)
	if err == nil && (dispute.ID == "" || len(dispute.Transactions) == 0) {
		err = errors.New("paypal: the answer is not a dispute with an id and a transaction")
	}
	return dispute, err
}

func (p *Provider) disputeNotices(ctx context.Context, id string) ([]refund.Notice, error) {
	dispute, err := p.readDispute(ctx, id)
	if err != nil {
		return nil, err
	}
	var notices []refund.Notice
	for _, report := range dispute.reports() {
		if dispute.replaced() {
			// Its successor is booked first, so that the money is never free in between.
			others, err := p.disputesOf(ctx, report.PaymentID)
			if err != nil {
				return nil, err
			}
			for _, other := range others {
				notices = append(notices, refund.Notice{Dispute: &other})
				report.Status = refund.DisputeWon
			}
		}
		notices = append(notices, refund.Notice{Dispute: &report})
	}
	return notices, nil
}

// disputesOf returns a capture's disputes, less those that were replaced.
func (p *Provider) disputesOf(ctx context.Context, capture string) ([]refund.DisputeReport, error) {
	query := url.Values{"disputed_transaction_id": {capture}}
	list, err := call[struct {
		Items []disputeResource `json:"items"`
	}](ctx, p, disputesPath+"?"+query.Encode(), http.Header{}, nil)
	if err != nil {
		return nil, err
	}
	var reports []refund.DisputeReport
	for _, summary := range list.Items {
		dispute, err := p.readDispute(ctx, summary.ID)
		if err != nil {
			return nil, err
		}
		if !dispute.replaced() {
			reports = append(reports, dispute.reports()...)
		}
	}
	return slices.DeleteFunc(reports, func(report refund.DisputeReport) bool { return report.PaymentID != capture }), nil
}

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
	// The capture's running total shows whether another of this size can exist.
	total := resource.Breakdown.TotalRefunded
	alone := total.Currency == reversal.Currency && total.amount().Cmp(reversal.Amount.Add(reversal.Amount)) < 0
	if alone && reversal.PaymentID != "" {
		disputes, err := p.disputesOf(ctx, reversal.PaymentID)
		if err != nil && !refusedForGood(err) {
			return nil, err
		}
		for _, dispute := range disputes {
			if explains(&dispute, &reversal) {
				return []refund.Notice{{Dispute: &dispute}}, nil
			}
		}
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
func explains(dispute *refund.DisputeReport, reversal *refund.Report) bool {
	wonSince := !reversal.CreatedAt.IsZero() && dispute.At.After(reversal.CreatedAt)
	return dispute.Currency == reversal.Currency && dispute.Amount.Equal(reversal.Amount) &&
		(dispute.Status != refund.DisputeWon || wonSince)
}
