package table

import (
	"strings"
	"testing"
	"time"

	"github.com/refund/refund"
)

// amountOf reads the first of a file's amounts.
func amountOf(notation Notation, places int, column ...string) (refund.Amount, error) {
	for _, text := range column {
		if figure, err := (Cell{Text: text}).Figure(); err == nil {
			notation.Observe(figure)
		}
	}
	figure, err := Cell{Text: column[0]}.Figure()
	if err != nil {
		return refund.Amount{}, err
	}
	return notation.Amount(figure, places)
}

func TestAmounts(t *testing.T) {
	for column, want := range map[string]string{
		"45": "45", "45,5": "45.5", ".50": "0.50", "0,125": "0.125", "1250.500": "1250.500", "+3": "3",
		"1,250.50": "1250.50", "1.250,50": "1250.50", "1 250,50": "1250.50", "1'250.50": "1250.50", "1 250": "1250",
		"1,250,000": "1250000", "1.250.000": "1250000", "1,23,456.00": "123456.00", "４５．５": "45.5",
		"$45.00": "45.00", "45,00 €": "45.00", "Rs.50": "50", "USD 45": "45", "(45.00)": "45.00", "$.50": "0.50",
		"1,250|9.99": "1250", "1,250|9,99": "1.250", "1.250|9,99": "1250", "1.250|9.99": "1.250", "1,250|2,000,000": "1250",
		"1,250": "ambiguous", "1.250": "ambiguous", "1,250|30": "ambiguous", "1,250|9.99|9,99": "ambiguous", "1,250|2.500": "ambiguous",
		"2.000E+01": "20.00", "1.23457E+05": "scientific",
		"1,25,0": "not an", "12 50": "not an", "1,2.50": "not an", "1.250.5": "not an", "1e3": "not an", "50%": "not an", "NaN": "not an",
		"10-20": "not an", "--5": "not an", "USD.50": "not an", "0x10": "not an", "5²": "not an", "45.": "not an", "0,000,5": "not an",
	} {
		amount, err := amountOf(Notation{Separator: ','}, 2, strings.Split(column, "|")...)
		if err != nil && !strings.Contains(err.Error(), want) || err == nil && amount.String() != want || err != nil && want[0] <= '9' {
			t.Errorf("%s: got %s, %v; want %s", column, amount, err, want)
		}
	}
}

func TestStatedMarkAndThreePlaces(t *testing.T) {
	for _, c := range []struct {
		notation   Notation
		places     int
		text, want string
	}{
		{Notation{Stated: '.'}, 2, "1,250", "1250"},
		{Notation{Stated: ','}, 3, "1,250", "1.250"},
		{Notation{Stated: ','}, 2, "12.50", ""},
		{Notation{Separator: ','}, 3, "1.250", "1.250"},
		{Notation{Separator: ';'}, 3, "1.250", ""},
		{Notation{Separator: ','}, 3, "1,250", ""},
	} {
		amount, err := amountOf(c.notation, c.places, c.text)
		if (err != nil) != (c.want == "") || err == nil && amount.String() != c.want {
			t.Errorf("%+v: got %s, %v", c, amount, err)
		}
	}
}

func TestSignsMustAgree(t *testing.T) {
	for text, agrees := range map[string]bool{
		"USD $5": true, "USD US$5": true, "AUD $5": true, "AUD A$5": true, "USD 5 usd": true, "USD $5 USD": true, "EUR 5€": true,
		"GBP £5": true, "JPY ￥5": true, "SEK 5 kr.": true, "PLN 5 zł": true, "BRL R$ 5": true, "XOF 5 F CFA": true, "USDC 5 USDC": true,
		"USD €5": false, "USD A$5": false, "EUR $5": false, "USD $5 CAD": false, "USD 5k": false, "MMK 5k": false, "USD 5 cents": false,
	} {
		code, cell, _ := strings.Cut(text, " ")
		figure, err := Cell{Text: cell}.Figure()
		if err != nil || (figure.CheckSign(refund.Currency(code)) == nil) != agrees {
			t.Errorf("%s: %+v, %v; want agreement %t", text, figure, err, agrees)
		}
	}
}

