package stripe

import (
	"cmp"
	"encoding/json"
	"errors"
	"time"

	sdk "github.com/stripe/stripe-go/v85"

	"github.com/refund/refund"
)

// The types here hold only fields that mean the same in every API version.
// Those of stripe-go fit one version, and a notice may come in any.

// referenceKey is the metadata key that carries our refund's id.
const referenceKey = "refund_id"

// link is the id of another object, which Stripe may have expanded in place.
type link string

func (l *link) UnmarshalJSON(data []byte) error {
	var expanded struct {
		ID string `json:"id"`
	}
	if err := json.Unmarshal(data, &expanded.ID); err != nil {
		if err := json.Unmarshal(data, &expanded); err != nil {
			return err
		}
	}
	*l = link(expanded.ID)
	return nil
}

// movement is what a refund and a dispute have in common.
type movement struct {
	ID            string          `json:"id"`
	Object        string          `json:"object"`
	Amount        int64           `json:"amount"`
	Currency      refund.Currency `json:"currency"`
	Charge        link            `json:"charge"`
	PaymentIntent link            `json:"payment_intent"`
	Status        string          `json:"status"`
	Reason        string          `json:"reason"`
}

// payment returns both ids under which a host may have registered the payment.
func (m movement) payment() (id, alt string) {
	if m.PaymentIntent == "" {
		return string(m.Charge), ""
	}
	return string(m.PaymentIntent), string(m.Charge)
}

type refundObject struct {
	movement
	Created       int64             `json:"created"`
	FailureReason string            `json:"failure_reason"`
	Metadata      map[string]string `json:"metadata"`
}

type refundAnswer struct {
	sdk.APIResource
	refundObject
}

type refundPage struct {
	sdk.APIResource
	Object  string         `json:"object"`
	Data    []refundObject `json:"data"`
	HasMore bool           `json:"has_more"`
}

// releasesHold reports whether the object only ends an authorisation that was never captured.
func (r refundObject) releasesHold() bool { return r.Reason == "expired_uncaptured_charge" }

// report leaves At unset, since Stripe keeps no time for a refund's status.
func (r refundObject) report() (refund.Report, error) {
	if r.Object != "refund" || r.ID == "" {
		return refund.Report{}, errors.New("stripe: expected a refund with an id")
	}
	report := refund.Report{
		ID: r.ID, Reference: refund.RefundID(r.Metadata[referenceKey]),
		Currency: upper(r.Currency), CreatedAt: unixTime(r.Created),
	}
	report.PaymentID, report.AltPaymentID = r.payment()
	report.Amount = fromUnits(r.Amount, report.Currency)
	switch r.Status {
	case "succeeded":
		report.Status = refund.ReportSucceeded
	case "failed":
		report.Status = refund.ReportFailed
		report.Failure = refund.Failure{Reason: reasonFor(r.FailureReason), Code: r.FailureReason}
	case "canceled":
		report.Status = refund.ReportCanceled
		report.Failure = refund.Failure{Reason: refund.FailureCanceled, Code: r.FailureReason}
	default: // pending, requires_action, and whatever Stripe adds: the money stays held
		report.Status = refund.ReportPending
	}
	return report, nil
}

type disputeObject struct {
	movement
	BalanceTransactions []struct {
		Amount int64 `json:"amount"`
	} `json:"balance_transactions"`
	PaymentMethodDetails struct {
		Card struct {
			CaseType string `json:"case_type"`
		} `json:"card"`
	} `json:"payment_method_details"`
}

// status is empty for a case that takes no money, such as an inquiry.
func (d disputeObject) status() refund.DisputeStatus {
	var net int64
	for _, transaction := range d.BalanceTransactions {
		net += transaction.Amount
	}
	switch d.Status {
	case "needs_response", "under_review":
		return refund.DisputeOpen
	case "won":
		return refund.DisputeWon
	case "lost":
		return refund.DisputeLost
	case "prevented": // either blocked, or resolved by paying the customer
		if net < 0 || d.PaymentMethodDetails.Card.CaseType == "resolution" {
			return refund.DisputeLost
		}
	case "warning_needs_response", "warning_under_review", "warning_closed", "charge_refunded":
	default:
		if net < 0 {
			return refund.DisputeOpen
		}
	}
	return ""
}

func (d disputeObject) report(at time.Time) refund.DisputeReport {
	report := refund.DisputeReport{Status: d.status(), Currency: upper(d.Currency), Reason: d.Reason, At: at}
	report.ID = cmp.Or(d.ID, string(d.Charge)) // the oldest versions give a dispute no id
	report.PaymentID, report.AltPaymentID = d.payment()
	report.Amount = fromUnits(d.Amount, report.Currency)
	return report
}

func unixTime(seconds int64) time.Time {
	const year10000 = 253402300800 // JSON has no form for a later time
	if seconds <= 0 || seconds >= year10000 {
		return time.Time{}
	}
	return time.Unix(seconds, 0).UTC()
}
