package stripe

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	sdk "github.com/stripe/stripe-go/v85"

	"github.com/refund/refund"
	"github.com/refund/refund/internal/providerhttp"
)

const refundsPath = "/v1/refunds"

// Submit implements [refund.Provider]. A rejection is conclusive only if Stripe
// replayed it, or it concerns the state of the payment.
func (p *Provider) Submit(ctx context.Context, order refund.Order) (refund.Report, error) {
	units, err := toUnits(order.Amount, order.Currency)
	if err != nil {
		return refund.Report{}, err
	}
	params := &sdk.RefundCreateParams{
		Params:   sdk.Params{Context: ctx, IdempotencyKey: new(string(order.RefundID))},
		Amount:   &units,
		Reason:   p.reason(order.Reason),
		Metadata: map[string]string{referenceKey: string(order.RefundID)},
	}
	if isCharge(order.PaymentID) {
		params.Charge = &order.PaymentID
	} else {
		params.PaymentIntent = &order.PaymentID
	}
	var answer refundAnswer
	if err := p.backend.Call(http.MethodPost, refundsPath, p.key, params, &answer); err != nil {
		return refund.Report{}, p.writeError(err)
	}
	return answer.report()
}

func isCharge(paymentID string) bool {
	return strings.HasPrefix(paymentID, "ch_") || strings.HasPrefix(paymentID, "py_")
}

// reason returns Stripe's word for the reason, or nil: it has none for "other".
func (p *Provider) reason(text string) *string {
	switch providerhttp.ReasonOf(text) {
	case providerhttp.ReasonDuplicate:
		return new(string(sdk.RefundReasonDuplicate))
	case providerhttp.ReasonCustomer:
		return new(string(sdk.RefundReasonRequestedByCustomer))
	case providerhttp.ReasonFraud:
		if p.sendFraudulent {
			return new(string(sdk.RefundReasonFraudulent))
		}
	}
	return nil
}

// Find implements [refund.Finder]. Without Stripe's id, it looks for ours in
// the metadata of the payment's refunds.
func (p *Provider) Find(ctx context.Context, order refund.Order) (refund.Report, error) {
	if order.ProviderRefundID == "" {
		return p.findByReference(ctx, order)
	}
	var answer refundAnswer
	path := sdk.FormatURLPath(refundsPath+"/%s", order.ProviderRefundID)
	if err := p.backend.CallRaw(http.MethodGet, path, p.key, nil, &sdk.Params{Context: ctx}, &answer); err != nil {
		return refund.Report{}, p.readError(err)
	}
	return answer.report()
}

// Stripe cannot filter by metadata, so this reads the payment's refunds.
func (p *Provider) findByReference(ctx context.Context, order refund.Order) (refund.Report, error) {
	filter := url.Values{"payment_intent": {order.PaymentID}}
	if isCharge(order.PaymentID) {
		filter = url.Values{"charge": {order.PaymentID}}
	}
	var unpaid refund.Report
	for report, err := range p.list(ctx, filter) {
		switch {
		case err != nil:
			return refund.Report{}, err
		case report.Reference == "" || report.Reference != order.RefundID:
		case report.Status == refund.ReportFailed || report.Status == refund.ReportCanceled:
			// Metadata can be copied, so a refund that pays may have the reference too.
			unpaid = report
		default:
			return report, nil
		}
	}
	if unpaid.ID == "" {
		return refund.Report{}, fmt.Errorf("stripe: refund %s of %s: %w", order.RefundID, order.PaymentID, refund.ErrNotFound)
	}
	return unpaid, nil
}

// Cancel implements [refund.Canceler]. Stripe agrees only while a refund waits
// for the customer's bank details.
func (p *Provider) Cancel(ctx context.Context, order refund.Order) (refund.Report, error) {
	if order.ProviderRefundID == "" {
		found, err := p.findByReference(ctx, order)
		if err != nil {
			return refund.Report{}, err
		}
		order.ProviderRefundID = found.ID
	}
	// stripe-go makes a new key for the call, so an earlier refusal is not replayed.
	params := &sdk.RefundCancelParams{Params: sdk.Params{Context: ctx}}
	var answer refundAnswer
	path := sdk.FormatURLPath(refundsPath+"/%s/cancel", order.ProviderRefundID)
	if err := p.backend.Call(http.MethodPost, path, p.key, params, &answer); err != nil {
		return refund.Report{}, p.writeError(err)
	}
	return answer.report()
}

// List implements [refund.Lister]. Stripe's times are whole seconds, so the
// period is widened to whole seconds.
func (p *Provider) List(ctx context.Context, from, to time.Time) iter.Seq2[refund.Report, error] {
	return p.list(ctx, url.Values{
		"created[gte]": {strconv.FormatInt(max(from.Unix(), 0), 10)},
		"created[lt]":  {strconv.FormatInt(max(to.Add(time.Second-1).Unix(), 0), 10)},
	})
}

func (p *Provider) list(ctx context.Context, filter url.Values) iter.Seq2[refund.Report, error] {
	return func(yield func(refund.Report, error) bool) {
		for after := ""; ; {
			page, err := p.page(ctx, filter, after)
			if err != nil {
				yield(refund.Report{}, err)
				return
			}
			for _, object := range page.Data {
				after = object.ID
				if object.releasesHold() {
					continue
				}
				if report, err := object.report(); !yield(report, err) || err != nil {
					return
				}
			}
			if !page.HasMore {
				return
			}
		}
	}
}

func (p *Provider) page(ctx context.Context, filter url.Values, after string) (refundPage, error) {
	query := maps.Clone(filter)
	query.Set("limit", "100")
	if after != "" {
		query.Set("starting_after", after)
	}
	var page refundPage
	if err := p.backend.CallRaw(http.MethodGet, refundsPath, p.key, []byte(query.Encode()), &sdk.Params{Context: ctx}, &page); err != nil {
		return page, p.readError(err)
	}
	if page.Object != "list" {
		return page, errors.New("stripe: expected a list of refunds")
	}
	if page.HasMore && (len(page.Data) == 0 || page.Data[len(page.Data)-1].ID == after) {
		return page, errors.New("stripe: the list of refunds has more pages, and does not advance")
	}
	return page, nil
}