func TestDamagedIDs(t *testing.T) {
	for cell, damaged := range map[Cell]bool{
		{Text: "1E5"}: false, {Text: "8835511210681145"}: false, {Text: "1001", Kind: Numeric}: false, {Text: "#1001"}: false,
		{Text: "8.83551E+15"}: true, {Text: "1,00E+05"}: true, {Text: "8835511210681140", Kind: Numeric}: true,
		{Text: "1.1", Kind: Numeric}: true, {Text: "2026-01-02 00:00:00", Kind: Date}: true, {Text: "#N/A"}: true,
	} {
		if _, err := cell.ID(); (err != nil) != damaged {
			t.Errorf("%+v: got %v", cell, err)
		}
	}
}

func TestDates(t *testing.T) {
	for column, want := range map[string]string{
		"2026-01-31 09:30:00": "2026-01-31 08:30:00", "2026-01-31T09:30:00.5Z": "2026-01-31 09:30:00",
		"2026/01/31 09:30:00 -0800": "2026-01-31 17:30:00", "2026-01-31 09:30 PST": "2026-01-31 17:30:00",
		"1/31/26 9:30 PM": "2026-01-31 20:30:00", "02.01.2026 09:30": "2026-01-02 08:30:00",
		"02/01/2026 12:05 AM|31/01/2026": "2026-01-01 23:05:00", "02/01/2026|01/31/2026": "2026-01-31 23:00:00",
		"02/01/2026": "ambiguous", "2026-02-30": "not a date", "2026-01-31 24:00": "not a date", "20260131": "not a date",
		"46143.5": "2026-05-01 11:00:00", "13 Nov 2026 14:30": "2026-11-13 13:30:00", "March 2, 2026": "2026-03-01 23:00:00",
		"2026-01-31 09:30 CST": "several meanings",
	} {
		var calendar Calendar
		dates := strings.Split(column, "|")
		for _, date := range dates {
			calendar.Observe(date)
		}
		at, err := calendar.Time(dates[0], time.FixedZone("", 3600))
		if err == nil && at.Format(time.DateTime) != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %s, %v; want %s", column, at, err, want)
		}
	}
}

// An amount has the digits that were written, and means the same with its marks swapped.
func FuzzFigure(f *testing.F) {
	for _, seed := range []string{"45.00", "1.250,50 €", "1,250", "(1 000)", "1,23,456.7", "-.5"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		amount, err := amountOf(Notation{}, 2, text)
		if err != nil || strings.Contains(strings.ToUpper(text), "E+") {
			return
		}
		digits := func(text string) string {
			return strings.TrimLeft(strings.Map(func(r rune) rune {
				if r < '0' || r > '9' {
					return -1
				}
				return r
			}, plainWidth(text)), "0")
		}
		if digits(text) != digits(amount.String()) {
			t.Errorf("%q is read as %s", text, amount)
		}
		if strings.Trim(text, "0123456789.,' ") == "" {
			swapped, err := amountOf(Notation{}, 2, strings.NewReplacer(".", ",", ",", ".").Replace(text))
			if err != nil || !swapped.Equal(amount) {
				t.Errorf("%q is %s, and with its marks swapped %s, %v", text, amount, swapped, err)
			}
		}
	})
}

// We read a time as package time does, wherever both can.
func FuzzTime(f *testing.F) {
	for _, seed := range []string{"2026-01-31 09:30:00", "2026-01-31T09:30:00+05:30", "1/31/26 9:30 PM", "2026-13-01 00:00:00"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := new(Calendar).Time(text, time.UTC)
		for _, layout := range []string{time.DateTime, time.RFC3339} {
			if want, theirs := time.Parse(layout, text); err == nil && theirs == nil && !got.Equal(want.Truncate(time.Second)) {
				t.Errorf("%q: got %s, want %s", text, got, want)
			}
		}
	})
}
