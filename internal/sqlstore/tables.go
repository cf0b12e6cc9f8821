package sqlstore

import (
	"time"

	"github.com/refund/refund"
)

// Sessions is the table of sessions.
var Sessions = newTable("sessions",
	`merchant id state provider provider_payment_id amount currency
	captured refundable pending refunded disputed overdrawn
	customer_id created_at updated_at version`,
	func(s *refund.Session) []any {
		b := &s.Balance
		return []any{
			(*string)(&s.Merchant), (*string)(&s.ID), (*string)(&s.State), (*string)(&s.Provider),
			&s.ProviderPaymentID, amount(&s.Amount), (*string)(&s.Currency),
			amount(&b.Captured), amount(&b.Refundable), amount(&b.Pending),
			amount(&b.Refunded), amount(&b.Disputed), amount(&b.Overdrawn),
			&s.CustomerID, at(&s.CreatedAt), at(&s.UpdatedAt), &s.Version,
		}
	})

// Refunds is the table of refunds, which also holds their idempotency keys.
var Refunds = newTable("refunds",
	`merchant id session_id status state amount currency
	provider provider_refund_id idempotency_key reason external failure_reason attention
	created_at updated_at completed_at due_at`,
	func(r *refund.Refund) []any {
		return []any{
			(*string)(&r.Merchant), (*string)(&r.ID), (*string)(&r.SessionID), (*string)(&r.Status),
			(*string)(&r.State), amount(&r.Amount), (*string)(&r.Currency),
			(*string)(&r.Provider), &r.ProviderRefundID, &r.IdempotencyKey, &r.Reason, &r.External,
			(*string)(&r.FailureReason), (*string)(&r.Attention.Reason),
			at(&r.CreatedAt), at(&r.UpdatedAt), at(&r.CompletedAt), at(&r.DueAt),
		}
	})

// Events is the table of every session's history.
var Events = newTable("events",
	`merchant session_id sequence type at actor refund_id from_state to_state`,
	func(e *refund.Event) []any {
		return []any{
			(*string)(&e.Merchant), (*string)(&e.SessionID), &e.Sequence, (*string)(&e.Type), at(&e.At),
			(*string)(&e.Actor), (*string)(&e.RefundID), (*string)(&e.From), (*string)(&e.To),
		}
	})

// Disputes is the table of disputes.
var Disputes = newTable("disputes",
	`merchant provider id session_id status amount currency created_at updated_at`,
	func(d *refund.Dispute) []any {
		return []any{
			(*string)(&d.Merchant), (*string)(&d.Provider), &d.ID, (*string)(&d.SessionID), (*string)(&d.Status),
			amount(&d.Amount), (*string)(&d.Currency), at(&d.CreatedAt), at(&d.UpdatedAt),
		}
	})

// Deliveries is the outbox.
var Deliveries = newTable("deliveries",
	`merchant id session_id refund_id event_type status queue created_at updated_at due_at version`,
	func(d *refund.Delivery) []any {
		return []any{
			(*string)(&d.Merchant), (*string)(&d.ID), (*string)(&d.SessionID), (*string)(&d.RefundID),
			(*string)(&d.EventType), (*string)(&d.Status), &d.Queue,
			at(&d.CreatedAt), at(&d.UpdatedAt), at(&d.DueAt), &d.Version,
		}
	})

// Notices is the table of waiting notices.
var Notices = newTable("notices",
	`merchant id digest provider payment_id alt_payment_id received_at due_at`,
	func(n *refund.WaitingNotice) []any {
		return []any{
			(*string)(&n.Merchant), (*string)(&n.ID), &n.Digest, (*string)(&n.Provider),
			&n.PaymentID, &n.AltPaymentID, at(&n.ReceivedAt), at(&n.DueAt),
		}
	})

func amount(a *refund.Amount) *amountColumn { return (*amountColumn)(a) }

func at(t *time.Time) *timeColumn { return (*timeColumn)(t) }
