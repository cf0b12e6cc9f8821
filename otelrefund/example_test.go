package otelrefund_test

import (
	"context"
	"fmt"
	"log"

	"go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/refund/refund"
	"github.com/refund/refund/otelrefund"
	"github.com/refund/refund/providers/sandbox"
	"github.com/refund/refund/store/memory"
)

func Example() {
	// A host that has set up the global providers passes otelrefund.Config{}.
	spans := tracetest.NewSpanRecorder()
	telemetry := otelrefund.Config{TracerProvider: trace.NewTracerProvider(trace.WithSpanProcessor(spans))}

	hooks, err := otelrefund.Hooks(telemetry)
	if err != nil {
		log.Fatal(err)
	}
	engine, err := refund.New(refund.Config{
		Store: memory.New(), Providers: map[refund.ProviderName]refund.Account{"sandbox": {Provider: sandbox.New()}},
		Hooks: hooks,
	})
	if err != nil {
		log.Fatal(err)
	}
	if _, err := otelrefund.ObserveBacklog(engine, telemetry); err != nil {
		log.Fatal(err)
	}

	ctx := context.Background()
	session, err := engine.RegisterSession(ctx, refund.SessionParams{
		Provider: "sandbox", ProviderPaymentID: "instant_1", Amount: refund.MustParseAmount("100.00"), Currency: "USD",
	})
	if err != nil {
		log.Fatal(err)
	}
	if _, err := engine.CreateRefund(ctx, refund.CreateParams{SessionID: session.ID, IdempotencyKey: "return-1", Remainder: true}); err != nil {
		log.Fatal(err)
	}
	for _, span := range spans.Started() {
		fmt.Println(span.Name())
	}
	// Output:
	// refund.create
	// refund.submit
}
