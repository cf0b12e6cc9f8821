// Package reconcile compares our refunds with a provider's, as its API lists
// them or as a report file has them, and can book what is safe to book.
//
// It changes the books only through the engine's ordinary rules for a
// provider's word, so it is safe to repeat, and a refund's absence never fails it.
package reconcile

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strconv"
	"time"

	"github.com/refund/refund"
	"github.com/refund/refund/internal/table"
)

// actor is who books differences, in the history.
const actor refund.Actor = "reconcile"

const defaultPeriod = 30 * 24 * time.Hour

// Params say what to compare. Provider, and either API or File, are required.
type Params struct {
	// Provider is one of the merchant's accounts.
	Provider refund.ProviderName
	// API is that account's adapter. If it is also a [refund.Finder], a refund
	// that the list lacks is looked up before it counts as missing.
	API refund.Lister
	// File is a report of that account, from [ReadFile].
	File *File

	// The period is [From, To). To defaults to now, and From to 30 days before To.
	From, To time.Time
	// Lag is how long a refund may take to show at the provider. The default is
	// five minutes for an API that can look refunds up, three hours for another,
	// and for a file one day (Stripe), two (PayPal) or three (Adyen). A negative
	// time is no lag.
	Lag time.Duration
	// Apply books refunds that were made elsewhere, and takes the provider's
	// word on the status of ours.
	Apply bool
}

// Kind is a way in which the two sides differ. Later releases may add kinds.
type Kind string

// The kinds of difference.
const (
	KindOnlyOurs        Kind = "ONLY_OURS"   // the provider shows no such refund
	KindOnlyTheirs      Kind = "ONLY_THEIRS" // we have no such refund
	KindAmountDiffers   Kind = "AMOUNT"      // both have it, for different amounts
	KindCurrencyDiffers Kind = "CURRENCY"    // both have it, in different currencies
	KindStatusDiffers   Kind = "STATUS"      // both have it, with different outcomes
)

// Difference is one way in which the two sides differ on one refund, as it was
// before anything was applied.
type Difference struct {
	Kind Kind
	// Ours is nil for [KindOnlyTheirs], and Theirs for [KindOnlyOurs].
	Ours   *refund.Refund
	Theirs *refund.Report
	// SessionID is empty if the payment is not registered.
	SessionID refund.SessionID
	// Line is the row in the report file, or zero.
	Line int
	// Settled means that [Params].Apply has removed the difference.
	Settled bool
	// Note says what was done about it, or why nothing can be.
	Note string
}

// Result is what a comparison found.
type Result struct {
	From, To time.Time
	// Agreed counts the refunds that both sides have alike.
	Agreed int
	// TooRecent counts those of ours that the provider may not show yet, or
	// not yet as they now are. They are not differences.
	TooRecent int
	// Outside counts the file's refunds that were left out for being outside the period.
	Outside     int
	Differences []Difference
}

// Unsettled counts the differences that remain.
func (r *Result) Unsettled() int {
	open := 0
	for i := range r.Differences {
		if !r.Differences[i].Settled {
			open++
		}
	}
	return open
}

// Run compares the period. It reads the whole of the provider's side before it
// changes anything, and does that as the actor "reconcile". An error in applying
// comes with the result so far; with any other the result is nil.
func Run(ctx context.Context, engine *refund.Engine, params Params) (*Result, error) {
	now := time.Now()
	if params.To.IsZero() {
		params.To = now
	}
	if params.From.IsZero() {
		params.From = params.To.Add(-defaultPeriod)
	}
	switch {
	case !slices.Contains(engine.Providers(), params.Provider):
		return nil, fmt.Errorf("provider %q: %w", params.Provider, refund.ErrNotFound)
	case (params.API == nil) == (params.File == nil):
		return nil, fmt.Errorf("%w: give either the provider's API or a report file", refund.ErrInvalid)
	case !params.From.Before(params.To):
		return nil, fmt.Errorf("%w: the period must start before it ends", refund.ErrInvalid)
	}
	c := &comparison{engine: engine.As(actor), params: params, result: &Result{From: params.From.UTC(), To: params.To.UTC()}}
	if err := c.readTheirs(ctx, now); err != nil {
		return nil, err
	}
	if err := c.compare(ctx); err != nil {
		return nil, err
	}
	if params.Apply {
		return c.result, c.apply(ctx)
	}
	return c.result, nil
}

// WriteCSV writes a row for each difference. No text in it can become a formula.
func (r *Result) WriteCSV(w io.Writer) error {
	out := table.NewWriter(w, "difference", "sessionId", "refundId", "providerRefundId", "providerPaymentId", "createdAt",
		"ourAmount", "ourCurrency", "ourStatus", "theirAmount", "theirCurrency", "theirStatus", "line", "settled", "note")
	for _, d := range r.Differences {
		var (
			ours   refund.Refund
			theirs refund.Report
			line   string
		)
		if d.Ours != nil {
			ours = *d.Ours
			theirs.ID = ours.ProviderRefundID
		}
		created := ours.CreatedAt
		if d.Theirs != nil {
			if theirs = *d.Theirs; d.Ours == nil {
				created = theirs.CreatedAt
			}
		}
		if d.Line > 0 {
			line = strconv.Itoa(d.Line)
		}
		err := out.Write(string(d.Kind), string(d.SessionID), string(ours.ID), theirs.ID, theirs.PaymentID, table.TimeText(created),
			table.AmountText(ours.Amount), string(ours.Currency), string(ours.Status),
			table.AmountText(theirs.Amount), string(theirs.Currency), string(theirs.Status),
			line, strconv.FormatBool(d.Settled), d.Note)
		if err != nil {
			return err
		}
	}
	return out.Flush()
}
