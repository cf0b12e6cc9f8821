package table

import (
	"encoding/csv"
	"io"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/refund/refund"
)

// Writer writes CSV in which no text can become a formula.
type Writer struct{ csv *csv.Writer }

// NewWriter writes the header. Its error, if any, comes from Write or Flush.
func NewWriter(w io.Writer, header ...string) *Writer {
	writer := &Writer{csv.NewWriter(w)}
	_ = writer.Write(header...)
	return writer
}

// Write writes one row.
func (w *Writer) Write(cells ...string) error {
	safe := make([]string, len(cells))
	for at, cell := range cells {
		safe[at] = defuse(cell)
	}
	return w.csv.Write(safe)
}

// Flush writes what is buffered.
func (w *Writer) Flush() error {
	w.csv.Flush()
	return w.csv.Error()
}

// defuse puts an apostrophe before whatever could start a formula. A
// spreadsheet that expects semicolons or tabs starts a cell at each of those,
// and at each new line, whatever our quotes say.
func defuse(text string) string {
	const breaks = ";\t\r\n"
	var safe strings.Builder
	if text != "" && (text[0] == '\t' || text[0] == '\r') {
		safe.WriteByte('\'')
	}
	for {
		end := strings.IndexAny(text, breaks) + 1
		if end == 0 {
			end = len(text)
		}
		if startsFormula(text[:end]) {
			safe.WriteByte('\'')
		}
		safe.WriteString(text[:end])
		if text = text[end:]; text == "" {
			return safe.String()
		}
	}
}

func startsFormula(text string) bool {
	first, _ := utf8.DecodeRuneInString(strings.TrimLeftFunc(text, func(r rune) bool { return r == '"' || r < ' ' || isPadding(r) }))
	return strings.ContainsRune("=+-@＝＋－＠", first)
}

// AmountText is empty for zero, which means that there is no amount.
func AmountText(amount refund.Amount) string {
	if amount.IsZero() {
		return ""
	}
	return amount.String()
}

// TimeText writes a time as the HTTP API does, and the zero time as nothing.
func TimeText(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format("2006-01-02T15:04:05.000Z")
}
