package refund

import (
	"bytes"
	"errors"
	"fmt"
	"math/big"
	"strconv"
	"strings"

	"github.com/bojanz/currency"
	"github.com/cockroachdb/apd/v3"
)

const (
	maxAmountDigits = 40
	maxPlaces       = 18
	// A sum of many 40-digit amounts, padded to 18 places, must still be read back.
	maxStoredDigits = 80
)

// Amount is an exact decimal number of major units, such as 45.00. It is
// immutable. The zero value is zero, which no request accepts.
type Amount struct {
	_ [0]func() // == would tell 1.0 from 1.00, so it must not compile
	d apd.Decimal
}

// ParseAmount reads plain decimal digits with an optional minus sign and
// decimal point. It refuses exponents, grouping, spaces and words such as NaN.
func ParseAmount(text string) (Amount, error) {
	digits, negative := strings.CutPrefix(text, "-")
	whole, fraction, hasPoint := strings.Cut(digits, ".")
	if len(whole)+len(fraction) > maxStoredDigits {
		return Amount{}, errors.New("amount has too many digits")
	}
	if !allDigits(whole) || hasPoint && !allDigits(fraction) {
		return Amount{}, fmt.Errorf("%q is not a decimal number such as 45.00", text)
	}
	var a Amount
	a.d.Coeff.SetString(whole+fraction, 10)
	a.d.Exponent = -int32(len(fraction))
	a.d.Negative = negative && a.d.Coeff.Sign() != 0
	return a, nil
}

// MustParseAmount is [ParseAmount] for constants. It panics on bad text.
func MustParseAmount(text string) Amount {
	a, err := ParseAmount(text)
	if err != nil {
		panic(err)
	}
	return a
}

// FromMinorUnits converts a count of minor units: 4500 with two places is 45.00.
func FromMinorUnits(units *big.Int, places int) Amount {
	var a Amount
	a.d.Coeff.SetMathBigInt(new(big.Int).Abs(units))
	a.d.Exponent = -int32(places)
	a.d.Negative = units.Sign() < 0
	return a
}

// MinorUnits converts a to a count of minor units. It reports false, and never
// rounds, if a has a digit other than zero beyond those places.
func (a Amount) MinorUnits(places int) (*big.Int, bool) {
	scaled, ok := a.WithPlaces(places)
	if !ok {
		return nil, false
	}
	units := scaled.d.Coeff.MathBigInt()
	if scaled.d.Negative {
		units.Neg(units)
	}
	return units, true
}

// WithPlaces returns the same number written with that many decimal places. It
// reports false, and never rounds, if that would drop a digit other than zero.
func (a Amount) WithPlaces(places int) (Amount, bool) {
	if places < 0 || places > maxStoredDigits {
		return Amount{}, false
	}
	if a.Places() == places {
		return a, true
	}
	var scaled Amount
	condition, err := apd.BaseContext.WithPrecision(4*maxStoredDigits).Quantize(&scaled.d, &a.d, -int32(places))
	if err != nil || condition.Inexact() {
		return Amount{}, false
	}
	return scaled, true
}

// Places is the number of decimal places that a is written with. Amounts from
// the engine have the places of their currency.
func (a Amount) Places() int { return -int(a.d.Exponent) }

// Add returns a + b.
func (a Amount) Add(b Amount) Amount {
	var sum Amount
	// With no precision set the sum is exact, and finite operands cannot fail.
	_, _ = apd.BaseContext.Add(&sum.d, &a.d, &b.d)
	sum.d.Negative = sum.Sign() < 0
	return sum
}

// Sub returns a - b.
func (a Amount) Sub(b Amount) Amount {
	b.d.Negative = !b.d.Negative
	return a.Add(b)
}

// Cmp returns -1, 0 or +1 as a is less than, equal to or greater than b.
func (a Amount) Cmp(b Amount) int { return a.d.Cmp(&b.d) }

// Equal reports whether a and b are the same number, whatever their places.
func (a Amount) Equal(b Amount) bool { return a.Cmp(b) == 0 }

