package table

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// maxHeaderBytes keeps the search for the header away from a line of megabytes.
const maxHeaderBytes = 64 << 10

var (
	separatorLine = regexp.MustCompile(`(?i)^"?sep=([[:punct:]\t])"?[,;\t ]*$`)
	lineEndings   = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")
)

func openText(data []byte, options Options) (*Reader, error) {
	if options.Sheet != "" {
		return nil, errors.New("a sheet was named, and the file is not a workbook")
	}
	text, err := decode(data)
	if err != nil {
		return nil, err
	}
	separators, first := ",;\t|", ""
	// Each line is tried by itself, so that a stray quote in a title hides nothing.
	for number, tried := 1, 0; text != "" && tried <= headerWithin; number++ {
		line, rest, _ := strings.Cut(text, "\n")
		if len(line) > maxHeaderBytes {
			first = cmp.Or(first, line)
			break
		}
		if named := separatorLine.FindStringSubmatch(line); named != nil && named[1] != `"` {
			separators = named[1] + separators
		} else if strings.Trim(line, ",;\t ") != "" {
			tried, first = tried+1, cmp.Or(first, line)
			for _, separator := range separators {
				s := &splitter{text: text, line: number, separator: byte(separator)}
				row, err := s.next()
				if header := newHeader(row.Cells, separator); err == nil && options.IsHeader(header) {
					return &Reader{Header: header, next: s.next, limit: options.Limits.Rows}, nil
				}
			}
		}
		text = rest
	}
	return nil, noHeader(options, first)
}

// decode returns the file as UTF-8 whose lines end in \n.
func decode(data []byte) (string, error) {
	if from := encodingOf(data); from != nil {
		var err error
		if data, err = from.NewDecoder().Bytes(data); err != nil {
			return "", fmt.Errorf("the file's text cannot be decoded: %w", err)
		}
		if bytes.ContainsRune(data, utf8.RuneError) {
			return "", errors.New("the file is damaged, or is not in UTF-8, UTF-16 or Windows-1252; save it as CSV in UTF-8")
		}
	}
	data = bytes.TrimRight(bytes.TrimPrefix(data, []byte("\uFEFF")), "\x00\x1A")
	if bytes.IndexByte(data, 0) >= 0 {
		return "", errors.New("the file is not CSV, TSV or xlsx: it has NUL bytes")
	}
	return lineEndings.Replace(string(data)), nil
}

// encodingOf is nil for valid UTF-8.
func encodingOf(data []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	// Without a mark, UTF-16 shows in the zero half of each ASCII character.
	var zeros [2]int
	sample := data[:min(len(data), 512)]
	for at, b := range sample {
		if b == 0 {
			zeros[at%2]++
		}
	}
	switch often := len(sample)/8 + 1; {
	case starts("\xFF\xFE\x00\x00"), starts("\x00\x00\xFE\xFF"):
		return utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM)
	case starts("\xFF\xFE"), starts("\xFE\xFF"), zeros[1] >= often && zeros[0] < zeros[1]/4:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case zeros[0] >= often && zeros[1] < zeros[0]/4:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case utf8.Valid(data):
		return nil
	case starts("\uFEFF"):
		return unicode.UTF8
	}
	return charmap.Windows1252
}

// splitter cuts text into rows. encoding/csv either refuses padding around
// quotes and a quote inside a value or, when lenient, lets an unclosed quote
// swallow the rows below it.
type splitter struct {
	text      string
	line      int
	separator byte
}

func (s *splitter) next() (Row, error) {
	if s.text == "" {
		return Row{}, io.EOF
	}
	row := Row{Line: s.line}
	for {
		value, err := s.value()
		if err != nil {
			return Row{}, fmt.Errorf("line %d: %w", row.Line, err)
		}
		if cell := textCell(value); len(row.Cells) < maxColumns {
			row.Cells = append(row.Cells, cell)
		} else if cell.Text != "" {
			return Row{}, fmt.Errorf("line %d has more than the limit of %d columns", row.Line, maxColumns)
		}
		if s.text == "" {
			return row, nil
		}
		end := s.text[0]
		if s.text = s.text[1:]; end == '\n' {
			s.line++
			return row, nil
		}
	}
}

// value reads up to a separator or the end of a line, and leaves that unread.
func (s *splitter) value() (string, error) {
	if inside, quoted := strings.CutPrefix(s.skipPadding(s.text), `"`); quoted {
		end := closingQuote(inside)
		if end < 0 {
			return "", errors.New("a quote is opened and never closed")
		}
		value, rest := inside[:end], s.skipPadding(inside[end+1:])
		lines := strings.Count(value, "\n")
		if rest == "" || rest[0] == s.separator || rest[0] == '\n' {
			s.text, s.line = rest, s.line+lines
			return strings.ReplaceAll(value, `""`, `"`), nil
		}
		if lines > 0 || strings.IndexByte(value, s.separator) >= 0 {
			return "", errors.New("a quote is opened and not closed at the end of its cell")
		}
	}
	end := 0
	for end < len(s.text) && s.text[end] != s.separator && s.text[end] != '\n' {
		end++
	}
	value := s.text[:end]
	s.text = s.text[end:]
	return value, nil
}

func (s *splitter) skipPadding(text string) string {
	return strings.TrimLeftFunc(text, func(r rune) bool { return r != '\n' && r != rune(s.separator) && isPadding(r) })
}

func closingQuote(text string) int {
	for at := 0; at < len(text); at++ {
		if text[at] != '"' {
			continue
		}
		if !strings.HasPrefix(text[at+1:], `"`) {
			return at
		}
		at++
	}
	return -1
}
