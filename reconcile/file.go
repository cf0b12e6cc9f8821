package reconcile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/bojanz/currency"

	"github.com/refund/refund"
	"github.com/refund/refund/internal/table"
)

const (
	maxBytes    = 128 << 20
	maxRows     = 1_000_000
	maxUnpacked = 512 << 20
	maxIDLength = 255
	maxProblems = 50
	// inUTC stands in for the column of the time zone where the date's own name gives it.
	inUTC = -2
)

// FileOptions say how to read a report. None is needed for a file as it was downloaded.
type FileOptions struct {
	// Sheet is the sheet to read, if several in a workbook have the header.
	Sheet string
	// DecimalMark is '.' or ',', for a file whose amounts do not show which it has.
	DecimalMark rune
	// Zone is that of times which name none, or name one that has several
	// meanings, such as CST. Without it the first are in UTC, and the second an error.
	Zone *time.Location
	// MerchantAccount leaves out the rows of a company's other accounts in Adyen's report.
	MerchantAccount string
}

// File is the refunds in a provider's report.
type File struct {
	layout  *layout
	entries []*entry
	// first and last are the times of the earliest and the latest row about a refund.
	first, last time.Time
}

// Format says whose report it is.
func (f *File) Format() Format { return f.layout.format }

// Span returns the times of the earliest and the latest row about a refund, or zero if there is none.
func (f *File) Span() (first, last time.Time) { return f.first, f.last }

// ReadFile reads a report in CSV, TSV or xlsx, as downloaded or as saved from a
// spreadsheet. If any row about a refund cannot be read, the error names its
// cell. A file may have a million rows and 128 MiB, and a workbook may unpack
// to 512 MiB.
func ReadFile(file io.Reader, options FileOptions) (*File, error) {
	reader, err := table.Open(file, table.Options{
		Limits: table.Limits{Bytes: maxBytes, Rows: maxRows, Unpacked: maxUnpacked},
		Sheet:  options.Sheet, DecimalMark: options.DecimalMark,
		Wanted: "the header row of Stripe's itemized balance report (reporting_category, source_id, …), " +
			"Adyen's settlement details report (Psp Reference, Type, …) or PayPal's settlement report (Transaction Event Code, …)",
		IsHeader: func(h *table.Header) bool { return layoutOf(h) != nil },
	})
	if err != nil {
		return nil, err
	}
	defer reader.Close()

	h := reader.Header
	r := &fileReader{
		layout: layoutOf(h), header: h, zone: options.Zone,
		notation: reader.Notation,
	}
	columns := &finder{header: h, account: options.MerchantAccount}
	meaningOf := r.layout.columns(columns)
	if len(columns.missing) > 0 {
		return nil, fmt.Errorf("the %s report lacks columns that are needed: %s", r.layout.format, strings.Join(columns.missing, "; "))
	}
	if err := h.CheckUnique(columns.used...); err != nil {
		return nil, err
	}
	for len(r.problems) < maxProblems {
		row, err := reader.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		r.take(row, meaningOf(row))
	}
	if r.foreign > 0 && r.own == 0 && r.layout.format == FormatAdyen {
		return nil, fmt.Errorf("no row is for the merchant account %s", table.Quote(options.MerchantAccount))
	}
	return r.finish()
}

func layoutOf(h *table.Header) *layout {
	if at := slices.IndexFunc(layouts, func(l *layout) bool { return h.Has(l.marks...) }); at >= 0 {
		return layouts[at]
	}
	return nil
}

// fileReader keeps a row's amount and date as written until the whole file has shown how to read them.
type fileReader struct {
	layout       *layout
	header       *table.Header
	zone         *time.Location
	notation     table.Notation
	calendar     table.Calendar
	rows         []*fileRow
	own, foreign int
	problems     []string
}

type fileRow struct {
	entry
	at         meaning
	figure     table.Figure
	date, zone string
}

func (r *fileReader) problem(line, column int, cause error) {
	place := fmt.Sprintf("line %d", line)
	if column >= 0 {
		place += fmt.Sprintf(", cell %s: %s", table.CellName(line, column), r.header.Names[column])
	}
	if len(r.problems) < maxProblems {
		r.problems = append(r.problems, fmt.Sprintf("%s: %v", place, cause))
	}
}

