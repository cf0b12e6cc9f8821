package api

import (
	"cmp"
	"errors"
	"fmt"
	"math/big"
	"net/http"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/google/uuid"

	"github.com/refund/refund"
	"github.com/refund/refund/httpapi/internal/strictjson"
)

const replayedHeader = "Idempotency-Replayed"

// KeyHeader is how an API takes its idempotency key.
type KeyHeader struct {
	Name      string
	MaxLength int
	Required  bool
}

// Key returns the request's idempotency key, or "" if it is optional and missing.
func (c *Call) Key(header KeyHeader) (string, error) {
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

// Create asks the engine for a refund of the amount or, if that is nil, of all
// that is left. A request with no key is a new refund.
func (c *Call) Create(params refund.CreateParams, amount *refund.Amount) (refund.Refund, error) {
	if params.Remainder = amount == nil; amount != nil {
		params.Amount = *amount
	}
	keyless := params.IdempotencyKey == ""
	if keyless {
		params.IdempotencyKey = "unkeyed:" + uuid.NewString()
	}
	created, err := c.Engine.CreateRefund(c.Context(), params)
	switch {
	case keyless && errors.Is(err, refund.ErrCommitUnknown):
		// A repeat would be a second refund, so nothing may invite one.
		fault := Classify(err)
		fault.Status, fault.RetryAfter = http.StatusInternalServerError, 0
		fault.Message = "The refund may or may not have been recorded, and the request had no idempotency key. List the refunds before you try again"
		return refund.Refund{}, &fault
	case err != nil:
		return refund.Refund{}, err
	case created.InProgress:
		return refund.Refund{}, &Fault{
			Status: http.StatusConflict, Code: CodeKeyInProgress, RetryAfter: 1,
			Message: "A request with this idempotency key is already being processed",
		}
	case created.Replayed:
		c.Response.Header().Set(replayedHeader, "true")
	}
	return created.Refund, nil
}

// Replayed reports whether [Call.Create] returned the refund of an earlier request.
func (c *Call) Replayed() bool { return c.Response.Header().Get(replayedHeader) != "" }

// MinorUnits takes an amount that is a count of minor units, or returns nil.
func MinorUnits(body *strictjson.Object, name string) *big.Int {
	amount := body.Amount(name)
	if amount == nil {
		return nil
	}
	units, whole := amount.MinorUnits(0)
	// Some serializers write every number as 1000.0, but 45.00 is major units.
	if !whole || amount.Places() > 1 {
		body.Refuse(name, "must be a whole number of minor units, such as 4500 for 45.00")
	} else if units.Sign() < 1 {
		body.Refuse(name, "must not be less than 1")
	}
	return units
}

// FromMinorUnits converts a count of a session's minor units. Nil stays nil.
func FromMinorUnits(units *big.Int, session refund.Session) *refund.Amount {
	if units == nil {
		return nil
	}
	return new(refund.FromMinorUnits(units, session.Places()))
}

// ToMinorUnits converts an amount from the engine, which has its currency's places.
func ToMinorUnits(amount refund.Amount) *big.Int {
	units, _ := amount.MinorUnits(amount.Places())
	return units
}

// Issued is what a session's refunds have taken, whether paid or still pending.
func Issued(session refund.Session) refund.Amount {
	return session.Balance.Refunded.Add(session.Balance.Pending)
}
