package memory

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/refund/refund"
)

// Queues implements [refund.Store].
func (s *Store) Queues(ctx context.Context) ([]refund.Queue, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	s.mu.RLock()
	defer s.mu.RUnlock()
	var queues []refund.Queue
	add := func(kind refund.QueueKind, heads iter.Seq2[string, time.Time]) {
		for name, dueAt := range heads {
			queues = append(queues, refund.Queue{Kind: kind, Name: name, DueAt: dueAt})
		}
	}
	add(refund.QueueRefunds, s.dueRefunds.earliest)
	add(refund.QueueDeliveries, s.dueDeliveries.earliest)
	add(refund.QueueNotices, s.dueNotices.earliest)
	return queues, nil
}

// Claim implements [refund.Store].
func (s *Store) Claim(ctx context.Context, claim refund.Claim) (refund.Claimed, error) {
	var claimed refund.Claimed
	if err := ctx.Err(); err != nil || claim.Limit <= 0 {
		return claimed, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch claim.Kind {
	case refund.QueueRefunds:
		for _, r := range lease(claim, &s.dueRefunds, s.linkRefund, func(r *refund.Refund) *time.Time { return &r.DueAt }) {
			claimed.Refunds = append(claimed.Refunds, r.Clone())
		}
	case refund.QueueDeliveries:
		for _, d := range lease(claim, &s.dueDeliveries, s.linkDelivery, func(d *refund.Delivery) *time.Time { return &d.DueAt }) {
			d.Version++
			claimed.Deliveries = append(claimed.Deliveries, d.Clone())
		}
	case refund.QueueNotices:
		for _, n := range lease(claim, &s.dueNotices, s.linkNotice, func(n *refund.WaitingNotice) *time.Time { return &n.DueAt }) {
			claimed.Notices = append(claimed.Notices, n.Clone())
		}
	default:
		return claimed, fmt.Errorf("memory: no queue of kind %q", claim.Kind)
	}
	return claimed, nil
}

// lease moves the claim's records to the end of their lease, and returns the stored ones.
func lease[R any](claim refund.Claim, queues *index[string, *R], link func(*R, bool), dueAt func(*R) *time.Time) []*R {
	due := first(while(queues.ascend(claim.Name, nil), func(r *R) bool { return !dueAt(r).After(claim.Now) }), claim.Limit)
	for _, record := range due {
		link(record, false)
		*dueAt(record) = claim.Until
		link(record, true)
	}
	return due
}

// Prune implements [refund.Store].
func (s *Store) Prune(ctx context.Context, prune refund.Prune) (int, error) {
	if err := ctx.Err(); err != nil || prune.Limit <= 0 {
		return 0, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()

	deliveries := first(while(s.finishedDeliveries.ascend(everyone{}, nil), func(d *refund.Delivery) bool {
		return d.UpdatedAt.Before(prune.DeliveriesBefore)
	}), prune.Limit)
	for _, d := range deliveries {
		s.linkDelivery(d, false)
	}

	old := while(s.receivedNotices.ascend(everyone{}, nil), func(n *refund.WaitingNotice) bool {
		return n.ReceivedAt.Before(prune.NoticesBefore)
	})
	notices := first(where(old, func(n *refund.WaitingNotice) bool {
		return !slices.ContainsFunc(paymentsOf(n), func(payment provided) bool { return s.sessionByPayment[payment] != nil })
	}), prune.Limit)
	for _, n := range notices {
		s.linkNotice(n, false)
	}
	return len(deliveries) + len(notices), nil
}
