package paypal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"path"

	"github.com/refund/refund"
	"github.com/refund/refund/internal/providerhttp"
)

const (
	refundsPath = "/v2/payments/refunds"
	ordersPath  = "/v2/checkout/orders"
)

type refundResource struct {
	ID            string `json:"id"`
	Status        string `json:"status"`
	StatusDetails struct {
		Reason string `json:"reason"`
	} `json:"status_details"`
	Amount    money           `json:"amount"`
	CustomID  refund.RefundID `json:"custom_id"`
	InvoiceID refund.RefundID `json:"invoice_id"`
	Breakdown struct {
		TotalRefunded money `json:"total_refunded_amount"`
	} `json:"seller_payable_breakdown"`
	CreateTime string `json:"create_time"`
	UpdateTime string `json:"update_time"`
	Links      []struct {
		Rel  string `json:"rel"`
		Href string `json:"href"`
	} `json:"links"`
}

// capture is named only by a link, which is read and never followed.
func (r *refundResource) capture() string {
	for _, link := range r.Links {
		if target, err := url.Parse(link.Href); err == nil && link.Rel == "up" && path.Base(path.Dir(target.Path)) == "captures" {
			return path.Base(target.Path)
		}
	}
	return ""
}

func (r *refundResource) report() (refund.Report, error) {
	if r.ID == "" || r.Status == "" {
		return refund.Report{}, errors.New("paypal: the answer is not a refund with an id and a status")
	}
	report := refund.Report{
		ID: r.ID, Reference: cmp.Or(r.CustomID, r.InvoiceID), PaymentID: r.capture(),
		Amount: r.Amount.amount(), Currency: r.Amount.Currency,
		At: providerhttp.Time(r.UpdateTime), CreatedAt: providerhttp.Time(r.CreateTime),
	}
	code := providerhttp.Quote(cmp.Or(r.StatusDetails.Reason, r.Status))
	switch r.Status {
	case "COMPLETED":
		report.Status = refund.ReportSucceeded
	case "FAILED":
		report.Status, report.Failure = refund.ReportFailed, refund.Failure{Reason: refund.FailureDeclined, Code: code}
	case "CANCELLED":
		report.Status, report.Failure = refund.ReportCanceled, refund.Failure{Reason: refund.FailureCanceled, Code: code}
	default:
		// A status that PayPal adds later keeps the money held, too.
		report.Status = refund.ReportPending
	}
	return report, nil
}

// reportOn is report for an answer that has to be about this order.
func (r *refundResource) reportOn(order refund.Order) (refund.Report, error) {
	report, err := r.report()
	if err != nil {
		return refund.Report{}, err
	}
	if report.PaymentID != "" && report.PaymentID != order.PaymentID {
		return refund.Report{}, errors.New("paypal: the answer is a refund of another capture")
	}
	report.Reference, report.PaymentID = order.RefundID, order.PaymentID
	return report, nil
}

// Find implements [refund.Finder]. Without PayPal's id, it looks for ours among
// the refunds of the order that the capture belongs to.
func (p *Provider) Find(ctx context.Context, order refund.Order) (refund.Report, error) {
	if order.ProviderRefundID != "" {
		return p.readRefund(ctx, order.ProviderRefundID)
	}
	refunds, err := p.refundsBeside(ctx, order.PaymentID)
	if err != nil {
		return refund.Report{}, err
	}
	var found refund.Report
	for _, candidate := range refunds {
		if order.RefundID == "" || candidate.CustomID != order.RefundID && candidate.InvoiceID != order.RefundID {
			continue
		}
		if found, err = candidate.reportOn(order); err != nil {
			return refund.Report{}, err
		}
		// Should two carry our id, one that failed must not hide one that paid.
		if found.Status == refund.ReportSucceeded || found.Status == refund.ReportPending {
			break
		}
	}
	if found.ID == "" {
		return found, fmt.Errorf("paypal: refund %s is not in the capture's order: %w", order.RefundID, refund.ErrNotFound)
	}
	return found, nil
}

func (p *Provider) readRefund(ctx context.Context, id string) (refund.Report, error) {
	resource, err := get[refundResource](ctx, p, refundsPath, id)
	if err != nil {
		return refund.Report{}, err
	}
	return resource.report()
}

// refundsBeside returns every refund in the order that has this capture.
func (p *Provider) refundsBeside(ctx context.Context, captureID string) ([]refundResource, error) {
	capture, err := get[struct {
		Data struct {
			Related struct {
				OrderID string `json:"order_id"`
			} `json:"related_ids"`
		} `json:"supplementary_data"`
	}](ctx, p, capturesPath, captureID)
	if err != nil {
		return nil, err
	}
	order, err := get[struct {
		Units []struct {
			Payments struct {
				Refunds []refundResource `json:"refunds"`
			} `json:"payments"`
		} `json:"purchase_units"`
	}](ctx, p, ordersPath, capture.Data.Related.OrderID)
	if errors.Is(err, refund.ErrNotFound) {
		// That the order is gone says nothing about its refunds.
		return nil, fmt.Errorf("paypal: capture %s has no order that can be read, so its refunds cannot be looked up", captureID)
	}
	var refunds []refundResource
	for _, unit := range order.Units {
		refunds = append(refunds, unit.Payments.Refunds...)
	}
	return refunds, err
}
