package api

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/refund/refund/httpapi/internal/strictjson"
)

// KeyHeader is how an API takes its idempotency key.
type KeyHeader struct {
	Name      string
	MaxLength int
	Required  bool
}

// KeyedBody begins a request for a refund. The key is "" if it is optional and missing.
func (c *Call) KeyedBody(header KeyHeader) (key string, body *strictjson.Object, err error) {
	if key, err = c.key(header); err == nil {
		body, err = c.Body()
	}
	return key, body, err
}

func (c *Call) key(header KeyHeader) (string, error) {
	values := c.Request.Header.Values(header.Name)
	if len(values) == 0 && !header.Required {
		// To ignore a key under another API's name would make its retry a second refund.
		values = slices.Concat(c.Request.Header.Values("Idempotency-Key"), c.Request.Header.Values("X-Idempotency-Key"))
		if len(values) == 0 {
			return "", nil
		}
	}
	if header.Required && cmp.Or(values...) == "" {
		return "", &Fault{Status: http.StatusBadRequest, Code: CodeKeyMissing, Message: "Missing required header: " + header.Name}
	}
	key := unquoteKey(values[0])
	switch {
	case slices.ContainsFunc(values, func(value string) bool { return value != values[0] }):
		return "", strictjson.Invalid(header.Name, "must not be given twice")
	case strings.TrimSpace(key) == "":
		return "", strictjson.Invalid(header.Name, "must not be empty")
	case !utf8.ValidString(key):
		return "", strictjson.Invalid(header.Name, "must be valid UTF-8")
	case utf8.RuneCountInString(key) > header.MaxLength:
		return "", strictjson.Invalid(header.Name, fmt.Sprintf("must not be longer than %d characters", header.MaxLength))
	}
	return strings.Clone(key), nil // some servers reuse the request's memory
}

// unquoteKey reads a Structured Fields string, as the IETF's draft sends the
// key. Anything else is the key as it stands.
func unquoteKey(value string) string {
	if len(value) < 2 || value[0] != '"' || value[len(value)-1] != '"' {
		return value
	}
	var key strings.Builder
	for i, inner := 0, value[1:len(value)-1]; i < len(inner); i++ {
		if inner[i] == '\\' && i+1 < len(inner) && (inner[i+1] == '\\' || inner[i+1] == '"') {
			i++
		} else if inner[i] == '\\' || inner[i] == '"' {
			return value
		}
		key.WriteByte(inner[i])
	}
	return key.String()
}
