package console

import (
	"github.com/refund/refund"
)

// balanceBar draws a balance. An overdrawn one is longer than what was
// captured, and Limit marks where that ends.
type balanceBar struct {
	refund.Balance
	Currency refund.Currency
	Bars     []bar
	Limit    share
}

func newBalanceBar(s *refund.Session) balanceBar {
	b := s.Balance
	drawn, all := balanceBar{Balance: b, Currency: s.Currency}, b.Captured.Add(b.Overdrawn)
	if all.IsZero() {
		return drawn
	}
	drawn.Limit = shareOf(b.Captured, all)
	var (
		sum   refund.Amount
		start share
	)
	for _, part := range []struct {
		class  string
		amount refund.Amount
	}{{"completed", b.Refunded}, {"pending", b.Pending}, {"disputed", b.Disputed}, {"refundable", b.Refundable}} {
		if !part.amount.IsZero() {
			sum = sum.Add(part.amount)
			end := shareOf(sum, all)
			drawn.Bars, start = append(drawn.Bars, bar{part.class, start, end - start}), end
		}
	}
	return drawn
}
