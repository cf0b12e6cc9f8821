package api

import (
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/refund/refund"
	"github.com/refund/refund/httpapi/internal/strictjson"
)

// The size of a page.
const (
	DefaultLimit = 20
	MaxLimit     = 100
)

const (
	maxQueryBytes = 8 << 10
	maxProblems   = 20
)

// Query is a request's parameters, taken one by one as a body's fields are. A
// filter that is misspelt or empty is refused, since it would select everything.
type Query struct {
	values   url.Values
	known    []string
	problems []refund.FieldProblem
}

// Query returns the request's parameters.
func (c *Call) Query() *Query {
	var (
		q   Query
		err error
	)
	// Some servers reuse the request's memory, and what is parsed points into it.
	if raw := c.Request.URL.RawQuery; len(raw) > maxQueryBytes {
		q.Refuse("query", fmt.Sprintf("must not be longer than %d bytes", maxQueryBytes))
	} else if q.values, err = url.ParseQuery(strings.Clone(raw)); err != nil {
		q.Refuse("query", "must be correctly escaped")
	}
	return &q
}

// Refuse records a fault in a parameter.
func (q *Query) Refuse(name, message string) {
	if len(q.problems) < maxProblems {
		q.problems = append(q.problems, refund.FieldProblem{Field: name, Message: message})
	}
}

func (q *Query) take(name string) string {
	q.known = append(q.known, name)
	if len(q.values[name]) > 1 {
		q.Refuse(name, "must not be given twice")
	}
	return q.values.Get(name)
}

// String takes a parameter, or returns "" if it is missing.
func (q *Query) String(name string) string {
	value := q.take(name)
	if value == "" && q.values.Has(name) {
		q.Refuse(name, "must not be empty")
	}
	return value
}

// OneOf takes a parameter that has one of some values.
func (q *Query) OneOf(name string, values ...string) string {
	value := q.String(name)
	if value != "" && !slices.Contains(values, value) {
		q.Refuse(name, "must be one of "+strings.Join(values, ", "))
	}
	return value
}

// Bool takes true or false, or returns nil.
func (q *Query) Bool(name string) *bool {
	if value := q.OneOf(name, "true", "false"); value != "" {
		return new(value == "true")
	}
	return nil
}

// Int takes a whole number from least to most.
func (q *Query) Int(name string, fallback, least, most int) int {
	value := q.String(name)
	if value == "" {
		return fallback
	}
	number, err := strconv.Atoi(value)
	if err != nil || number < least || number > most {
		q.Refuse(name, fmt.Sprintf("must be a whole number from %d to %d", least, most))
		return fallback
	}
	return number
}

// Limit takes the size of a page.
func (q *Query) Limit() int { return q.Int("limit", DefaultLimit, 1, MaxLimit) }

// Time takes an RFC 3339 time.
func (q *Query) Time(name string) time.Time {
	value := q.String(name)
	// An offset's plus sign that the client did not escape arrives as a space.
	t, err := time.Parse(time.RFC3339, strings.ReplaceAll(value, " ", "+"))
	if value != "" && (err != nil || t.IsZero()) {
		q.Refuse(name, strictjson.TimeFault)
	}
	return t
}

// Err returns a [*refund.ValidationError] with the query's faults. Every
// parameter that was not taken is one.
func (q *Query) Err() error {
	message := "is not allowed as a query parameter"
	if len(q.known) > 0 {
		message += "; the parameters are " + strings.Join(q.known, ", ")
	}
	for _, name := range slices.Sorted(maps.Keys(q.values)) {
		if !slices.Contains(q.known, name) {
			q.Refuse(strictjson.Printable(name), message)
		}
	}
	if len(q.problems) == 0 {
		return nil
	}
	return &refund.ValidationError{Problems: q.problems}
}
