package reconcile

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/refund/refund"
)

// apply settles our own refunds first, since the engine books nothing on a
// session while a refund that could be the same one has no answer.
func (c *comparison) apply(ctx context.Context) error {
	steps := []struct {
		kind Kind
		do   func(context.Context, *Difference) error
	}{{KindStatusDiffers, c.takeStatus}, {KindOnlyOurs, c.askAbout}, {KindOnlyTheirs, c.book}}
	for _, step := range steps {
		for i := range c.result.Differences {
			if d := &c.result.Differences[i]; d.Kind == step.kind {
				if err := step.do(ctx, d); err != nil {
					return fmt.Errorf("apply a difference on session %q: %w", d.SessionID, err)
				}
			}
		}
	}
	return nil
}

func (c *comparison) takeStatus(ctx context.Context, d *Difference) error {
	if slices.Contains(differences(d.Ours, d.Theirs), KindCurrencyDiffers) {
		d.Note = "not applied, since the currencies differ"
		return nil
	}
	if err := c.tellEngine(ctx, d); err != nil {
		return noteOrReturn(d, err)
	}
	after, err := c.engine.Refund(ctx, d.Ours.ID)
	if err != nil {
		return err
	}
	switch d.Settled = !slices.Contains(differences(&after, d.Theirs), KindStatusDiffers); {
	case !after.Attention.IsZero():
		d.Note = fmt.Sprintf("it is %s, and needs attention: %s", after.Status, after.Attention.Reason)
	case d.Settled:
		d.Note = "it is now " + string(after.Status)
	default:
		d.Note = fmt.Sprintf("it stays %s, which is the provider's later word", after.Status)
	}
	return nil
}

// tellEngine asks the API where a row does not prove that the refund was paid.
// If that names no refund, the row is the only word on an unknown one, and stands.
func (c *comparison) tellEngine(ctx context.Context, d *Difference) error {
	if file := c.params.File; file != nil && file.layout.showsPending && d.Ours.Status == refund.StatusPending &&
		d.Theirs.Status == refund.ReportSucceeded && c.engine.Actions(*d.Ours).Sync {
		after, err := c.engine.SyncRefund(ctx, d.Ours.ID)
		if d.Ours.Submission == refund.SubmissionAnswered || after.ProviderRefundID != "" {
			return err
		}
	}
	report := *d.Theirs
	report.Reference = d.Ours.ID
	return c.engine.ApplyNotice(ctx, c.params.Provider, refund.Notice{Refund: &report})
}

// askAbout looks up an unknown refund that a file lacks, or has without our id.
func (c *comparison) askAbout(ctx context.Context, d *Difference) error {
	if c.params.File == nil || d.Ours.ProviderRefundID != "" || !c.engine.Actions(*d.Ours).Sync {
		return nil
	}
	after, err := c.engine.SyncRefund(ctx, d.Ours.ID)
	if err != nil {
		return noteOrReturn(d, err)
	}
	if after.ProviderRefundID != "" {
		d.Settled = after.Status == refund.StatusFailed || c.byID[after.ProviderRefundID] != nil
		d.Note = fmt.Sprintf("the provider has it as %s, and it is now %s", after.ProviderRefundID, after.Status)
	}
	return nil
}

func (c *comparison) book(ctx context.Context, d *Difference) error {
	if d.Note != "" {
		return nil // it says what stands in the way
	}
	if err := c.engine.ApplyNotice(ctx, c.params.Provider, refund.Notice{Refund: d.Theirs}); err != nil {
		return noteOrReturn(d, err)
	}
	booked, err := c.withProviderID(ctx, d.Theirs.ID)
	if err != nil || booked == nil {
		return err
	}
	d.Settled, d.Note = len(differences(booked, d.Theirs)) == 0, "booked as the external refund "+string(booked.ID)
	if !booked.External {
		d.Note = "it is our refund " + string(booked.ID)
	}
	if !booked.Attention.IsZero() {
		d.Note += ", which needs attention: " + string(booked.Attention.Reason)
	}
	return nil
}

// noteOrReturn keeps what concerns one difference from stopping the others.
func noteOrReturn(d *Difference, err error) error {
	switch {
	case errors.Is(err, refund.ErrWaiting):
		d.Note = "stored, and waiting: it may be a refund of ours that the provider has not named yet"
	case errors.Is(err, refund.ErrProviderFailed), errors.Is(err, refund.ErrInvalid), errors.Is(err, refund.ErrNotAllowed):
		d.Note = "not applied: " + err.Error()
	default:
		return err
	}
	return nil
}