// Sign returns -1, 0 or +1.
func (a Amount) Sign() int { return a.d.Sign() }

// IsZero reports whether a is zero.
func (a Amount) IsZero() bool { return a.Sign() == 0 }

// String writes a in plain digits, as [ParseAmount] reads it.
func (a Amount) String() string { return a.d.Text('f') }

// MarshalText implements [encoding.TextMarshaler].
func (a Amount) MarshalText() ([]byte, error) { return a.d.Append(nil, 'f'), nil }

// UnmarshalText implements [encoding.TextUnmarshaler] by [ParseAmount].
func (a *Amount) UnmarshalText(text []byte) error {
	parsed, err := ParseAmount(string(text))
	if err == nil {
		*a = parsed
	}
	return err
}

// MarshalJSON writes a as a JSON number with all of its places.
func (a Amount) MarshalJSON() ([]byte, error) { return a.MarshalText() }

// UnmarshalJSON reads a decimal string, or a JSON number whose exponent, if it
// has one, is within ±40. It refuses null.
func (a *Amount) UnmarshalJSON(data []byte) error {
	if len(data) >= 2 && data[0] == '"' && data[len(data)-1] == '"' {
		return a.UnmarshalText(data[1 : len(data)-1])
	}
	at := bytes.IndexAny(data, "eE")
	if at < 0 {
		return a.UnmarshalText(data)
	}
	parsed, err := ParseAmount(string(data[:at]))
	if err != nil {
		return err
	}
	exponent, err := strconv.Atoi(string(data[at+1:]))
	if err != nil || exponent < -maxAmountDigits || exponent > maxAmountDigits {
		return errors.New("amount has an exponent that is out of range")
	}
	parsed.d.Exponent += int32(exponent)
	if parsed.IsZero() {
		parsed.d.Exponent = min(parsed.d.Exponent, 0)
	}
	return a.UnmarshalText([]byte(parsed.String()))
}

// canonical is the shortest form of the number, so 45 and 45.00 give one text.
func (a Amount) canonical() string {
	text := a.String()
	if strings.Contains(text, ".") {
		text = strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
	}
	return text
}

func (a Amount) digits() int {
	text := strings.TrimPrefix(a.canonical(), "-")
	return len(text) - strings.Count(text, ".")
}

func zeroAt(places int) Amount { return FromMinorUnits(new(big.Int), places) }

func allDigits(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(r rune) bool { return r < '0' || r > '9' })
}

// Currency is an ISO 4217 code or the code of an asset in [Config].Assets. It
// is read in any letter case and returned in upper case.
type Currency string

// Only ASCII is folded: strings.ToUpper would turn "uſd" into "USD".
func (c Currency) upper() Currency {
	return Currency(strings.Map(func(r rune) rune {
		if 'a' <= r && r <= 'z' {
			return r - 'a' + 'A'
		}
		return r
	}, string(c)))
}

// assetTable holds the decimal places of what ISO 4217 does not list.
type assetTable map[Currency]int

func newAssetTable(assets map[Currency]int) (assetTable, error) {
	table := assetTable{}
	for code, places := range assets {
		upper := code.upper()
		known, isKnown := table.places(upper)
		switch {
		case code == "" || len(code) > 16 || strings.ContainsFunc(string(upper), notCodeCharacter):
			return nil, fmt.Errorf("%q must be 1 to 16 letters or digits", code)
		case places < 0 || places > maxPlaces:
			return nil, fmt.Errorf("%s must have 0 to %d places, not %d", code, maxPlaces, places)
		case isKnown && known != places:
			return nil, fmt.Errorf("%s already has %d places", upper, known)
		}
		table[upper] = places
	}
	return table, nil
}

func notCodeCharacter(r rune) bool { return (r < 'A' || r > 'Z') && (r < '0' || r > '9') }

func (t assetTable) places(code Currency) (int, bool) {
	if places, ok := t[code]; ok {
		return places, true
	}
	if code == "USDC" || code == "EURC" {
		return 6, true
	}
	digits, ok := currency.GetDigits(string(code))
	return int(digits), ok && code != ""
}
