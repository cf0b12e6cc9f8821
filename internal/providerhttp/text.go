package providerhttp

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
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

// Redact returns an error that does not show the secret, as that of a host's
// transport may. It still tells whether the context ended.
func Redact(err error, secret string) error {
	if secret == "" || !strings.Contains(err.Error(), secret) {
		return err
	}
	for _, ended := range []error{context.Canceled, context.DeadlineExceeded} {
		if errors.Is(err, ended) {
			return fmt.Errorf("%w: %s", ended, Quote(err.Error(), secret))
		}
	}
	return errors.New(Quote(err.Error(), secret))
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
