package otelrefund_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	"go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/refund/refund"
	"github.com/refund/refund/otelrefund"
	"github.com/refund/refund/refundtest"
	"github.com/refund/refund/store/memory"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type telemetry struct {
	otelrefund.Config
	spans  *tracetest.SpanRecorder
	reader *metric.ManualReader
}

func newTelemetry() telemetry {
	spans, reader := tracetest.NewSpanRecorder(), metric.NewManualReader()
	return telemetry{otelrefund.Config{
		TracerProvider: trace.NewTracerProvider(trace.WithSpanProcessor(spans)), MeterProvider: metric.NewMeterProvider(metric.WithReader(reader)),
	}, spans, reader}
}

func (tel telemetry) hook(config *refund.Config) {
	config.Hooks, config.Logger = must(otelrefund.Hooks(tel.Config)), slog.New(slog.DiscardHandler)
}

// want checks every series whose name has the prefix. A histogram is its count and its sum.
func (tel telemetry) want(t *testing.T, prefix string, want map[string]string) {
	t.Helper()
	var collected metricdata.ResourceMetrics
	must(0, tel.reader.Collect(t.Context(), &collected))
	got := map[string]string{}
	for _, scope := range collected.ScopeMetrics {
		for _, m := range scope.Metrics {
			put := func(attributes attribute.Set, value string) {
				if name, ok := strings.CutPrefix(m.Name, prefix); ok {
					got[strings.TrimSpace(name+" "+attributes.Encoded(attribute.DefaultEncoder()))] = value
				}
			}
			var points []metricdata.DataPoint[int64]
			switch data := m.Data.(type) {
			case metricdata.Sum[int64]:
				points = data.DataPoints
			case metricdata.Gauge[int64]:
				points = data.DataPoints
			case metricdata.Histogram[float64]:
				for _, point := range data.DataPoints {
					put(point.Attributes, fmt.Sprintf("%d in %.0fs", point.Count, point.Sum))
				}
			}
			for _, point := range points {
				put(point.Attributes, fmt.Sprint(point.Value))
			}
		}
	}
	if !maps.Equal(got, want) {
		t.Errorf("%s*:\n got %v\nwant %v", prefix, got, want)
	}
}

func refundAll(ctx context.Context, engine *refund.Engine, session refund.SessionID) (refund.Created, error) {
	return engine.CreateRefund(ctx, refund.CreateParams{SessionID: session, IdempotencyKey: string(session), Remainder: true})
}

func TestLaterAttemptsLinkToTheRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tel := newTelemetry()
		kit := refundtest.New(t, tel.hook)
		kit.Provider.Script(refundtest.Unavailable)
		ctx, request := tel.TracerProvider.Tracer("host").Start(t.Context(), "request")
		made := must(refundAll(ctx, kit.Engine, kit.Pay("10.00", "USD")))
		time.Sleep(time.Minute)
		kit.Work()

		spans := tel.spans.Ended()
		if len(spans) != 3 {
			t.Fatalf("%d spans, want 3", len(spans))
		}
		first, create, later := spans[0], spans[1], spans[2]
		if create.Name() != "refund.create" || !create.Parent().Equal(request.SpanContext()) || create.Status().Code == codes.Error {
			t.Errorf("the request's span is %s, under %v, with %v", create.Name(), create.Parent(), create.Status())
		}
		if first.Name() != "refund.submit" || !first.Parent().Equal(create.SpanContext()) || len(first.Links()) > 0 || first.Status().Code != codes.Error {
			t.Errorf("the first attempt is %s, under %v, with %v and %v", first.Name(), first.Parent(), first.Links(), first.Status())
		}
		if links := later.Links(); later.Name() != "refund.submit" || later.Parent().IsValid() ||
			len(links) != 1 || !links[0].SpanContext.WithRemote(false).Equal(create.SpanContext()) {
			t.Errorf("the later attempt is %s, under %v, with the links %v", later.Name(), later.Parent(), links)
		}
		attributes := attribute.NewSet(later.Attributes()...)
		if id, _ := attributes.Value("refund.id"); id.AsString() != string(made.ID) {
			t.Errorf("its attributes are %v", later.Attributes())
		}
		if events := create.Events(); len(events) == 0 || events[0].Name != "refund.created" {
			t.Errorf("the request's events are %v", events)
		}
	})
}

