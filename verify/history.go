package verify

import (
	"fmt"

	"github.com/refund/refund"
)

// standing is where a refund is, by its own row or by the history.
type standing struct {
	status  refund.Status
	state   refund.State
	counted refund.Amount
	amount  refund.Amount // zero if the history does not show it
}

// history is the result of replaying a session's events.
type history struct {
	session  refund.SessionID
	events   int
	sequence int64
	state    refund.State
	totals   totals
	refunds  map[refund.RefundID]standing
	disputes map[string]refund.Amount

	faults []Difference
	// astray is set while events disagree with the replay, so that one fault is not named again by each.
	astray bool
}

func newHistory(session refund.Session) history {
	return history{
		session: session.ID, totals: newTotals(session),
		refunds: map[refund.RefundID]standing{}, disputes: map[string]refund.Amount{},
	}
}

func (h *history) apply(event refund.Event) {
	if next := h.sequence + 1; event.Sequence != next {
		h.faults = append(h.faults, Difference{
			SessionID: h.session, Sequence: next, Message: fmt.Sprintf("is missing; the history goes on at %d", event.Sequence),
		})
	}
	h.events, h.sequence = h.events+1, event.Sequence

	switch {
	case event.RefundID != "":
		before := h.refunds[event.RefundID]
		after := standing{event.Status, event.To, event.Counted, before.amount}
		if event.Type == refund.EventRefundCreated {
			after.amount = event.Counted
		}
		h.totals.addRefund(before.status, refund.Amount{}.Sub(before.counted))
		h.totals.addRefund(after.status, after.counted)
		h.refunds[event.RefundID] = after
	case event.DisputeID != "":
		h.totals.disputed = h.totals.disputed.Sub(h.disputes[event.DisputeID]).Add(event.Counted)
		h.disputes[event.DisputeID] = event.Counted
	case event.Type == refund.EventSessionUpdated:
		// A payment is captured once, so a later figure is held to the first.
		if h.state = event.To; h.totals.captured.IsZero() {
			h.totals.captured = h.totals.captured.Add(event.Balance.Captured)
		}
	}

	found := findings{about: Difference{SessionID: h.session, Sequence: event.Sequence}, source: "the events up to it give"}
	if found.balance(event.Balance, h.totals); !h.astray {
		h.faults = append(h.faults, found.all...)
	}
	h.astray = len(found.all) > 0
}
