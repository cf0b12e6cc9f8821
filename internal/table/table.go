// Package table reads CSV, TSV and xlsx files as people save them, and writes
// CSV that is safe to open in a spreadsheet.
package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/xuri/excelize/v2"

	"github.com/refund/refund"
)

const (
	// headerWithin is how many rows that are not empty may come before the header.
	headerWithin = 50
	maxColumns   = 1000
)

// Limits bound what a file may cost to read.
type Limits struct {
	Bytes int64
	// Rows counts those below the header that are not empty.
	Rows int
	// Unpacked bounds the parts of an xlsx file together.
	Unpacked int64
}

// Options say which table to read.
type Options struct {
	Limits Limits
	// IsHeader recognises the header row. It must ask for two columns or more,
	// since the header also decides the separator.
	IsHeader func(*Header) bool
	// Wanted describes that row, for the error if there is none.
	Wanted string
	// Sheet names the sheet of a workbook. It is needed only if several have a header.
	Sheet string
	// DecimalMark is '.' or ',' if the user has said which the file has.
	DecimalMark rune
}

// Kind is how a file stores a cell.
type Kind uint8

// The kinds of cell. In a text file all are Text.
const (
	Text       Kind = iota
	Numeric         // the text is a plain decimal with a point
	Date            // the text has the layout of time.DateTime
	Percentage      // the text is the fraction
)

// Cell is one value, without its padding.
type Cell struct {
	Text string
	Kind Kind
	// Sign is the currency sign that a Numeric cell's format shows, if any.
	Sign string
}

// Row is one row below the header.
type Row struct {
	// Line is where the row starts in a text file, or its number in a sheet.
	Line   int
	Cells  []Cell
	Hidden bool
}

// At returns a cell, which is empty if the column is absent or the row is short.
func (r Row) At(column int) Cell {
	if column < 0 || column >= len(r.Cells) {
		return Cell{}
	}
	return r.Cells[column]
}

func (r Row) isEmpty() bool {
	return !slices.ContainsFunc(r.Cells, func(c Cell) bool { return c.Text != "" })
}

// Header is the row that names the columns.
type Header struct {
	// Names are as the file has them.
	Names []string
	// Separator is zero for a workbook.
	Separator rune
	keys      []string
}

func newHeader(cells []Cell, separator rune) *Header {
	h := &Header{Separator: separator}
	for _, cell := range cells {
		h.Names, h.keys = append(h.Names, cell.Text), append(h.keys, columnKey(cell.Text))
	}
	return h
}

// columnKey makes sessionId, "Session ID" and session_id one name.
func columnKey(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// Column returns the position of the first of the names that the header has, or -1.
func (h *Header) Column(names ...string) int {
	for _, name := range names {
		if at := slices.Index(h.keys, columnKey(name)); at >= 0 {
			return at
		}
	}
	return -1
}

// Has reports whether the header has all of the names.
func (h *Header) Has(names ...string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return h.Column(name) < 0 })
}

// CheckUnique returns an error if another column has the name of one of these.
func (h *Header) CheckUnique(columns ...int) error {
	for _, at := range columns {
		if at < 0 {
			continue
		}
		if next := slices.Index(h.keys[at+1:], h.keys[at]); next >= 0 {
			return fmt.Errorf("columns %s and %s are both named %s; rename or remove one",
				columnLetters(at), columnLetters(at+1+next), Quote(h.Names[at]))
		}
	}
	return nil
}

// CheckWidth returns an error if a separator inside a value may have shifted the row's cells.
func (h *Header) CheckWidth(row Row) error {
	if h.Separator != 0 && len(row.Cells) > len(h.Names) && !(Row{Cells: row.Cells[len(h.Names):]}).isEmpty() {
		return fmt.Errorf("the row has %d cells and the header has %d; put quotes around a value that contains %q",
			len(row.Cells), len(h.Names), h.Separator)
	}
	return nil
}

func (h *Header) isRepeatedBy(row Row) bool {
	for at, key := range h.keys {
		if columnKey(row.At(at).Text) != key {
			return false
		}
	}
	return true
}