func TestMetrics(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tel, down := newTelemetry(), true
		kit := refundtest.New(t, tel.hook, func(config *refund.Config) {
			config.Subscribers = []refund.Subscriber{{
				Name: "shop", Events: []refund.EventType{refund.EventRefundFailed},
				Handle: func(context.Context, refund.Message) error {
					if down {
						return errors.New("down")
					}
					return nil
				},
			}}
		})
		kit.Provider.Script(refundtest.Succeed, refundtest.Reject, refundtest.LoseAnswer, refundtest.Unavailable)
		for range 4 {
			must(refundAll(t.Context(), kit.Engine, kit.Pay("10.00", "USD")))
		}
		if _, err := refundAll(t.Context(), kit.Engine, "missing"); err == nil {
			t.Fatal("a missing session was refunded")
		}
		tel.want(t, "refund.", map[string]string{
			"requests result=ok": "4", "requests result=refused": "1",
			"outcomes provider=test,status=COMPLETED": "1", "outcomes provider=test,status=FAILED": "1",
			"provider.duration operation=submit,provider=test":                    "4 in 0s",
			"provider.errors operation=submit,provider=test,result=unknown":       "1",
			"provider.errors operation=submit,provider=test,result=not_processed": "1",
		})

		kit.Work()
		time.Sleep(time.Minute)
		down = false
		kit.Work()
		tel.want(t, "refund.delivery.", map[string]string{"attempts result=error": "1", "attempts result=ok": "1", "lag": "1 in 60s"})
	})
}

func TestResults(t *testing.T) {
	for _, c := range []struct {
		operation refund.OperationName
		err       error
		want      map[string]string
	}{
		{refund.OperationFind, fmt.Errorf("no such: %w", refund.ErrNotFound), map[string]string{"provider.duration operation=find,provider=p": "1 in 0s"}},
		{refund.OperationCancel, &refund.NotProcessedError{Err: errors.New("401"), BadCredentials: true}, map[string]string{
			"provider.duration operation=cancel,provider=p": "1 in 0s", "provider.errors operation=cancel,provider=p,result=bad_credentials": "1"}},
		{refund.OperationNotice, refund.ErrBadNotice, map[string]string{"notices provider=p,result=refused": "1"}},
		{refund.OperationCreate, refund.ErrUnavailable, map[string]string{"requests result=error": "1"}},
		{refund.OperationCreate, &refund.PolicyError{Reason: errors.New("no")}, map[string]string{"requests result=refused": "1"}},
		{refund.OperationCreate, &refund.PolicyError{Reason: refund.ErrUnavailable}, map[string]string{"requests result=error": "1"}},
	} {
		synctest.Test(t, func(t *testing.T) {
			tel := newTelemetry()
			_, done := must(otelrefund.Hooks(tel.Config)).Start(t.Context(), refund.Operation{Name: c.operation, Provider: "p", Trace: "not a traceparent"})
			done(c.err)
			tel.want(t, "refund.", c.want)
		})
	}
}

// countingStore can fail its counts, or make them as large as they are allowed to be.
type countingStore struct {
	refund.Store
	huge bool
	err  error
}

func (s *countingStore) Count(ctx context.Context, merchant refund.Merchant, query refund.Query) (int, error) {
	if q, ok := query.(refund.RefundQuery); ok && s.huge {
		return q.Limit, s.err
	}
	return s.Store.Count(ctx, merchant, query)
}

func TestBacklog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tel, store, other := newTelemetry(), &countingStore{Store: memory.New()}, &refundtest.Provider{}
		kit := refundtest.New(t, func(config *refund.Config) {
			config.Store, config.Timing.AttentionAfter = store, time.Hour
			config.Providers["other"] = refund.Account{Provider: other, Merchant: "acme"}
		})
		stop := must(otelrefund.ObserveBacklog(kit.Engine, tel.Config))
		want := map[string]string{
			"store.up": "1", "attention": "0", "pending": "0", "oldest_pending.age": "0",
			"deliveries.pending": "0", "deliveries.failed": "0", "notices.waiting": "0",
		}
		tel.want(t, "refund.", want)

		other.Script(refundtest.Accept)
		acme := kit.For("acme")
		must(refundAll(t.Context(), acme, must(acme.RegisterSession(t.Context(), refund.SessionParams{
			Provider: "other", ProviderPaymentID: "pay_1", Amount: refund.MustParseAmount("5"), Currency: "EUR",
		})).ID))
		time.Sleep(2 * time.Hour)
		kit.Work()
		kit.Provider.Script(refundtest.Accept)
		must(refundAll(t.Context(), kit.Engine, kit.Pay("10.00", "USD")))
		stray := refund.Notice{Dispute: &refund.DisputeReport{ID: "dp", Status: refund.DisputeOpen, PaymentID: "unregistered"}}
		if err := acme.ApplyNotice(t.Context(), "other", stray); !errors.Is(err, refund.ErrWaiting) {
			t.Fatal(err)
		}
		want["attention"], want["pending"], want["oldest_pending.age"], want["notices.waiting"] = "1", "2", "7200", "1"
		tel.want(t, "refund.", want)

		store.huge, want["attention"], want["pending"] = true, "10000", "10000"
		tel.want(t, "refund.", want)

		store.err = refund.ErrUnavailable
		tel.want(t, "refund.", map[string]string{"store.up": "0"})

		must(0, stop())
		tel.want(t, "refund.", map[string]string{})
	})
}
