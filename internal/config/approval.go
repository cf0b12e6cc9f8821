package config

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/refund/refund"
)

type approval struct {
	Above map[refund.Currency]refund.Amount `key:"above"`
}

// check finds a misspelt currency, and a limit that its currency cannot express.
// The engine alone knows the currencies, so a payment in each is registered
// with a trial engine, whose store is in memory.
func (a *approval) check(found *faults, trial *refund.Engine) {
	if a == nil {
		return
	}
	trial = trial.For(trial.Merchants()[0])
	for i, currency := range slices.Sorted(maps.Keys(a.Above)) {
		key := join("approval.above", string(currency))
		session, err := trial.RegisterSession(context.Background(), refund.SessionParams{
			Provider: trial.Providers()[0], ProviderPaymentID: fmt.Sprint(i), Amount: refund.MustParseAmount("1"), Currency: currency,
		})
		if err != nil {
			found.add(key, "must be an ISO 4217 code or one of the assets")
		} else if _, fits := a.Above[currency].WithPlaces(session.Places()); !fits {
			found.add(key, fmt.Sprintf("must have at most %d decimal places", session.Places()))
		}
	}
}