func (r *fileReader) take(row table.Row, m meaning) {
	// A shifted row may be a refund whose type has left its column.
	if err := r.header.CheckWidth(row); err != nil {
		r.problem(row.Line, -1, err)
		return
	}
	figure, figureErr := row.At(m.amount).Figure()
	if figureErr == nil {
		r.notation.Observe(figure)
	}
	r.calendar.Observe(row.At(m.date).Text)
	if m.foreign {
		r.foreign++
		return
	}
	if row.At(m.kind).Text == "" && row.At(m.id).Text != "" {
		r.problem(row.Line, m.kind, errors.New("it is blank, so the row may be a refund"))
	}
	if r.own++; m.status == "" {
		return
	}

	faults := len(r.problems)
	id := func(column int, required bool) string {
		text, err := row.At(column).ID()
		switch {
		case err != nil:
			r.problem(row.Line, column, err)
		case text == "" && required:
			r.problem(row.Line, column, errors.New("it is blank"))
		case len(text) > maxIDLength || strings.ContainsFunc(text, unicode.IsControl):
			r.problem(row.Line, column, fmt.Errorf("%s is not an id", table.Quote(text)))
		}
		return strings.Clone(text) // so that the rest of the file can be freed
	}
	report := refund.Report{
		ID: id(m.id, true), Status: m.status, Failure: m.failure, Reference: refund.RefundID(strings.Clone(row.At(m.reference).Text)),
		PaymentID: id(m.payment, false), AltPaymentID: id(m.altPayment, false), Currency: refund.Currency(strings.ToUpper(id(m.currency, true))),
	}
	if report.PaymentID == "" {
		report.PaymentID, report.AltPaymentID = report.AltPaymentID, ""
	}
	if figureErr != nil {
		r.problem(row.Line, m.amount, figureErr)
	}
	if len(r.problems) == faults {
		r.rows = append(r.rows, &fileRow{entry: entry{report, row.Line}, at: m, figure: figure, date: row.At(m.date).Text, zone: row.At(m.zone).Text})
	}
}

func (r *fileReader) finish() (*File, error) {
	for _, row := range r.rows {
		var err error
		if row.Amount, err = r.amount(row); err != nil {
			r.problem(row.line, row.at.amount, err)
		}
		zone := cmp.Or(r.zone, time.UTC)
		if row.at.zone == inUTC {
			zone = time.UTC
		} else if named, err := table.Zone(row.zone); err == nil {
			zone = named
		} else if row.zone != "" && r.zone == nil {
			r.problem(row.line, row.at.zone, err)
		}
		if row.At, err = r.calendar.Time(row.date, zone); err != nil {
			r.problem(row.line, row.at.date, err)
		}
	}
	if len(r.problems) > 0 {
		return nil, fmt.Errorf("some rows of the %s report cannot be read, so nothing was compared:\n  %s", r.layout.format, strings.Join(r.problems, "\n  "))
	}
	return r.fold(), nil
}

func (r *fileReader) amount(row *fileRow) (refund.Amount, error) {
	if err := row.figure.CheckSign(row.Currency); err != nil {
		return refund.Amount{}, err
	}
	notation := r.notation
	if r.layout.hundredths {
		notation = row.figure.AsWholeNumber()
	}
	digits, known := currency.GetDigits(string(row.Currency))
	amount, err := notation.Amount(row.figure, int(digits))
	switch {
	case err != nil:
		return amount, err
	case amount.IsZero():
		return amount, errors.New("it is zero")
	case r.layout.hundredths:
		// Even 45.00 is refused: somebody may have divided the column already.
		units, _ := amount.MinorUnits(0)
		if amount.Places() > 0 {
			return amount, fmt.Errorf("%s is not a whole number of hundredths, as PayPal writes them", amount)
		}
		amount = refund.FromMinorUnits(units, 2)
	}
	if usual, exact := amount.WithPlaces(int(digits)); exact && known {
		return usual, nil
	}
	return amount, nil
}

// fold makes one entry of each refund's rows, whatever their order in the file.
// The latest stands, and of two at one time the failure, which follows its refund.
func (r *fileReader) fold() *File {
	order := []refund.ReportStatus{refund.ReportSucceeded, refund.ReportRepairable, refund.ReportFailed}
	slices.SortStableFunc(r.rows, func(a, b *fileRow) int {
		return cmp.Or(a.At.Compare(b.At), slices.Index(order, a.Status)-slices.Index(order, b.Status), strings.Compare(a.ID, b.ID))
	})
	file, byID := &File{layout: r.layout}, map[string]*entry{}
	for _, row := range r.rows {
		file.first, file.last = cmp.Or(file.first, row.At), row.At
		latest, earlier := row.entry, byID[row.ID]
		if earlier == nil {
			latest.CreatedAt = row.At
			byID[row.ID], file.entries = &latest, append(file.entries, &latest)
			continue
		}
		latest.CreatedAt, latest.Reference = earlier.CreatedAt, cmp.Or(earlier.Reference, latest.Reference)
		latest.PaymentID, latest.AltPaymentID = cmp.Or(earlier.PaymentID, latest.PaymentID), cmp.Or(earlier.AltPaymentID, latest.AltPaymentID)
		*earlier = latest
	}
	return file
}
