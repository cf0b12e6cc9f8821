package console

import (
	"strings"
	"testing"

	"github.com/refund/refund"
	"github.com/refund/refund/httpapi"
)

func TestAmountsKeepEveryDigit(t *testing.T) {
	for text, want := range map[string]string{
		"0.01": "0.01", "999": "999", "1000": "1,000", "-100.00": "-100.00", "-1234.5678": "-1,234.5678",
		"123456789012345678901.000000000000000001": "123,456,789,012,345,678,901.000000000000000001",
	} {
		if got := grouped(refund.MustParseAmount(text)); got != want {
			t.Errorf("%s is written %s, want %s", text, got, want)
		}
	}
}

func TestBalanceBar(t *testing.T) {
	n := refund.MustParseAmount
	for want, balance := range map[string]refund.Balance{
		"": {},
		"completed 0.00%+33.33% pending 33.33%+33.33% refundable 66.66%+33.34% ": {Captured: n("3.00"), Refunded: n("1.00"), Pending: n("1.00"), Refundable: n("1.00")},
		"completed 0.00%+20.00% disputed 20.00%+80.00% over at 80.00%":           {Captured: n("80"), Refunded: n("20"), Disputed: n("80"), Overdrawn: n("20")},
	} {
		drawn, got := newBalanceBar(&refund.Session{Balance: balance}), ""
		for _, b := range drawn.Bars {
			got += b.Class + " " + b.Start.String() + "+" + b.Length.String() + " "
		}
		if !balance.Overdrawn.IsZero() {
			got += "over at " + drawn.Limit.String()
		}
		if got != want {
			t.Errorf("drawn as %q, want %q", got, want)
		}
	}
}

// FuzzCookie holds that only the very cookie that was issued signs anybody in.
func FuzzCookie(f *testing.F) {
	keys, err := newKeySignIn([]httpapi.APIKey{{Name: "support", Key: "one"}, {Name: "finance", Key: "two"}})
	if err != nil {
		f.Fatal(err)
	}
	issued, _, err := keys.issue("one")
	if err != nil {
		f.Fatal(err)
	}
	for part, text := range []string{keys.signers[1].holder, "99999999999", "OTHER", ""} {
		f.Add(uint8(part), text)
	}
	f.Fuzz(func(t *testing.T, part uint8, text string) {
		parts := strings.Split(issued, ".")
		parts[part%4] = text
		changed := strings.Join(parts, ".")
		for _, cookie := range []string{issued, changed, text} {
			if _, ok := keys.verify(cookie); ok != (cookie == issued) {
				t.Errorf("%q is accepted: %v", cookie, ok)
			}
		}
	})
}