// CellName is a cell's name in a spreadsheet, such as B7.
func CellName(line, column int) string { return columnLetters(column) + strconv.Itoa(line) }

func columnLetters(column int) string {
	letters, _ := excelize.ColumnNumberToName(column + 1) // maxColumns keeps it in range
	return letters
}

// Quote makes a cell's text short and safe to show in a message.
func Quote(text string) string {
	if short := fmt.Sprintf("%.60s", text); len(short) < len(text) {
		text = short + "…"
	}
	return strconv.Quote(text)
}

// Reader reads the rows of one table.
type Reader struct {
	Header *Header
	// Notation has yet to observe any figure.
	Notation Notation

	next  func() (Row, error)
	close func()
	limit int
	read  int
}

// Open finds the file's form from its content, and reads as far as the header.
func Open(file io.Reader, options Options) (*Reader, error) {
	if mark := options.DecimalMark; mark != 0 && mark != '.' && mark != ',' {
		return nil, fmt.Errorf("%w: the decimal mark must be a point or a comma", refund.ErrInvalid)
	}
	reader, err := openAnyForm(file, options)
	if err != nil {
		return nil, err
	}
	reader.Notation = Notation{Stated: options.DecimalMark, Separator: reader.Header.Separator}
	return reader, nil
}

func openAnyForm(file io.Reader, options Options) (*Reader, error) {
	data, err := io.ReadAll(io.LimitReader(file, options.Limits.Bytes+1))
	switch {
	case err != nil:
		return nil, err
	case int64(len(data)) > options.Limits.Bytes:
		return nil, fmt.Errorf("the file is larger than the limit of %s; split it", size(options.Limits.Bytes))
	case bytes.HasPrefix(data, []byte("PK\x03\x04")):
		return openWorkbook(data, options)
	case bytes.HasPrefix(data, []byte("\xD0\xCF\x11\xE0")):
		return nil, errors.New("the file is an xls workbook or has a password; save it as xlsx or CSV, without a password")
	}
	return openText(data, options)
}

func size(n int64) string {
	if n%(1<<20) == 0 {
		return fmt.Sprintf("%d MiB", n>>20)
	}
	return fmt.Sprintf("%d bytes", n)
}

func noHeader(options Options, first string) error {
	if first == "" {
		return fmt.Errorf("the file is empty; it needs %s", options.Wanted)
	}
	return fmt.Errorf("no header was found: the file needs %s, and it begins with %s", options.Wanted, Quote(first))
}

// Next returns the next row that is not empty or the header again, or io.EOF.
func (r *Reader) Next() (Row, error) {
	for {
		row, err := r.next()
		if err != nil {
			return Row{}, err
		}
		// Text that was pasted from a chat may end in a code fence.
		if row.isEmpty() || r.Header.isRepeatedBy(row) || len(row.Cells) == 1 && row.Cells[0].Text == "```" {
			continue
		}
		if r.read++; r.read > r.limit {
			return Row{}, fmt.Errorf("the file has more than the limit of %d rows; split it", r.limit)
		}
		return row, nil
	}
}

// Close releases what a workbook holds.
func (r *Reader) Close() {
	if r.close != nil {
		r.close()
	}
}

// textCell drops padding, the invisible characters that pasting leaves, and
// the two ways of telling a spreadsheet that a value is text.
func textCell(text string) Cell {
	text = strings.TrimFunc(text, isPadding)
	if inner, ok := strings.CutPrefix(text, `="`); ok && inner != "" && strings.IndexByte(inner, '"') == len(inner)-1 {
		text = strings.TrimFunc(inner[:len(inner)-1], isPadding)
	} else if inner, ok := strings.CutPrefix(text, "'"); ok && startsFormula(inner) {
		text = strings.TrimFunc(inner, isPadding)
	}
	return Cell{Text: text}
}

func isPadding(r rune) bool {
	return unicode.IsSpace(r) || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r)
}
