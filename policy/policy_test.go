package policy_test

import (
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/uuid"

	"github.com/refund/refund"
	"github.com/refund/refund/policy"
	"github.com/refund/refund/refundtest"
	"github.com/refund/refund/store/sqlite"
)

func withApproval(c *refund.Config) {
	c.RefundMachine = refund.DefaultRefundMachine()
	if err := policy.RequireApproval(c.RefundMachine, policy.Approval{Above: map[refund.Currency]refund.Amount{"usd": refund.MustParseAmount("50")}}); err != nil {
		panic(err)
	}
}

// process starts an engine on a SQLite file and a provider that others may share.
func process(t *testing.T, path string, provider *refundtest.Provider) *refundtest.Kit {
	store, err := sqlite.Open(t.Context(), path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { store.Close() })
	return refundtest.New(t, withApproval, func(c *refund.Config) {
		c.Store, c.Providers[refundtest.ProviderName] = store, refund.Account{Provider: provider}
	})
}

func request(t *testing.T, kit *refundtest.Kit, session refund.SessionID, amount string) (refund.Created, error) {
	return kit.As("maker").CreateRefund(t.Context(), refund.CreateParams{
		SessionID: session, IdempotencyKey: uuid.NewString(), Amount: refund.MustParseAmount(amount),
	})
}

func create(t *testing.T, kit *refundtest.Kit, session refund.SessionID, amount string, want refund.State) refund.RefundID {
	t.Helper()
	r, err := request(t, kit, session, amount)
	if err != nil || r.State != want {
		t.Fatalf("a refund of %s is %s with the error %v, want %s", amount, r.State, err, want)
	}
	return r.ID
}

func decide(t *testing.T, kit *refundtest.Kit, actor refund.Actor, id refund.RefundID, on refund.Trigger) error {
	_, err := kit.As(actor).TransitionRefund(t.Context(), refund.RefundTransition{RefundID: id, Trigger: on})
	return err
}

func TestApprovalKeepsTheBalance(t *testing.T) { refundtest.Check(t, withApproval) }

func TestSplittingOrAnotherCurrencyDoesNotEvadeApproval(t *testing.T) {
	kit := refundtest.New(t, withApproval)
	session := kit.Pay("100", "USD")
	create(t, kit, session, "30", refund.StateCompleted)
	create(t, kit, session, "20", refund.StateCompleted)
	create(t, kit, session, "0.01", policy.StateAwaitingApproval)
	create(t, kit, kit.Pay("100", "EUR"), "0.01", policy.StateAwaitingApproval)
}

func TestOnlyASecondPersonDecides(t *testing.T) {
	kit := refundtest.New(t, withApproval)
	session := kit.Pay("100", "USD")
	id := create(t, kit, session, "60", policy.StateAwaitingApproval)
	for _, actor := range []refund.Actor{"maker", ""} {
		for _, on := range []refund.Trigger{policy.TriggerApprove, policy.TriggerReject} {
			if err := decide(t, kit, actor, id, on); !errors.Is(err, refund.ErrForbidden) {
				t.Errorf("%s by %q gave %v", on, actor, err)
			}
		}
	}
	refundtest.AssertBalance(t, kit.Engine, session, refundtest.Balance{Refundable: "40", Pending: "60"})
	if err := decide(t, kit, "checker", id, policy.TriggerReject); err != nil {
		t.Fatal(err)
	}
	if err := decide(t, kit, "checker", id, policy.TriggerApprove); !errors.Is(err, refund.ErrNotAllowed) {
		t.Errorf("approving a rejected refund gave %v", err)
	}
	refundtest.AssertBalance(t, kit.Engine, session, refundtest.Balance{Refundable: "100"})
}

func TestSecondPersonGuardsAHostsOwnTrigger(t *testing.T) {
	kit := refundtest.New(t, withApproval, func(c *refund.Config) {
		m := c.RefundMachine
		m.Transitions = append(m.Transitions, refund.Transition{On: "expedite", From: []refund.State{policy.StateAwaitingApproval}, To: m.Initial})
		m.Guards = append(m.Guards, policy.SecondPerson("expedite"))
	})
	id := create(t, kit, kit.Pay("100", "USD"), "60", policy.StateAwaitingApproval)
	if err := decide(t, kit, "maker", id, "expedite"); !errors.Is(err, refund.ErrForbidden) {
		t.Errorf("its creator got %v", err)
	}
	if err := decide(t, kit, "checker", id, "expedite"); err != nil {
		t.Errorf("a second person got %v", err)
	}
}

