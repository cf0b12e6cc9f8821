package reconcile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/refund/refund"
	"github.com/refund/refund/internal/table"
)

const (
	findLag = 5 * time.Minute
	// listLag is how far PayPal's list, the slowest that we know, runs behind.
	listLag = 3 * time.Hour
	// listMargin finds a refund that the two sides date on either side of the period's edge.
	listMargin  = time.Hour
	findTimeout = 30 * time.Second
)

// entry is one refund on the provider's side.
type entry struct {
	refund.Report
	line int
}

type comparison struct {
	engine *refund.Engine
	params Params
	result *Result

	theirs      []*entry
	byID        map[string]*entry
	byReference map[refund.RefundID][]*entry
	matched     map[*entry]bool
	// A refund of ours may not show if it is later than showsBy, nor a change to one if later than changesBy.
	showsBy, changesBy time.Time
}

func (c *comparison) inPeriod(t time.Time) bool {
	return t.IsZero() || !t.Before(c.params.From) && t.Before(c.params.To)
}

// A file's row can be about an older refund, such as one that has just failed.
func (c *comparison) concernsPeriod(e *entry) bool {
	return c.inPeriod(e.CreatedAt) || c.params.File != nil && c.inPeriod(e.At)
}

func (c *comparison) readTheirs(ctx context.Context, now time.Time) error {
	p := c.params
	if p.File != nil {
		c.theirs = p.File.entries
		// A file knows nothing later than the period, unless its rows show that it does.
		end := slices.MinFunc([]time.Time{p.To, now}, time.Time.Compare)
		end = slices.MaxFunc([]time.Time{end, p.File.last}, time.Time.Compare)
		c.showsBy = end.Add(-max(cmp.Or(p.Lag, p.File.layout.lag), 0))
		c.changesBy = c.showsBy
	} else {
		for report, err := range p.API.List(ctx, p.From.Add(-listMargin), p.To.Add(listMargin)) {
			if err != nil {
				return fmt.Errorf("list the refunds of %s: %w", p.Provider, err)
			}
			c.theirs = append(c.theirs, &entry{Report: report})
		}
		lag := listLag
		if _, ok := p.API.(refund.Finder); ok {
			lag = findLag
		}
		c.showsBy, c.changesBy = now.Add(-max(cmp.Or(p.Lag, lag), 0)), now
	}
	c.byID, c.byReference, c.matched = map[string]*entry{}, map[refund.RefundID][]*entry{}, map[*entry]bool{}
	for _, e := range c.theirs {
		if c.byID[e.ID] != nil {
			c.matched[e] = true // a list that moves between pages repeats itself
			continue
		}
		c.byID[e.ID] = e
		if reference := refund.RefundID(strings.ToLower(string(e.Reference))); reference != "" {
			c.byReference[reference] = append(c.byReference[reference], e)
		}
	}
	return nil
}

func (c *comparison) compare(ctx context.Context) error {
	p := c.params
	query := refund.RefundQuery{
		Provider: p.Provider, CreatedAfter: p.From.Add(-time.Nanosecond), CreatedBefore: p.To, OldestFirst: true,
	}
	for ours, err := range c.engine.Refunds(ctx, query) {
		if err != nil {
			return err
		}
		theirs, err := c.counterpart(ctx, &ours)
		switch {
		case err != nil:
			return err
		case theirs != nil:
			c.comparePair(&ours, theirs)
		default:
			if err := c.missing(ctx, &ours); err != nil {
				return err
			}
		}
	}
	for _, theirs := range c.theirs {
		switch {
		case c.matched[theirs]:
		case c.concernsPeriod(theirs):
			if err := c.compareLeftOver(ctx, theirs); err != nil {
				return err
			}
		case p.File != nil:
			c.result.Outside++
		}
	}
	if outside := c.result.Outside; outside > 0 && outside == len(c.theirs) {
		return fmt.Errorf("%w: none of the file's refunds is in the period from %s to %s; its rows run from %s to %s", refund.ErrInvalid,
			c.result.From.Format(time.DateOnly), c.result.To.Format(time.DateOnly), p.File.first.Format(time.DateOnly), p.File.last.Format(time.DateOnly))
	}
	return nil
}

// counterpart goes by the provider's id or, for a refund that has none yet, by ours.
func (c *comparison) counterpart(ctx context.Context, ours *refund.Refund) (*entry, error) {
	if ours.ProviderRefundID != "" {
		return c.byID[ours.ProviderRefundID], nil
	}
	var found *entry
	for _, theirs := range c.byReference[ours.ID] {
		session, err := c.engine.Session(ctx, ours.SessionID)
		if err != nil {
			return nil, err
		}
		// Our id on another payment is a copy, and proves nothing.
		samePayment := theirs.PaymentID == "" || slices.Contains([]string{theirs.PaymentID, theirs.AltPaymentID}, session.ProviderPaymentID)
		if samePayment && (found == nil || isFailure(found.Status)) {
			found = theirs
		}
	}
	return found, nil
}

