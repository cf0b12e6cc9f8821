package refundtest_test

import (
	"context"
	"fmt"
	"log"

	"github.com/refund/refund"
	"github.com/refund/refund/refundtest"
	"github.com/refund/refund/store/memory"
)

// In a test, refundtest.New(t) makes this engine and provider in one line.
func ExampleProvider() {
	ctx, provider := context.Background(), &refundtest.Provider{}
	engine, err := refund.New(refund.Config{
		Store: memory.New(), Providers: map[refund.ProviderName]refund.Account{"test": {Provider: provider}},
	})
	if err != nil {
		log.Fatal(err)
	}
	session, err := engine.RegisterSession(ctx, refund.SessionParams{
		Provider: "test", ProviderPaymentID: "pay_1", Amount: refund.MustParseAmount("100"), Currency: "USD",
	})
	if err != nil {
		log.Fatal(err)
	}

	provider.Script(refundtest.LoseAnswer)
	created, err := engine.CreateRefund(ctx, refund.CreateParams{SessionID: session.ID, IdempotencyKey: "return-7", Remainder: true})
	fmt.Println(created.Status, created.Submission, err)
	r, err := engine.SyncRefund(ctx, created.ID)
	fmt.Println(r.Status, "payouts:", len(provider.Ledger()), err)
	// Output:
	// PENDING UNKNOWN <nil>
	// COMPLETED payouts: 1 <nil>
}
