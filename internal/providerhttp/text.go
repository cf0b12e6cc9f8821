package providerhttp

import (
	"fmt"
	"strings"
	"time"

	"github.com/refund/refund"
)

const maxQuoted = 500

// Quote makes a provider's words fit to store and log: one line, of bounded
// length, with none of the secrets that it may have echoed.
func Quote(text string, secrets ...string) string {
	text = strings.ToValidUTF8(text, "")
	for _, secret := range secrets {
		if secret != "" {
			text = strings.ReplaceAll(text, secret, "[redacted]")
		}
	}
	text = strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r <= ' ' }), " ")
	return Truncate(text, maxQuoted)
}

// Truncate cuts text to at most that many bytes, between characters.
func Truncate(text string, limit int) string {
	return strings.ToValidUTF8(text[:min(len(text), limit)], "")
}

// Time reads an RFC 3339 time, whose offset may lack its colon, as in PayPal's
// reports. Anything else is no time, since a fact about money is worth
// recording without its date.
func Time(text string) time.Time {
	text = strings.Replace(strings.ToUpper(text), " ", "T", 1)
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700"} {
		if parsed, err := time.Parse(layout, text); err == nil {
			return parsed.UTC()
		}
	}
	return time.Time{}
}

// Unsendable rejects an order that the adapter cannot put into a request. That
// is conclusive, as no earlier attempt could have been sent either.
func Unsendable(reason refund.FailureReason, format string, args ...any) *refund.RejectedError {
	return &refund.RejectedError{
		Failure:    refund.Failure{Reason: reason, Message: fmt.Sprintf(format, args...)},
		Conclusive: true,
	}
}