func isFailure(status refund.ReportStatus) bool {
	return status == refund.ReportFailed || status == refund.ReportCanceled
}

// differences lists how two records of one refund differ.
func differences(ours *refund.Refund, theirs *refund.Report) []Kind {
	var kinds []Kind
	switch {
	case theirs.Currency != "" && !strings.EqualFold(string(theirs.Currency), string(ours.Currency)):
		kinds = append(kinds, KindCurrencyDiffers)
	case !theirs.Amount.IsZero() && !theirs.Amount.Equal(ours.Amount):
		kinds = append(kinds, KindAmountDiffers)
	}
	agrees := ours.Status == refund.StatusFailed // with a failure, even one that may be repaired
	switch theirs.Status {
	case refund.ReportSucceeded:
		agrees = ours.Status == refund.StatusCompleted
	case refund.ReportPending:
		agrees = ours.Status == refund.StatusPending && ours.Submission != refund.SubmissionUnknown
	}
	if !agrees {
		kinds = append(kinds, KindStatusDiffers)
	}
	return kinds
}

func (c *comparison) comparePair(ours *refund.Refund, theirs *entry) {
	c.matched[theirs] = true
	kinds := differences(ours, &theirs.Report)
	switch {
	case len(kinds) == 0:
		c.result.Agreed++
		return
	case kinds[0] == KindStatusDiffers && c.isNewer(ours, theirs):
		c.result.TooRecent++
		return
	}
	for _, kind := range kinds {
		d := Difference{Kind: kind, Ours: ours, Theirs: new(theirs.Report), SessionID: ours.SessionID, Line: theirs.line}
		if kind == KindCurrencyDiffers && c.params.File != nil {
			d.Note = c.params.File.layout.currencyHint
		}
		c.result.Differences = append(c.result.Differences, d)
	}
}

// isNewer reports whether we have heard from the provider since what it shows here.
func (c *comparison) isNewer(ours *refund.Refund, theirs *entry) bool {
	if ours.Submission == refund.SubmissionInFlight {
		return time.Now().Before(ours.DueAt) // its own answer is on the way
	}
	heard := ours.Status != refund.StatusPending && ours.ProviderRefundID != "" && ours.FailureReason != refund.FailureResolved
	// A failure follows a success, and hardly ever the other way round.
	later := c.params.File == nil || ours.Status == refund.StatusFailed && theirs.Status == refund.ReportSucceeded
	return heard && later && ours.UpdatedAt.After(c.changesBy) && ours.UpdatedAt.After(theirs.At)
}

// missing judges a refund of ours that the provider's side lacks.
func (c *comparison) missing(ctx context.Context, ours *refund.Refund) error {
	if ours.Status == refund.StatusFailed || ours.Status == refund.StatusPending && ours.Submission == refund.SubmissionUnsent {
		return nil // neither side says that money moved
	}
	finder, canFind := c.params.API.(refund.Finder)
	if canFind {
		theirs, err := c.find(ctx, finder, ours)
		if err == nil {
			c.comparePair(ours, cmp.Or(c.byID[theirs.ID], &entry{Report: theirs}))
			return nil
		} else if !errors.Is(err, refund.ErrNotFound) {
			return fmt.Errorf("look up refund %s at %s: %w", ours.ID, c.params.Provider, err)
		}
	}
	switch released, err := c.releasedAt(ctx, ours); {
	case err != nil:
		return err
	case !canFind && wasBooked(ours):
		// It came from the provider's own records, and bears the date on which it was booked.
	case released.After(c.showsBy), !canFind && ours.ProviderRefundID != "" && ours.CompletedAt.After(c.showsBy):
		c.result.TooRecent++
	default:
		d := Difference{Kind: KindOnlyOurs, Ours: ours, SessionID: ours.SessionID}
		if ours.Status == refund.StatusPending {
			d.Note = "its absence does not prove that it was not paid, so the money stays held"
		}
		c.result.Differences = append(c.result.Differences, d)
	}
	return nil
}

func wasBooked(ours *refund.Refund) bool { return ours.External && ours.CreatedBy == actor }

