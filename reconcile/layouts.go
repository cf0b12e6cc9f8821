package reconcile

import (
	"slices"
	"strings"
	"time"

	"github.com/refund/refund"
	"github.com/refund/refund/internal/table"
)

// Format is whose report a file is. Later releases may add formats.
type Format string

// The reports that [ReadFile] knows by their columns.
const (
	// FormatStripe is an itemized balance change or payout reconciliation report.
	FormatStripe Format = "stripe"
	// FormatAdyen is a settlement details report.
	FormatAdyen Format = "adyen"
	// FormatPayPal is a settlement report.
	FormatPayPal Format = "paypal"
)

// layout is one provider's report.
type layout struct {
	format Format
	// marks are columns that tell this report from the others.
	marks []string
	// lag is how long a refund may take to get a row.
	lag time.Duration
	// showsPending means that a refund gets its row when it is accepted, and may not be paid yet.
	showsPending bool
	// hundredths means that amounts are whole numbers of hundredths, in every currency.
	hundredths   bool
	currencyHint string
	// columns finds what is needed in a header, and returns the reader of its rows.
	columns func(*finder) func(table.Row) meaning
}

// meaning says where a row has what. Its status is empty if it is not about a refund.
type meaning struct {
	status  refund.ReportStatus
	failure refund.Failure
	// foreign is a row of another account, or one that is no transaction.
	foreign bool
	// The rest are columns, or -1.
	kind, id, reference, payment, altPayment, amount, currency, date, zone int
}

var layouts = []*layout{
	{
		format: FormatStripe, marks: []string{"reporting_category", "currency"}, lag: 24 * time.Hour, showsPending: true, columns: stripeColumns,
		currencyHint: "if Stripe converted it, ask for the report with customer_facing_amount and customer_facing_currency",
	},
	{format: FormatAdyen, marks: []string{"Psp Reference", "Type"}, lag: 72 * time.Hour, columns: adyenColumns},
	{format: FormatPayPal, marks: []string{"Transaction ID", "Transaction Event Code"}, lag: 48 * time.Hour, hundredths: true, columns: payPalColumns},
}

// finder finds columns, and remembers which are used and which are missing.
type finder struct {
	header  *table.Header
	account string
	used    []int
	missing []string
}

func (f *finder) optional(names ...string) int {
	at := f.header.Column(names...)
	f.used = append(f.used, at)
	return at
}

func (f *finder) required(names ...string) int {
	at := f.optional(names...)
	if at < 0 {
		f.missing = append(f.missing, strings.Join(names, " or "))
	}
	return at
}

func word(cell table.Cell) string { return strings.ToLower(strings.ReplaceAll(cell.Text, " ", "")) }

func stripeColumns(f *finder) func(table.Row) meaning {
	category, facing, facingCurrency := f.required("reporting_category"), f.optional("customer_facing_amount"), -1
	usual := meaning{
		kind: category, id: f.required("source_id"), reference: f.optional("refund_metadata[refund_id]"),
		payment: f.optional("payment_intent_id"), altPayment: f.optional("charge_id"),
		amount: f.required("gross", "customer_facing_amount"), currency: f.required("currency"),
		date: f.required("created_utc", "created"), zone: -1,
	}
	if facing >= 0 {
		facingCurrency = f.required("customer_facing_currency")
	}
	if usual.date == f.header.Column("created_utc") {
		usual.zone = inUTC
	}
	return func(row table.Row) meaning {
		m := usual
		if row.At(facing).Text != "" {
			m.amount, m.currency = facing, facingCurrency
		}
		switch word(row.At(category)) {
		case "refund":
			m.status = refund.ReportSucceeded
		case "refund_failure":
			m.status, m.failure = refund.ReportFailed, refund.Failure{Reason: refund.FailureReversed, Code: "refund_failure"}
		}
		return m
	}
}

func adyenColumns(f *finder) func(table.Row) meaning {
	kind, account, credit := f.required("Type"), f.optional("Merchant Account"), f.optional("Gross Credit (GC)")
	usual := meaning{
		kind: kind, id: f.required("Modification Reference"), reference: f.optional("Modification Merchant Reference"),
		payment: f.required("Psp Reference"), altPayment: -1,
		amount: f.required("Gross Debit (GC)"), currency: f.required("Gross Currency"),
		date: f.required("Creation Date"), zone: f.optional("TimeZone"),
	}
	return func(row table.Row) meaning {
		m := usual
		owner := row.At(account).Text
		m.foreign = f.account != "" && owner != "" && !strings.EqualFold(owner, f.account)
		// RefundNotCleared is a credit although the shopper was paid, so it says nothing of the refund.
		switch word(row.At(kind)) {
		case "refunded":
			m.status = refund.ReportSucceeded
		case "refundedreversed":
			m.status, m.failure = refund.ReportFailed, refund.Failure{Reason: refund.FailureReversed, Code: "RefundedReversed"}
		case "refundfailed":
			m.status, m.failure = refund.ReportRepairable, refund.Failure{Code: "RefundFailed"}
		}
		if m.status != refund.ReportSucceeded && row.At(credit).Text != "" {
			m.amount = credit
		}
		return m
	}
}

func payPalColumns(f *finder) func(table.Row) meaning {
	const merchantRefund = "t1107"
	code, direction := f.required("Transaction Event Code"), f.required("Transaction Debit or Credit")
	usual := meaning{
		kind: code, id: f.required("Transaction ID"), reference: f.optional("Custom Field"),
		payment: f.required("PayPal Reference ID"), altPayment: -1,
		amount: f.required("Gross Transaction Amount"), currency: f.required("Gross Transaction Currency"),
		date: f.required("Transaction Initiation Date", "Transaction Completion Date"), zone: -1,
	}
	rowType := f.header.Column("CH")
	return func(row table.Row) meaning {
		m := usual
		m.foreign = slices.Contains([]string{"rh", "fh", "sh", "sf", "sc", "rf", "rc", "ff"}, word(row.At(rowType))) // headers and footers
		switch {
		case word(row.At(code)) != merchantRefund:
		case word(row.At(direction)) == "cr":
			m.status, m.failure = refund.ReportFailed, refund.Failure{Reason: refund.FailureReversed, Code: "T1107"}
		default:
			m.status = refund.ReportSucceeded
		}
		return m
	}
}
