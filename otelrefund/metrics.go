package otelrefund

import (
	"context"
	"errors"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/refund/refund"
)

type instruments struct {
	requests, outcomes, providerErrors, notices, deliveryAttempts metric.Int64Counter
	providerDuration, deliveryLag                                 metric.Float64Histogram
}

func newInstruments(meter metric.Meter) (*instruments, error) {
	var failures error
	counter := func(name, description string) metric.Int64Counter {
		instrument, err := meter.Int64Counter(name, metric.WithDescription(description))
		failures = errors.Join(failures, err)
		return instrument
	}
	seconds := func(name, description string, bounds ...float64) metric.Float64Histogram {
		instrument, err := meter.Float64Histogram(name,
			metric.WithDescription(description), metric.WithUnit("s"), metric.WithExplicitBucketBoundaries(bounds...))
		failures = errors.Join(failures, err)
		return instrument
	}
	all := &instruments{
		requests:         counter("refund.requests", "Requests for a refund, repeats included."),
		outcomes:         counter("refund.outcomes", "Refunds that became completed or failed."),
		providerErrors:   counter("refund.provider.errors", "Calls to a provider that settled nothing."),
		notices:          counter("refund.notices", "Webhooks received from a provider."),
		deliveryAttempts: counter("refund.delivery.attempts", "Attempts to deliver an event."),
		providerDuration: seconds("refund.provider.duration", "Time taken by a call to a provider.",
			0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30),
		deliveryLag: seconds("refund.delivery.lag", "Time from an event to its successful delivery.",
			0.05, 0.25, 1, 5, 15, 60, 600, 3600, 21600, 86400),
	}
	return all, failures
}

// start returns the function that records the operation once it has ended.
func (i *instruments) start(ctx context.Context, operation refund.Operation) func(result) {
	began := time.Now()
	return func(outcome result) {
		provider := attribute.String("provider", string(operation.Provider))
		ended := attribute.String("result", string(outcome))
		switch name := operation.Name; {
		case name == refund.OperationCreate:
			i.requests.Add(ctx, 1, metric.WithAttributes(ended))
		case name == refund.OperationNotice:
			i.notices.Add(ctx, 1, metric.WithAttributes(provider, ended))
		case name == refund.OperationDeliver:
			i.deliveryAttempts.Add(ctx, 1, metric.WithAttributes(ended))
			if outcome == resultOK {
				i.deliveryLag.Record(ctx, secondsSince(operation.Since))
			}
		case callsProvider(name):
			call := attribute.String("operation", string(name))
			i.providerDuration.Record(ctx, secondsSince(began), metric.WithAttributes(provider, call))
			if !outcome.isAnswer() {
				i.providerErrors.Add(ctx, 1, metric.WithAttributes(provider, call, ended))
			}
		}
	}
}

func (i *instruments) count(ctx context.Context, provider refund.ProviderName, event refund.Event) {
	if event.Type == refund.EventRefundCompleted || event.Type == refund.EventRefundFailed {
		i.outcomes.Add(ctx, 1, metric.WithAttributes(
			attribute.String("provider", string(provider)), attribute.String("status", string(event.Status))))
	}
}

// secondsSince is never negative, though the time may be from another machine's clock.
func secondsSince(t time.Time) float64 { return max(0, time.Since(t).Seconds()) }
