package paypal

import (
	"strings"

	"github.com/refund/refund"
	"github.com/refund/refund/internal/providerhttp"
)

const maxValueLength = 32

// money is a decimal amount in major units.
type money struct {
	Currency refund.Currency `json:"currency_code"`
	Value    string          `json:"value"`
}

// places follows PayPal's own table, which differs from ISO 4217 for HUF and TWD.
func places(code refund.Currency) (int, bool) {
	switch code {
	case "HUF", "JPY", "TWD":
		return 0, true
	case "AUD", "BRL", "CAD", "CHF", "CNY", "CZK", "DKK", "EUR", "GBP", "HKD", "ILS",
		"MXN", "MYR", "NOK", "NZD", "PHP", "PLN", "RUB", "SEK", "SGD", "THB", "USD":
		return 2, true
	}
	return 0, false
}

func toMoney(amount refund.Amount, code refund.Currency) (money, error) {
	count, ok := places(code)
	if !ok {
		return money{}, providerhttp.Unsendable(refund.FailureAmountUnsupported, "PayPal does not take %s", code)
	}
	scaled, exact := amount.WithPlaces(count)
	if !exact {
		return money{}, providerhttp.Unsendable(refund.FailureAmountUnsupported,
			"PayPal takes %s with %d decimal places, and cannot express %s", code, count, amount)
	}
	if len(scaled.String()) > maxValueLength {
		return money{}, providerhttp.Unsendable(refund.FailureAmountUnsupported, "%s %s is too large for PayPal", amount, code)
	}
	return money{code, scaled.String()}, nil
}

// amount is the figure's size, since PayPal shows money going out as negative
// in some places. It is zero, which means "not given", if it cannot be read.
func (m money) amount() refund.Amount {
	text := strings.TrimPrefix(m.Value, "-")
	if strings.HasPrefix(text, ".") {
		text = "0" + text
	}
	amount, err := refund.ParseAmount(text)
	if err != nil || amount.Sign() < 0 {
		return refund.Amount{}
	}
	return amount
}
