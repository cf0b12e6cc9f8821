package refund_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/refund/refund"
	"github.com/refund/refund/providers/sandbox"
	"github.com/refund/refund/store/memory"
)

// newEngine returns an engine with one payment of 100.00 USD, "order-1".
func newEngine(config refund.Config) *refund.Engine {
	config.Store = memory.New()
	config.Providers = map[refund.ProviderName]refund.Account{"sandbox": {Provider: sandbox.New()}}
	engine, err := refund.New(config)
	if err != nil {
		log.Fatal(err)
	}
	_, err = engine.RegisterSession(context.Background(), refund.SessionParams{
		ID: "order-1", Provider: "sandbox", ProviderPaymentID: "instant_1",
		Amount: refund.MustParseAmount("100.00"), Currency: "USD",
	})
	if err != nil {
		log.Fatal(err)
	}
	return engine
}

func ask(key, amount string) refund.CreateParams {
	return refund.CreateParams{SessionID: "order-1", IdempotencyKey: key, Amount: refund.MustParseAmount(amount)}
}

func ExampleEngine_CreateRefund() {
	ctx, engine := context.Background(), newEngine(refund.Config{})

	params := refund.CreateParams{SessionID: "order-1", IdempotencyKey: "return-7", Amount: refund.MustParseAmount("45")}
	for range 2 {
		r, err := engine.CreateRefund(ctx, params)
		fmt.Println(r.Amount, r.Status, "replayed:", r.Replayed, err)
	}

	_, err := engine.CreateRefund(ctx, ask("return-8", "60"))
	if tooMuch, ok := errors.AsType[*refund.BalanceError](err); ok {
		fmt.Println("only", tooMuch.Refundable, "is left")
	}

	rest, err := engine.CreateRefund(ctx, refund.CreateParams{SessionID: "order-1", IdempotencyKey: "return-8", Remainder: true})
	fmt.Println(rest.Amount, rest.Status, err)
	// Output:
	// 45.00 COMPLETED replayed: false <nil>
	// 45.00 COMPLETED replayed: true <nil>
	// only 55.00 is left
	// 55.00 COMPLETED <nil>
}

func ExampleEngine_WaitForRefund() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	engine := newEngine(refund.Config{})
	go func() { _ = engine.Run(ctx) }()

	params := ask("return-7", "45")
	params.Async = true
	created, err := engine.CreateRefund(ctx, params)
	fmt.Println(created.Status, err)
	r, err := engine.WaitForRefund(ctx, created.ID)
	fmt.Println(r.Status, err)
	// Output:
	// PENDING <nil>
	// COMPLETED <nil>
}

func ExampleEngine_Events() {
	ctx, engine := context.Background(), newEngine(refund.Config{})
	if _, err := engine.As("alice").CreateRefund(ctx, ask("return-7", "45")); err != nil {
		log.Fatal(err)
	}
	for event, err := range engine.Events(ctx, refund.EventQuery{SessionID: "order-1", After: 1}) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(event.Sequence, event.Type, event.To, "by", event.Actor, "left", event.Balance.Refundable)
	}
	// Output:
	// 2 refund.created PENDING by alice left 55.00
	// 3 session.updated PARTIALLY_REFUNDED by engine left 55.00
	// 4 refund.completed COMPLETED by provider left 55.00
}

func ExampleEngine_CancelRefund() {
	ctx, engine := context.Background(), newEngine(refund.Config{})
	params := ask("return-7", "45")
	params.Async = true // and no worker is running, so nothing has been sent
	created, err := engine.CreateRefund(ctx, params)
	if err != nil {
		log.Fatal(err)
	}
	r, err := engine.CancelRefund(ctx, created.ID)
	fmt.Println(r.State, r.Status, err)
	// Output: CANCELED FAILED <nil>
}

func ExampleSubscriber() {
	ctx := context.Background()
	engine := newEngine(refund.Config{Subscribers: []refund.Subscriber{{
		Name: "orders",
		Handle: func(_ context.Context, m refund.Message) error {
			fmt.Println(m.Event.Type, m.Refund.IdempotencyKey, m.Refund.Amount)
			return nil
		},
	}}})
	if _, err := engine.CreateRefund(ctx, ask("return-7", "45")); err != nil {
		log.Fatal(err)
	}
	if err := engine.RunDue(ctx); err != nil { // in a server, Run does this
		log.Fatal(err)
	}
	// Output: refund.completed return-7 45.00
}