func TestApprovalsAndCancelsThatRace(t *testing.T) {
	path, provider := filepath.Join(t.TempDir(), "refund.db"), &refundtest.Provider{}
	nodes := []*refundtest.Kit{process(t, path, provider), process(t, path, provider)}
	for _, node := range nodes {
		node.Start()
	}
	paid := 0
	for round := range 40 {
		session := nodes[0].Pay("100", "USD")
		id := create(t, nodes[0], session, "100", policy.StateAwaitingApproval)
		var (
			racers    sync.WaitGroup
			approvals [4]error
			cancelErr = refund.ErrNotAllowed
		)
		for i := range approvals {
			racers.Go(func() {
				approvals[i] = decide(t, nodes[i%2], refund.Actor(fmt.Sprint("checker ", i)), id, policy.TriggerApprove)
			})
		}
		if round%4 != 0 {
			racers.Go(func() {
				time.Sleep(time.Duration(round) * 50 * time.Microsecond)
				_, cancelErr = nodes[1].CancelRefund(t.Context(), id)
			})
		}
		racers.Wait()
		granted := 0
		for _, err := range append(approvals[:], cancelErr) {
			if err != nil && !errors.Is(err, refund.ErrNotAllowed) {
				t.Fatal(err)
			}
		}
		for _, err := range approvals {
			if err == nil {
				granted++
			}
		}
		r, err := nodes[0].WaitForRefund(t.Context(), id)
		if err != nil || granted > 1 || (cancelErr == nil) != (r.Status == refund.StatusFailed) {
			t.Fatalf("%d approvals and the cancel's %v left %s (%v)", granted, cancelErr, r.State, err)
		}
		want := refundtest.Balance{Refundable: "100"}
		if r.Status == refund.StatusCompleted {
			paid, want = paid+1, refundtest.Balance{Refunded: "100"}
		}
		refundtest.AssertBalance(t, nodes[0].Engine, session, want)
		if got := provider.Submissions(); got != paid {
			t.Fatalf("the provider had %d calls for %d paid refunds", got, paid)
		}
	}
}

func TestRestartSendsNothingThatAwaitsApproval(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path, provider := filepath.Join(t.TempDir(), "refund.db"), &refundtest.Provider{}
		first := process(t, path, provider)
		id := create(t, first, first.Pay("100", "USD"), "100", policy.StateAwaitingApproval)
		second := process(t, path, provider)
		for range 10 {
			second.Work()
			time.Sleep(24 * time.Hour)
		}
		r, err := second.Refund(t.Context(), id)
		if err != nil || provider.Submissions() != 0 || r.Attention.Reason != refund.AttentionHeldTooLong {
			t.Fatalf("%d calls left %+v (%v)", provider.Submissions(), r, err)
		}
	})
}

func TestApprovalAfterAChargebackSendsNothing(t *testing.T) {
	kit := refundtest.New(t, withApproval)
	session := kit.Pay("100", "USD")
	id := create(t, kit, session, "100", policy.StateAwaitingApproval)
	s, err := kit.Session(t.Context(), session)
	err = errors.Join(err, kit.ApplyNotice(t.Context(), refundtest.ProviderName, refund.Notice{Dispute: &refund.DisputeReport{
		ID: "dp", Status: refund.DisputeOpen, PaymentID: s.ProviderPaymentID, Amount: s.Amount, Currency: s.Currency,
	}}), decide(t, kit, "checker", id, policy.TriggerApprove))
	if err != nil {
		t.Fatal(err)
	}
	kit.Work()
	if r, err := kit.Refund(t.Context(), id); err != nil || kit.Provider.Submissions() != 0 || r.Attention.Reason != refund.AttentionOverdrawn {
		t.Fatalf("%d calls left %+v (%v)", kit.Provider.Submissions(), r, err)
	}
	if r, err := kit.CancelRefund(t.Context(), id); err != nil || !r.Attention.IsZero() {
		t.Fatalf("cancelling gave %+v (%v)", r, err)
	}
	refundtest.AssertBalance(t, kit.Engine, session, refundtest.Balance{Disputed: "100"})
}

func TestWindowAndMaxRefunds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		kit := refundtest.New(t, func(c *refund.Config) {
			c.RefundMachine = refund.DefaultRefundMachine()
			c.RefundMachine.Guards = []refund.Guard{policy.Window(time.Hour), policy.MaxRefunds(2)}
		})
		session, late := kit.Pay("100", "USD"), kit.Pay("100", "USD")
		time.Sleep(time.Hour)
		kit.Provider.Script(refundtest.Reject, refundtest.Accept)
		for _, state := range []refund.State{refund.StateFailed, refund.StatePending, refund.StateCompleted} {
			create(t, kit, session, "1", state)
		}
		if _, err := request(t, kit, session, "1"); !errors.Is(err, refund.ErrPolicyRefused) {
			t.Errorf("a third refund gave %v", err)
		}
		time.Sleep(time.Millisecond)
		if _, err := request(t, kit, late, "1"); !errors.Is(err, refund.ErrPolicyRefused) || !errors.Is(err, refund.ErrWindowClosed) {
			t.Errorf("a late refund gave %v", err)
		}
	})
}
