// Package export writes refunds as CSV or JSON Lines, with every field. It
// streams, so the number of refunds does not bound it:
//
//	n, err := export.CSV(w, engine.Refunds(ctx, refund.RefundQuery{Status: refund.StatusFailed}))
//
// The first error ends the output, and is returned with the number written.
//
// Fields have the names of the HTTP API. Those that the API leaves out follow
// them: merchant, idempotencyKey, webhookUrl (without credentials or a query),
// attempts, lastError and dueAt. Later releases may add fields at the end.
package export

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"
	"iter"
	"strconv"

	"github.com/refund/refund"
	"github.com/refund/refund/internal/table"
)

// CSV writes a header and a row for each refund, and returns their number.
// Lists and objects are JSON in their cells. Text that a spreadsheet would take
// for a formula gets an apostrophe in front; [JSONLines] keeps all text exact.
func CSV(w io.Writer, refunds iter.Seq2[refund.Refund, error]) (int, error) {
	var header []string
	for _, field := range fieldsOf(&refund.Refund{}) {
		header = append(header, field.name)
	}
	out := table.NewWriter(w, header...)
	cells := make([]string, len(header))
	return write(refunds, out.Flush, func(r *refund.Refund) error {
		for at, field := range fieldsOf(r) {
			cells[at] = field.text
		}
		return out.Write(cells...)
	})
}

// JSONLines writes each refund as an object on a line of its own, and returns
// their number. Empty optional fields are left out.
func JSONLines(w io.Writer, refunds iter.Seq2[refund.Refund, error]) (int, error) {
	out := bufio.NewWriter(w)
	return write(refunds, out.Flush, func(r *refund.Refund) error {
		shown, err := json.Marshal(r)
		if err != nil {
			return err
		}
		rest, err := json.Marshal(struct {
			Merchant       refund.Merchant `json:"merchant"`
			IdempotencyKey string          `json:"idempotencyKey,omitempty"`
			WebhookURL     string          `json:"webhookUrl,omitempty"`
			Attempts       int             `json:"attempts"`
			LastError      string          `json:"lastError,omitempty"`
			DueAt          string          `json:"dueAt,omitempty"`
		}{r.Merchant, r.IdempotencyKey, webhookURL(r), r.Attempts, r.LastError, table.TimeText(r.DueAt)})
		if err != nil {
			return err
		}
		shown[len(shown)-1] = ',' // the two objects become one
		_, err = out.Write(append(append(shown, rest[1:]...), '\n'))
		return err
	})
}

func write(refunds iter.Seq2[refund.Refund, error], flush func() error, one func(*refund.Refund) error) (int, error) {
	written := 0
	for r, err := range refunds {
		switch {
		case err != nil && written == 0:
			return 0, err // a header alone would pass for an empty list
		case err != nil:
			return written, errors.Join(err, flush())
		}
		if err := one(&r); err != nil {
			return written, err
		}
		written++
	}
	return written, flush()
}

type field struct{ name, text string }

func fieldsOf(r *refund.Refund) []field {
	return []field{
		{"refundId", string(r.ID)},
		{"sessionId", string(r.SessionID)},
		{"status", string(r.Status)},
		{"state", string(r.State)},
		{"amount", r.Amount.String()},
		{"currency", string(r.Currency)},
		{"provider", string(r.Provider)},
		{"providerRefundId", r.ProviderRefundID},
		{"createdAt", table.TimeText(r.CreatedAt)},
		{"updatedAt", table.TimeText(r.UpdatedAt)},
		{"completedAt", table.TimeText(r.CompletedAt)},
		{"createdBy", string(r.CreatedBy)},
		{"external", strconv.FormatBool(r.External)},
		{"reason", r.Reason},
		{"description", r.Description},
		{"reference", r.Reference},
		{"customerReference", r.CustomerReference},
		{"lineItems", jsonText(r.LineItems)},
		{"metadata", jsonText(r.Metadata)},
		{"source", jsonText(r.Source)},
		{"submission", string(r.Submission)},
		{"failureReason", string(r.FailureReason)},
		{"providerCode", r.ProviderCode},
		{"providerMessage", r.ProviderMessage},
		{"providerAmount", table.AmountText(r.ProviderAmount)},
		{"ussdReference", r.USSDReference},
		{"transactions", jsonText(r.Transactions)},
		{"attention", string(r.Attention.Reason)},
		{"attentionDetail", r.Attention.Detail},
		{"attentionSince", table.TimeText(r.Attention.Since)},
		{"merchant", string(r.Merchant)},
		{"idempotencyKey", r.IdempotencyKey},
		{"webhookUrl", webhookURL(r)},
		{"attempts", strconv.Itoa(r.Attempts)},
		{"lastError", r.LastError},
		{"dueAt", table.TimeText(r.DueAt)},
	}
}

func webhookURL(r *refund.Refund) string {
	if r.WebhookURL == "" {
		return ""
	}
	return refund.Delivery{URL: r.WebhookURL}.RedactedURL()
}

// jsonText is empty for an empty value.
func jsonText[T []refund.LineItem | map[string]string | refund.FundingSource | []refund.ChainTransaction](value T) string {
	data, _ := json.Marshal(value) // these types hold only text and amounts, which cannot fail
	switch text := string(data); text {
	case "null", "{}", "[]":
		return ""
	default:
		return text
	}
}
