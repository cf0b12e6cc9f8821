package paypal

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/refund/refund"
	"github.com/refund/refund/internal/providerhttp"
)

const disputesPath = "/v1/customer/disputes"

type disputeResource struct {
	ID           string `json:"dispute_id"`
	Status       string `json:"status"`
	Reason       string `json:"reason"`
	Amount       money  `json:"dispute_amount"`
	CreateTime   string `json:"create_time"`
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

// claim is a dispute's part in one capture, since a dispute here has one session.
type claim struct {
	refund.DisputeReport
	created time.Time
	// replaced means that PayPal closed it undecided, for a newer one.
	replaced bool
}

func (c claim) mayBeReplacedBy(other claim) bool {
	return !other.replaced && !c.created.IsZero() && !other.created.Before(c.created)
}

func (d *disputeResource) claims() []claim {
	claims := make([]claim, len(d.Transactions))
	for i, disputed := range d.Transactions {
		id, figure := d.ID, d.Amount
		if len(d.Transactions) > 1 {
			id, figure = d.ID+":"+disputed.Capture, disputed.Gross
		} else if d.status() == refund.DisputeLost && !d.Outcome.Refunded.amount().IsZero() {
			figure = d.Outcome.Refunded
		}
		claims[i] = claim{
			DisputeReport: refund.DisputeReport{
				ID: id, Status: d.status(), PaymentID: disputed.Capture,
				Amount: figure.amount(), Currency: figure.Currency,
				Reason: providerhttp.Quote(d.Reason), At: providerhttp.Time(d.UpdateTime),
			},
			created: providerhttp.Time(d.CreateTime), replaced: d.Status == "RESOLVED" && d.Outcome.Code == "NONE",
		}
	}
	return claims
}

func (p *Provider) readDispute(ctx context.Context, id string) (disputeResource, error) {
	dispute, err := get[disputeResource](ctx, p, disputesPath, id)
	if err == nil && (dispute.ID == "" || len(dispute.Transactions) == 0) {
		err = errors.New("paypal: the answer is not a dispute with an id and a transaction")
	}
	return dispute, err
}

// disputeNotices also ends the capture's disputes that this one has replaced,
// since PayPal can close one before its successor shows.
func (p *Provider) disputeNotices(ctx context.Context, id string) ([]refund.Notice, error) {
	dispute, err := p.readDispute(ctx, id)
	if err != nil {
		return nil, err
	}
	var notices []refund.Notice
	for _, own := range dispute.claims() {
		claims, err := p.claimsOn(ctx, own.PaymentID)
		// A live dispute has to be counted now, whatever becomes of the others.
		if err != nil && own.replaced {
			return nil, err
		}
		claims = slices.DeleteFunc(claims, func(other claim) bool { return other.ID == own.ID })
		for _, report := range settle(append(claims, own)) {
			notices = append(notices, refund.Notice{Dispute: &report})
		}
	}
	return notices, nil
}

// settle reports a capture's disputes, of which one that has a successor holds
// no money. Those come last, so that the money is never free in between.
func settle(claims []claim) []refund.DisputeReport {
	var standing, ended []refund.DisputeReport
	for _, c := range claims {
		if c.replaced && slices.ContainsFunc(claims, c.mayBeReplacedBy) {
			c.Status = refund.DisputeWon
			ended = append(ended, c.DisputeReport)
		} else {
			standing = append(standing, c.DisputeReport)
		}
	}
	return append(standing, ended...)
}

// claimsOn returns a capture's disputes.
func (p *Provider) claimsOn(ctx context.Context, capture string) ([]claim, error) {
	query := url.Values{"disputed_transaction_id": {capture}}
	list, err := call[struct {
		Items []disputeResource `json:"items"`
	}](ctx, p, disputesPath+"?"+query.Encode(), http.Header{}, nil)
	if err != nil {
		return nil, err
	}
	var claims []claim
	for _, summary := range list.Items {
		dispute, err := p.readDispute(ctx, summary.ID)
		if err != nil {
			return nil, err
		}
		claims = append(claims, dispute.claims()...)
	}
	return slices.DeleteFunc(claims, func(c claim) bool { return c.PaymentID != capture }), nil
}
