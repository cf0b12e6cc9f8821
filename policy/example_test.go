package policy_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/refund/refund"
	"github.com/refund/refund/policy"
	"github.com/refund/refund/providers/sandbox"
	"github.com/refund/refund/store/memory"
)

// newEngine returns an engine with one payment of 900.00 USD, "order-1".
func newEngine(machine *refund.RefundMachine) *refund.Engine {
	engine, err := refund.New(refund.Config{
		Store: memory.New(), RefundMachine: machine,
		Providers: map[refund.ProviderName]refund.Account{"sandbox": {Provider: sandbox.New()}},
	})
	if err != nil {
		log.Fatal(err)
	}
	_, err = engine.RegisterSession(context.Background(), refund.SessionParams{
		ID: "order-1", Provider: "sandbox", ProviderPaymentID: "instant_1", Amount: refund.MustParseAmount("900"), Currency: "USD",
	})
	if err != nil {
		log.Fatal(err)
	}
	return engine
}

func ExampleRequireApproval() {
	machine := refund.DefaultRefundMachine()
	if err := policy.RequireApproval(machine, policy.Approval{Above: map[refund.Currency]refund.Amount{"USD": refund.MustParseAmount("500")}}); err != nil {
		log.Fatal(err)
	}
	ctx, engine := context.Background(), newEngine(machine)

	created, err := engine.As("alice").CreateRefund(ctx, refund.CreateParams{SessionID: "order-1", IdempotencyKey: "return-7", Remainder: true})
	fmt.Println(created.State, err)
	approve := refund.RefundTransition{RefundID: created.ID, Trigger: policy.TriggerApprove}
	_, err = engine.As("alice").TransitionRefund(ctx, approve)
	fmt.Println(err)
	r, err := engine.As("bob").TransitionRefund(ctx, approve)
	fmt.Println(r.State, err)
	// Output:
	// AWAITING_APPROVAL <nil>
	// forbidden: whoever created a refund cannot approve it
	// PENDING <nil>
}

func Example_guards() {
	machine := refund.DefaultRefundMachine()
	machine.Guards = append(machine.Guards, policy.Window(90*24*time.Hour), policy.MaxRefunds(2))
	engine := newEngine(machine)

	for _, key := range []string{"first", "second", "third"} {
		_, err := engine.CreateRefund(context.Background(), refund.CreateParams{SessionID: "order-1", IdempotencyKey: key, Amount: refund.MustParseAmount("5")})
		fmt.Println(key, err)
	}
	// Output:
	// first <nil>
	// second <nil>
	// third a session can have at most 2 refunds
}
