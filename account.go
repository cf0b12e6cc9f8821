package refund

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"golang.org/x/time/rate"
)

const maxWorkersPerAccount = 64

// account is a provider with the gate that keeps calls to it within its limits.
type account struct {
	name         ProviderName
	merchant     Merchant
	provider     Provider
	finder       Finder // nil if it cannot look up
	replayWindow time.Duration
	calls        *enclosure

	slots   chan struct{} // nil if there is no cap
	limiter *rate.Limiter // nil if there is no rate limit
	workers int
}

func newAccounts(configured map[ProviderName]Account, log *slog.Logger) (map[ProviderName]*account, error) {
	if len(configured) == 0 {
		return nil, invalid("Providers", "must have at least one account")
	}
	accounts := map[ProviderName]*account{}
	for _, name := range slices.Sorted(maps.Keys(configured)) {
		config, field := configured[name], fmt.Sprintf("Providers[%q]", name)
		switch {
		case !plainName.MatchString(string(name)):
			return nil, invalid(field, plainNameRule)
		case config.Provider == nil:
			return nil, invalid(field+".Provider", "is required")
		case config.RateLimit < 0 || config.MaxConcurrent < 0:
			return nil, invalid(field, "must not have a negative limit")
		}
		if err := checkMerchant(field, config.Merchant); err != nil {
			return nil, err
		}
		a := &account{
			name: name, merchant: config.Merchant.orDefault(), provider: config.Provider,
			replayWindow: config.Provider.ReplayWindow(), workers: maxWorkersPerAccount,
			calls: &enclosure{name: fmt.Sprintf("provider %s", name), log: log},
		}
		a.finder, _ = config.Provider.(Finder)
		if config.MaxConcurrent > 0 {
			a.slots, a.workers = make(chan struct{}, config.MaxConcurrent), min(a.workers, config.MaxConcurrent)
		}
		if config.RateLimit > 0 {
			// No more workers than a second's calls, so that none outwaits its lease.
			a.limiter, a.workers = rate.NewLimiter(rate.Limit(config.RateLimit), 1), min(a.workers, config.RateLimit)
		}
		accounts[name] = a
	}
	return accounts, nil
}

func (a *account) canFind() bool { return a != nil && a.finder != nil }

// tryEnter takes a turn if one comes within patience, and says when it starts.
func (a *account) tryEnter(patience time.Duration) (turn time.Time, ok bool) {
	if a.slots != nil {
		select {
		case a.slots <- struct{}{}:
		default:
			return turn, false
		}
	}
	turn = time.Now()
	if a.limiter == nil {
		return turn, true
	}
	reservation := a.limiter.ReserveN(turn, 1)
	delay := reservation.DelayFrom(turn)
	if delay > patience {
		reservation.CancelAt(turn)
		a.leave()
		return turn, false
	}
	return turn.Add(delay), true
}

// enter waits for a turn.
func (a *account) enter(ctx context.Context) error {
	if a.slots != nil {
		select {
		case a.slots <- struct{}{}:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	err := a.pace(ctx)
	if err != nil {
		a.leave()
	}
	return err
}

// pace waits until the rate limit allows one more call in a turn already taken.
func (a *account) pace(ctx context.Context) error {
	if a.limiter == nil {
		return nil
	}
	return a.limiter.Wait(ctx)
}

func (a *account) leave() {
	if a.slots != nil {
		<-a.slots
	}
}

// callProvider makes one call about a refund. A report that cannot be that
// refund's counts as no answer.
func (e *Engine) callProvider(ctx context.Context, name OperationName, r *Refund, paymentID string,
	call func(context.Context, Order) (Report, error),
) (report Report, err error) {
	ctx, done := e.observe(ctx, Operation{
		Name: name, Provider: r.Provider, SessionID: r.SessionID, RefundID: r.ID,
		Trace: r.progress.Trace, Since: r.CreatedAt,
	})
	defer func() { done(err) }()
	ctx, cancel := context.WithTimeout(ctx, e.timing.SubmitTimeout)
	defer cancel()

	order := Order{
		RefundID: r.ID, PaymentID: paymentID, ProviderRefundID: r.ProviderRefundID,
		Amount: r.Amount, Currency: r.Currency, Reason: r.Reason, Description: r.Description,
		LineItems: r.Clone().LineItems, Source: r.Source, CreatedAt: r.CreatedAt,
	}
	report, err = contain(ctx, e.accounts[r.Provider].calls, func(ctx context.Context) (Report, error) {
		return call(ctx, order)
	})
	if errors.Is(err, errCrowded) {
		return Report{}, &NotProcessedError{Err: err}
	} else if err != nil {
		return Report{}, err
	}
	if report, err = report.cleaned(); err != nil {
		// Not wrapped: this is the adapter's fault, and must not pass for the caller's.
		return Report{}, fmt.Errorf("the provider's report is unusable: %s", err.Error())
	}
	if report.Reference != "" && report.Reference != r.ID && report.ID != r.ProviderRefundID {
		return Report{}, fmt.Errorf("the provider answered with the refund %s", report.Reference)
	}
	report.PaymentID, report.AltPaymentID = paymentID, ""
	return report, nil
}