func ExampleGuard() {
	machine := refund.DefaultRefundMachine()
	machine.Guards = append(machine.Guards, refund.Guard{
		On: refund.TriggerCreate,
		Check: func(_ context.Context, request refund.Request) error {
			if request.Actor == "chatbot" && request.Refund.Amount.Cmp(refund.MustParseAmount("20")) > 0 {
				return errors.New("the chatbot can refund at most 20")
			}
			return nil
		},
	})
	engine := newEngine(refund.Config{RefundMachine: machine})

	_, err := engine.As("chatbot").CreateRefund(context.Background(), ask("return-7", "45"))
	fmt.Println(errors.Is(err, refund.ErrPolicyRefused), err)
	// Output: true the chatbot can refund at most 20
}

// A refund for returned goods holds its money, and is sent when they arrive.
func ExampleRefundMachine() {
	const awaitingGoods = "AWAITING_GOODS"
	machine := refund.DefaultRefundMachine()
	machine.States = append(machine.States, refund.RefundState{Name: awaitingGoods, Status: refund.StatusPending})
	machine.Transitions = append(machine.Transitions,
		refund.Transition{On: "receive", From: []refund.State{awaitingGoods}, To: refund.StatePending},
		refund.Transition{On: refund.TriggerCancel, From: []refund.State{awaitingGoods}, To: refund.StateCanceled},
	)
	machine.Entries = append(machine.Entries, refund.Entry{
		State: awaitingGoods,
		When: func(_ context.Context, request refund.Request) (bool, error) {
			return request.Refund.Reason == "RETURN", nil
		},
	})
	ctx, engine := context.Background(), newEngine(refund.Config{RefundMachine: machine})

	params := ask("return-7", "45")
	params.Reason = "RETURN"
	created, err := engine.CreateRefund(ctx, params)
	fmt.Println(created.State, created.Status, err)
	r, err := engine.TransitionRefund(ctx, refund.RefundTransition{RefundID: created.ID, Trigger: "receive"})
	fmt.Println(r.State, err)
	// Output:
	// AWAITING_GOODS PENDING <nil>
	// PENDING <nil>
}

func ExampleSessionMachine() {
	const frozen = "FROZEN"
	machine := refund.DefaultSessionMachine()
	machine.States = append(machine.States, refund.SessionState{Name: frozen})
	machine.Transitions = append(machine.Transitions,
		refund.Transition{On: "freeze", From: []refund.State{refund.StateSucceeded, refund.StatePartiallyRefunded}, To: frozen},
		refund.Transition{On: "thaw", From: []refund.State{frozen}, To: refund.StateSucceeded},
	)
	ctx, engine := context.Background(), newEngine(refund.Config{SessionMachine: machine})

	if _, err := engine.TransitionSession(ctx, refund.SessionTransition{SessionID: "order-1", Trigger: "freeze"}); err != nil {
		log.Fatal(err)
	}
	_, err := engine.CreateRefund(ctx, ask("return-7", "45"))
	fmt.Println(err)
	// Output: session is not in a refundable state: it is FROZEN
}

func ExampleNew_faultyMachine() {
	machine := refund.DefaultRefundMachine()
	machine.Transitions = append(machine.Transitions,
		refund.Transition{On: "retry", From: []refund.State{refund.StateFailed}, To: refund.StatePending})
	_, err := refund.New(refund.Config{
		Store: memory.New(), RefundMachine: machine,
		Providers: map[refund.ProviderName]refund.Account{"sandbox": {Provider: sandbox.New()}},
	})
	fmt.Println(err)
	// Output: RefundMachine has a fault: the money rules forbid "retry" from FAILED to PENDING: nothing goes back to PENDING
}

func ExampleRefundMachine_Graphviz() {
	fmt.Print(refund.DefaultRefundMachine().Graphviz())
	// Output:
	// digraph refund {
	//     rankdir=LR;
	//     node [shape=box, style=rounded];
	//     start [shape=point];
	//     s0 [label="PENDING (held, sendable)"];
	//     s1 [label="COMPLETED (paid)"];
	//     s2 [label="FAILED (released)"];
	//     s3 [label="CANCELED (released)"];
	//     start -> s0;
	//     s0 -> s1 [label="complete"];
	//     s2 -> s1 [label="complete"];
	//     s3 -> s1 [label="complete"];
	//     s0 -> s2 [label="fail"];
	//     s1 -> s2 [label="fail"];
	//     s0 -> s3 [label="cancel"];
	// }
}
