package paypal

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/refund/refund"
)

// ReadNotices implements [refund.NoticeReader]. PayPal signs only a CRC32 of
// the body, which another body can be made to share. So a notice only says what
// to read from the API, and what is returned is the state found there.
func (p *Provider) ReadNotices(ctx context.Context, header http.Header, body []byte) ([]refund.Notice, error) {
	if err := p.verify(ctx, header, body); err != nil {
		return nil, err
	}
	var event struct {
		Type     string          `json:"event_type"`
		Resource json.RawMessage `json:"resource"`
	}
	if json.Unmarshal(body, &event) != nil || event.Type == "" {
		return nil, badNotice("the body is not an event in JSON")
	}
	var resource struct {
		ID        string `json:"id"`
		DisputeID string `json:"dispute_id"`
	}
	// Other events have other shapes. For ours, a missing id is caught below.
	_ = json.Unmarshal(event.Resource, &resource)

	id, read := resource.ID, p.refundNotices
	switch event.Type {
	case "PAYMENT.CAPTURE.REFUNDED", "PAYMENT.REFUND.PENDING", "PAYMENT.REFUND.FAILED", "PAYMENT.REFUND.COMPLETED":
	case "PAYMENT.CAPTURE.REVERSED":
		read = p.reversalNotices
	case "CUSTOMER.DISPUTE.CREATED", "CUSTOMER.DISPUTE.UPDATED", "CUSTOMER.DISPUTE.RESOLVED":
		id, read = resource.DisputeID, p.disputeNotices
	default:
		return nil, nil
	}
	if id == "" {
		return nil, badNotice("the event does not name its resource")
	}
	notices, err := read(ctx, id)
	if errors.Is(err, refund.ErrNotFound) {
		// The API can lag behind its notices, so this one has to come again.
		return nil, fmt.Errorf("paypal: the API does not yet show the subject of %s", event.Type)
	}
	return notices, err
}

func (p *Provider) refundNotices(ctx context.Context, id string) ([]refund.Notice, error) {
	report, err := p.readRefund(ctx, id)
	if err != nil {
		return nil, err
	}
	return []refund.Notice{{Refund: &report}}, nil
}
