package verify_test

import (
	"context"
	"fmt"
	"log"

	"github.com/refund/refund"
	"github.com/refund/refund/providers/sandbox"
	"github.com/refund/refund/store/memory"
	"github.com/refund/refund/verify"
)

func ExampleAll() {
	ctx := context.Background()
	engine, err := refund.New(refund.Config{
		Store: memory.New(), Providers: map[refund.ProviderName]refund.Account{"sandbox": {Provider: sandbox.New()}},
	})
	if err != nil {
		log.Fatal(err)
	}
	if _, err := engine.RegisterSession(ctx, refund.SessionParams{
		Provider: "sandbox", ProviderPaymentID: "pay_1", Amount: refund.MustParseAmount("100.00"), Currency: "USD",
	}); err != nil {
		log.Fatal(err)
	}

	for _, merchant := range engine.Merchants() {
		report, err := verify.All(ctx, engine.For(merchant))
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(merchant, "sessions:", report.Sessions, "differences:", report.Differences)
	}
	// Output: default sessions: 1 differences: []
}
