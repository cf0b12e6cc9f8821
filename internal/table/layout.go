package table

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
)

// layoutScanner reads which cells of a sheet are numbers, and their styles.
// excelize tells that only by holding the whole sheet in memory, and its
// stream ends without an error where a sheet is cut short.
type layoutScanner struct {
	part    io.ReadCloser
	decoder *xml.Decoder
	line    int
}

type rowLayout struct {
	line    int
	hidden  bool
	numbers []numberAt
}

type numberAt struct{ column, style int }

func (w *workbook) scanLayout(sheetName string) (*layoutScanner, error) {
	var links struct {
		Relationship []struct {
			ID     string `xml:"Id,attr"`
			Target string `xml:"Target,attr"`
		}
	}
	part, err := w.openPart("xl/_rels/workbook.xml.rels")
	if err != nil {
		return nil, err
	}
	defer part.Close()
	if err := xml.NewDecoder(part).Decode(&links); err != nil {
		return nil, err
	}
	for _, entry := range w.file.WorkBook.Sheets.Sheet {
		for _, link := range links.Relationship {
			if entry.Name != sheetName || link.ID != entry.ID {
				continue
			}
			name, absolute := strings.CutPrefix(strings.ReplaceAll(link.Target, `\`, "/"), "/")
			if !absolute {
				name = path.Join("xl", name)
			}
			sheet, err := w.openPart(name)
			if err != nil {
				return nil, err
			}
			return &layoutScanner{part: sheet, decoder: xml.NewDecoder(sheet)}, nil
		}
	}
	return nil, fmt.Errorf("the sheet %s is missing", Quote(sheetName))
}

func (w *workbook) openPart(name string) (io.ReadCloser, error) {
	for _, part := range w.archive.File {
		if strings.EqualFold(strings.ReplaceAll(part.Name, `\`, "/"), name) {
			return part.Open()
		}
	}
	return nil, fmt.Errorf("the part %s is missing", Quote(name))
}

func (s *layoutScanner) next() (rowLayout, error) {
	var (
		row    rowLayout
		column int
	)
	for {
		token, err := s.decoder.Token()
		if err != nil {
			return rowLayout{}, err
		}
		if end, ok := token.(xml.EndElement); ok && end.Name.Local == "row" {
			return row, nil
		}
		switch start, _ := token.(xml.StartElement); start.Name.Local {
		case "row":
			number := s.line + 1
			if text := attribute(start, "r"); text != "" {
				number, _ = strconv.Atoi(text)
			}
			if number <= s.line || number > excelize.TotalRows || row.line != 0 {
				return rowLayout{}, fmt.Errorf("the row after row %d is out of order", s.line)
			}
			s.line, row.line = number, number
			row.hidden, _ = strconv.ParseBool(attribute(start, "hidden"))
		case "c":
			before := column
			if column++; attribute(start, "r") != "" {
				if column, _, err = excelize.CellNameToCoordinates(attribute(start, "r")); err != nil {
					return rowLayout{}, err
				}
			}
			if column <= before || column > excelize.MaxColumns {
				return rowLayout{}, errors.New("a row's cells are out of order")
			}
			if kind := attribute(start, "t"); kind == "" || kind == "n" {
				style, _ := strconv.Atoi(attribute(start, "s"))
				row.numbers = append(row.numbers, numberAt{column - 1, style})
			}
		}
	}
}

func attribute(element xml.StartElement, name string) string {
	for _, a := range element.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}
