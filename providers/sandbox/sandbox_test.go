package sandbox

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/refund/refund"
	"github.com/refund/refund/providers/providertest"
)

func TestContract(t *testing.T) {
	prefixes := map[providertest.Fault]string{providertest.FaultDecline: "decline_", providertest.FaultLostAnswer: "timeout_"}
	for _, ordinary := range []string{"pay_", "instant_", "pending_"} {
		t.Run(ordinary, func(t *testing.T) {
			prefixes[""] = ordinary
			providertest.Run(t, func(*testing.T) providertest.Harness {
				return providertest.Harness{
					Provider:   New(),
					NewPayment: func(p providertest.Payment) string { return prefixes[p.Fault] + "1" },
					Faults:     []providertest.Fault{providertest.FaultDecline, providertest.FaultLostAnswer},
				}
			})
		})
	}
}

func TestTracing(t *testing.T) {
	for _, c := range []struct {
		payment      string
		currency     refund.Currency
		ussd         bool
		transactions int
	}{
		{"pay_1", "XOF", true, 0},
		{"instant_1", "KES", true, 0},
		{"instant_1", "USD", false, 0},
		{"instant_1", "USDC", false, 1},
		{"instant_1", "EURC", false, 1},
		{"pending_1", "USDC", false, 0},
	} {
		report, err := New().Submit(t.Context(), refund.Order{RefundID: "r", PaymentID: c.payment, Currency: c.currency})
		if err != nil || (report.USSDReference != "") != c.ussd || len(report.Transactions) != c.transactions {
			t.Errorf("%s in %s: %+v, %v", c.payment, c.currency, report, err)
		}
	}
}

func TestARefundMadeElsewhereIsNotFound(t *testing.T) {
	_, err := New().Find(t.Context(), refund.Order{RefundID: "r", PaymentID: "fail_1", ProviderRefundID: "dashboard_1"})
	if !errors.Is(err, refund.ErrNotFound) {
		t.Fatalf("got %v", err)
	}
}

func TestLostAnswersEndWhenThereAreMoreThanItRemembers(t *testing.T) {
	const limit = 4
	p, start := &Provider{recent: newMemory(limit)}, time.Now()
	for round, wantLost := range []bool{true, false} {
		for i := range 5 * limit {
			_, err := p.Submit(t.Context(), refund.Order{
				RefundID: refund.RefundID(fmt.Sprint(i)), PaymentID: "timeout_1", CreatedAt: start.Add(time.Duration(i)),
			})
			if (err != nil) != wantLost {
				t.Fatalf("round %d, refund %d: %v", round, i, err)
			}
		}
	}
	if len(p.recent.entries) != limit || len(p.recent.arrival) != limit {
		t.Fatalf("remembers %d and %d refunds, want %d", len(p.recent.entries), len(p.recent.arrival), limit)
	}
}
