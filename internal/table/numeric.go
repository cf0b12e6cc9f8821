package table

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/apd/v3"
	"github.com/xuri/excelize/v2"
)

// keptDigits is how many digits of a typed number a spreadsheet keeps.
const keptDigits = 15

// numberFormat is what a cell's format says about its number.
type numberFormat struct {
	kind Kind
	sign string
	// width is that of a format such as 000, which shows 7 as 007.
	width int
}

var (
	storedNumber   = regexp.MustCompile(`^-?\d{0,40}\.?\d{1,40}([eE][-+]?\d{1,2})?$`)
	formatLiterals = regexp.MustCompile(`(?i)"[^"]*"|\[[^\]]*\]|[\\_*].|general`)
	formatSign     = regexp.MustCompile(`\[\$([^\]-]*)[^\]]*\]|"(\pL*\p{Sc})\s*"|_.|(\p{Sc})`)
)

// numberCell undoes the binary storage of a number: 19.989999999999998 was typed as 19.99.
func (w *workbook) numberCell(stored string, style int) Cell {
	number, _, err := apd.NewFromString(stored)
	if err != nil || !storedNumber.MatchString(stored) {
		return Cell{Text: stored}
	}
	format := w.format(style)
	if format.kind == Date {
		properties, _ := w.file.GetWorkbookProps()
		return Cell{Text: dateOfDays(stored, properties.Date1904 != nil && *properties.Date1904), Kind: Date}
	}
	if _, _, err := apd.BaseContext.WithPrecision(keptDigits).Reduce(number, number); err != nil {
		return Cell{Text: stored}
	}
	number.Reduce(number) // rounding can leave new zeros
	text := number.Text('f')
	if isDigits(text) && len(text) < format.width {
		text = strings.Repeat("0", format.width-len(text)) + text
	}
	return Cell{Text: text, Kind: format.kind, Sign: format.sign}
}

func dateOfDays(count string, from1904 bool) string {
	days, _ := strconv.ParseFloat(count, 64)
	at, err := excelize.ExcelDateToTime(days, from1904)
	if err != nil {
		return count
	}
	return at.Round(time.Second).Format(time.DateTime)
}

func (w *workbook) format(style int) numberFormat {
	format, known := w.formats[style]
	if known {
		return format
	}
	format.kind = Numeric
	switch s, err := w.file.GetStyle(style); {
	case err != nil:
		return format
	case s.CustomNumFmt != nil:
		format = customFormat(*s.CustomNumFmt)
	case s.NumFmt == 9, s.NumFmt == 10:
		format.kind = Percentage
	case 14 <= s.NumFmt && s.NumFmt <= 22, 27 <= s.NumFmt && s.NumFmt <= 36, 45 <= s.NumFmt && s.NumFmt <= 47, 50 <= s.NumFmt && s.NumFmt <= 58:
		format.kind = Date
	}
	w.formats[style] = format
	return format
}

func customFormat(code string) numberFormat {
	format := numberFormat{kind: Numeric}
	switch bare := formatLiterals.ReplaceAllString(code, ""); {
	case strings.Contains(bare, "%"):
		format.kind = Percentage
	case strings.ContainsAny(strings.ToLower(bare), "dmyhs") && !strings.Contains(bare, "#") && !strings.Contains(bare, "0.0"):
		format.kind = Date
	case strings.Trim(code, "0") == "":
		format.width = len(code)
	}
	for _, match := range formatSign.FindAllStringSubmatch(code, -1) {
		format.sign = cmp.Or(format.sign, match[1], match[2], match[3])
	}
	return format
}