// releasedAt is when a refund was made or, if it is pending, when it last
// changed state, since an approver may have held it for days.
func (c *comparison) releasedAt(ctx context.Context, ours *refund.Refund) (time.Time, error) {
	at := ours.CreatedAt
	if ours.Status != refund.StatusPending {
		return at, nil
	}
	for event, err := range c.engine.Events(ctx, refund.EventQuery{SessionID: ours.SessionID, RefundID: ours.ID}) {
		if err != nil {
			return at, err
		}
		if event.Type == refund.EventRefundUpdated && event.From != event.To {
			at = event.At
		}
	}
	return at, nil
}

func (c *comparison) find(ctx context.Context, finder refund.Finder, ours *refund.Refund) (refund.Report, error) {
	session, err := c.engine.Session(ctx, ours.SessionID)
	if err != nil {
		return refund.Report{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, findTimeout)
	defer cancel()
	return finder.Find(ctx, refund.Order{
		RefundID: ours.ID, PaymentID: session.ProviderPaymentID, ProviderRefundID: ours.ProviderRefundID,
		Amount: ours.Amount, Currency: ours.Currency, CreatedAt: ours.CreatedAt,
	})
}

// compareLeftOver judges a refund of theirs that none of ours in the period has matched.
func (c *comparison) compareLeftOver(ctx context.Context, theirs *entry) error {
	ours, err := c.withProviderID(ctx, theirs.ID)
	if err != nil {
		return err
	}
	if ours == nil && theirs.Reference != "" {
		named, err := c.engine.Refund(ctx, theirs.Reference)
		if err == nil && named.Provider == c.params.Provider {
			var counterpart *entry
			if counterpart, err = c.counterpart(ctx, &named); counterpart == theirs {
				ours = &named
			}
		}
		if err != nil && !errors.Is(err, refund.ErrNotFound) {
			return err
		}
	}
	switch {
	case ours != nil:
		c.comparePair(ours, theirs)
	case !isFailure(theirs.Status):
		d := Difference{Kind: KindOnlyTheirs, Theirs: new(theirs.Report), Line: theirs.line}
		if d.SessionID, d.Note, err = c.placeFor(ctx, d.Theirs); err != nil {
			return err
		}
		c.result.Differences = append(c.result.Differences, d)
	}
	return nil
}

func (c *comparison) withProviderID(ctx context.Context, id string) (*refund.Refund, error) {
	for ours, err := range c.engine.Refunds(ctx, refund.RefundQuery{Provider: c.params.Provider, ProviderRefundID: id, Limit: 1}) {
		return &ours, err
	}
	return nil, nil
}

// placeFor finds the session of a refund that was made elsewhere, and says why it cannot be booked, if so.
func (c *comparison) placeFor(ctx context.Context, theirs *refund.Report) (_ refund.SessionID, obstacle string, _ error) {
	for _, payment := range []string{theirs.PaymentID, theirs.AltPaymentID} {
		if payment == "" {
			continue
		}
		for session, err := range c.engine.Sessions(ctx, refund.SessionQuery{Provider: c.params.Provider, ProviderPaymentID: payment, Limit: 1}) {
			if err == nil {
				obstacle, err = c.obstacle(ctx, &session, theirs)
			}
			return session.ID, obstacle, err
		}
	}
	if theirs.PaymentID == "" && theirs.AltPaymentID == "" {
		return "", "it cannot be booked: the provider does not name its payment", nil
	}
	return "", "it cannot be booked: its payment is not registered", nil
}

func (c *comparison) obstacle(ctx context.Context, session *refund.Session, theirs *refund.Report) (string, error) {
	if _, exact := theirs.Amount.WithPlaces(session.Places()); !exact || theirs.Amount.IsZero() ||
		!strings.EqualFold(string(theirs.Currency), string(session.Currency)) {
		return fmt.Sprintf("it cannot be booked: it has no amount in %s, the payment's currency", session.Currency), nil
	}
	if c.params.File == nil {
		return "", nil
	}
	// Under a damaged id, a refund that we have would be booked a second time.
	for ours, err := range c.engine.Refunds(ctx, refund.RefundQuery{SessionID: session.ID}) {
		if err != nil {
			return "", err
		}
		if table.SameNumber(theirs.ID, ours.ProviderRefundID) || strings.EqualFold(theirs.ID, ours.ProviderRefundID) {
			return fmt.Sprintf("it cannot be booked: its id may be %s as a spreadsheet has changed it", table.Quote(ours.ProviderRefundID)), nil
		}
		if wasBooked(&ours) && table.SameNumber(ours.ProviderRefundID, theirs.ID) {
			return fmt.Sprintf("it cannot be booked: it may be %s, booked from a report whose ids a spreadsheet had changed", table.Quote(ours.ProviderRefundID)), nil
		}
	}
	return "", nil
}
