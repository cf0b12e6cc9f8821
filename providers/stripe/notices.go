package stripe

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	sdk "github.com/stripe/stripe-go/v85"

	"github.com/refund/refund"
)

// ReadNotices implements [refund.NoticeReader] for events of any API version.
// A signature is good for five minutes. Thin events, inquiries, and events about
// other things give no notices.
func (p *Provider) ReadNotices(_ context.Context, header http.Header, body []byte) ([]refund.Notice, error) {
	if err := p.verify(header.Get("Stripe-Signature"), body); err != nil {
		return nil, fmt.Errorf("stripe: %w: %w", refund.ErrBadNotice, err)
	}
	notices, err := readEvent(body)
	if err != nil {
		return nil, fmt.Errorf("stripe: %w: %w", refund.ErrBadNotice, err)
	}
	return notices, nil
}

func (p *Provider) verify(signature string, body []byte) error {
	err := errors.New("the account has no webhook secret")
	for _, secret := range p.webhookSecrets {
		if err = sdk.ValidatePayload(body, signature, secret); err == nil {
			break
		}
	}
	return err
}

func readEvent(body []byte) ([]refund.Notice, error) {
	var kind struct {
		Object string `json:"object"`
		Type   string `json:"type"`
	}
	if err := json.Unmarshal(body, &kind); err != nil {
		return nil, err
	}
	switch {
	case kind.Object != "event": // a thin event
		return nil, nil
	case strings.HasPrefix(kind.Type, "refund."), kind.Type == "charge.refund.updated":
		return readAs(body, func(e event[refundObject]) ([]refund.Notice, error) { return refundNotices(e.Data.Object) })
	case strings.HasPrefix(kind.Type, "charge.dispute."):
		return readAs(body, disputeNotices)
	case kind.Type == "charge.refunded":
		return readAs(body, chargeNotices)
	}
	return nil, nil
}

type event[T any] struct {
	Created int64 `json:"created"`
	Data    struct {
		Object T `json:"object"`
	} `json:"data"`
}

func readAs[T any](body []byte, notices func(event[T]) ([]refund.Notice, error)) ([]refund.Notice, error) {
	var e event[T]
	if err := json.Unmarshal(body, &e); err != nil {
		return nil, err
	}
	return notices(e)
}

func refundNotices(objects ...refundObject) ([]refund.Notice, error) {
	var notices []refund.Notice
	for _, object := range objects {
		report, err := object.report()
		if err != nil {
			return nil, err
		}
		// A refund out of a customer's balance belongs to no payment.
		if report.PaymentID != "" && !object.releasesHold() {
			notices = append(notices, refund.Notice{Refund: &report})
		}
	}
	return notices, nil
}

func disputeNotices(e event[disputeObject]) ([]refund.Notice, error) {
	report := e.Data.Object.report(unixTime(e.Created))
	switch {
	case e.Data.Object.Object != "dispute" || report.PaymentID == "" || report.ID == "":
		return nil, errors.New("expected a dispute of a payment")
	case report.Status == "":
		return nil, nil
	}
	return []refund.Notice{{Dispute: &report}}, nil
}

// chargeObject carries its latest refunds in API versions before 2022-11-15.
type chargeObject struct {
	ID            link            `json:"id"`
	PaymentIntent link            `json:"payment_intent"`
	Captured      *bool           `json:"captured"`
	Refunds       json.RawMessage `json:"refunds"`
}

func chargeNotices(e event[chargeObject]) ([]refund.Notice, error) {
	charge := e.Data.Object
	// The oldest versions have a bare array, of refunds that need not have ids.
	if !bytes.HasPrefix(charge.Refunds, []byte("{")) || charge.Captured != nil && !*charge.Captured {
		return nil, nil
	}
	var page refundPage
	if err := json.Unmarshal(charge.Refunds, &page); err != nil {
		return nil, err
	}
	for i := range page.Data {
		object := &page.Data[i]
		object.Charge, object.PaymentIntent = cmp.Or(object.Charge, charge.ID), cmp.Or(object.PaymentIntent, charge.PaymentIntent)
	}
	return refundNotices(page.Data...)
}
