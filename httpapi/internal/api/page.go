package api

import (
	"encoding/base64"
	"iter"
	"strings"
)

// List names a kind of list, so that the cursor of one is refused by another.
type List string

// Cursor returns the cursor that continues the list behind a record.
func (l List) Cursor(id string) string {
	return base64.RawURLEncoding.EncodeToString([]byte(string(l) + ":" + id))
}

// After returns the id in one of the list's cursors.
func (l List) After(cursor string) (id string, ok bool) {
	decoded, err := base64.RawURLEncoding.DecodeString(cursor)
	id, _ = strings.CutPrefix(string(decoded), string(l)+":")
	if err != nil || id == "" || l.Cursor(id) != cursor {
		return "", false
	}
	return id, true
}

// CursorFault is the message for a cursor that is not the list's.
const CursorFault = "must be one that this list returned"

// Cursor takes a cursor of the list and returns its id. An empty one is the first page.
func (q *Query) Cursor(name string, list List) string {
	cursor := q.take(name)
	id, ok := list.After(cursor)
	if cursor != "" && !ok {
		q.Refuse(name, CursorFault)
	}
	return id
}

// Page skips some records, collects up to limit, and reports whether there are
// more. What it returns without an error is never nil, so JSON writes it as [].
func Page[T any](records iter.Seq2[T, error], skip, limit int) (page []T, more bool, err error) {
	page = []T{}
	for record, err := range records {
		switch {
		case err != nil:
			return nil, false, err
		case skip > 0:
			skip--
		case len(page) == limit:
			return page, true, nil
		default:
			page = append(page, record)
		}
	}
	return page, false, nil
}

// Each returns the form of every record, and never nil.
func Each[T, Form any](records []T, form func(T) Form) []Form {
	forms := make([]Form, len(records))
	for i, record := range records {
		forms[i] = form(record)
	}
	return forms
}
