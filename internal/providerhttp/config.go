package providerhttp

import (
	"net/netip"
	"net/url"
	"strings"

	"github.com/refund/refund"
)

// Checks gathers what is wrong with an adapter's configuration. No message
// quotes a value, since any of them may be a secret put in the wrong place.
type Checks struct {
	problems []refund.FieldProblem
}

// Fail records a problem.
func (c *Checks) Fail(field, message string) {
	c.problems = append(c.problems, refund.FieldProblem{Field: field, Message: message})
}

// Required checks a credential or an account's name.
func (c *Checks) Required(field, value string) {
	if value == "" {
		c.Fail(field, "is required")
	}
	c.Optional(field, value)
}

// Optional is Required for a value that may be empty.
func (c *Checks) Optional(field, value string) {
	if strings.ContainsFunc(value, func(r rune) bool { return r <= ' ' || r > '~' }) {
		c.Fail(field, "must be printable ASCII, with no space or line break")
	}
}

// BaseURL checks an API's address, and returns it with no final slash.
func (c *Checks) BaseURL(field, value string) string {
	base, err := url.Parse(value)
	switch {
	case value == "":
		c.Fail(field, "is required")
	case err != nil || base.Hostname() == "" || base.Scheme != "https" && base.Scheme != "http":
		c.Fail(field, "must be a URL that starts with https://")
	case base.User != nil || strings.ContainsAny(value, "?#"):
		c.Fail(field, "must have no credentials, query or fragment")
	case base.Scheme == "http" && !isLoopback(base.Hostname()):
		c.Fail(field, "must use https, unless it is on this machine")
	}
	return strings.TrimRight(value, "/")
}

// Err returns a [*refund.ValidationError], or nil if all was well.
func (c *Checks) Err() error {
	if len(c.problems) == 0 {
		return nil
	}
	return &refund.ValidationError{Problems: c.problems}
}

func isLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && address.IsLoopback()
}
