// Package refundtest helps a host to test its use of package refund: a ready
// engine, a provider whose answers a test scripts, assertions on the balance,
// and a property check for the host's own machines, guards and store.
package refundtest

import (
	"context"
	"log/slog"
	"testing"

	"github.com/google/uuid"

	"github.com/refund/refund"
	"github.com/refund/refund/store/memory"
)

// ProviderName is the account under which a [Kit]'s provider is configured.
const ProviderName refund.ProviderName = "test"

// Kit is an engine with a scripted provider. Nothing runs in the background
// until the test calls [Kit.Work] or [Kit.Start].
type Kit struct {
	*refund.Engine
	// Provider is the adapter of the account [ProviderName].
	Provider *Provider

	t testing.TB
}

// New returns a kit on a memory store, which logs to the test. Each function
// may change the configuration first, such as to set a machine or a store.
func New(t testing.TB, configure ...func(*refund.Config)) *Kit {
	t.Helper()
	provider := &Provider{}
	return newKit(t, provider, configured(t, provider, configure))
}

func configured(t testing.TB, provider *Provider, configure []func(*refund.Config)) refund.Config {
	config := refund.Config{
		Store:     memory.New(),
		Providers: map[refund.ProviderName]refund.Account{ProviderName: {Provider: provider}},
		Logger:    slog.New(slog.NewTextHandler(t.Output(), nil)),
	}
	for _, change := range configure {
		change(&config)
	}
	return config
}

func newKit(t testing.TB, provider *Provider, config refund.Config) *Kit {
	t.Helper()
	engine, err := refund.New(config)
	if err != nil {
		t.Fatalf("refund.New: %v", err)
	}
	return &Kit{Engine: engine, Provider: provider, t: t}
}

// Pay registers a captured payment, such as Pay("100.00", "USD"), or fails the test.
func (k *Kit) Pay(amount string, currency refund.Currency) refund.SessionID {
	k.t.Helper()
	parsed, err := refund.ParseAmount(amount)
	if err != nil {
		k.t.Fatal(err)
	}
	s, err := k.RegisterSession(k.t.Context(), refund.SessionParams{
		Provider: ProviderName, ProviderPaymentID: "pay_" + uuid.NewString(), Amount: parsed, Currency: currency,
	})
	if err != nil {
		k.t.Fatalf("register a session: %v", err)
	}
	return s.ID
}

// Work does the background work that is due now, or fails the test.
func (k *Kit) Work() {
	k.t.Helper()
	if err := k.RunDue(k.t.Context()); err != nil {
		k.t.Fatalf("background work: %v", err)
	}
}

// Start runs the workers until the test ends.
func (k *Kit) Start() {
	ctx, stop := context.WithCancel(context.Background())
	stopped := make(chan error)
	go func() { stopped <- k.Run(ctx) }()
	k.t.Cleanup(func() {
		stop()
		if err := <-stopped; err != nil {
			k.t.Errorf("Run: %v", err)
		}
	})
}
