package storetest

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/refund/refund"
)

func (s *suite) count(merchant refund.Merchant, query refund.Query) int {
	s.Helper()
	n, err := s.store.Count(s.Context(), merchant, query)
	s.ok(err)
	return n
}

// listing checks one list method. Its records are numbered as they were made.
type listing[R, Q any] struct {
	*suite
	records []R
	list    func(context.Context, refund.Merchant, Q) ([]R, error)
	// page sets the query's Limit and, unless last is nil, its After.
	page func(query Q, last *R, limit int) Q
}

// expect lists in one page and in pages of two, and counts.
func (l listing[R, Q]) expect(query Q, numbers ...int) {
	l.Helper()
	what := fmt.Sprintf("%+v", query)
	var want []R
	for _, n := range numbers {
		want = append(want, l.records[n])
	}
	all, err := l.list(l.Context(), shop, l.page(query, nil, noLimit))
	l.ok(err)
	same(l.suite, what, all, want)

	var last *R
	for page := range slices.Chunk(want, 2) {
		got, err := l.list(l.Context(), shop, l.page(query, last, 2))
		l.ok(err)
		same(l.suite, "a page of "+what, got, page)
		last = &page[len(page)-1]
	}
	rest, err := l.list(l.Context(), shop, l.page(query, last, 2))
	l.ok(err)
	same(l.suite, "behind the last page of "+what, rest, nil)

	for limit, want := range map[int]int{0: len(want), 2: min(2, len(want)), noLimit: len(want)} {
		if countable, ok := any(l.page(query, last, limit)).(refund.Query); ok {
			same(l.suite, fmt.Sprintf("Count of %+v", countable), l.count(shop, countable), want)
		}
	}
}

func testListSessions(s *suite) {
	// The ids sort one way by bytes and another way in a dictionary.
	sessions := []refund.Session{
		newSession(cards, "z"), newSession(cards, "B"), newSession(wallets, "a-2"), newSession(cards, "a1"), newSession(wallets, "A"),
	}
	for i, created := range []int{1, 2, 2, 2, 3} {
		sessions[i].CreatedAt = at(created)
	}
	sessions[0].State, sessions[2].State = "REFUNDED", "REFUNDED"
	sessions[1].CustomerID, sessions[4].CustomerID, sessions[3].CustomerID = "c-1", "c-1", "c-2"
	sessions[2].ProviderPaymentID = "pay-z"
	sessions[0].Balance = overdrawnBalance()
	for _, i := range []int{2, 4, 0, 3, 1} {
		s.register(sessions[i])
	}
	s.register(newSession(theirs, "a1"))
	hidden := newSession(theirs, "hidden")
	hidden.CreatedAt = at(9)
	s.register(hidden)
	sessions[0].Balance, sessions[3].Balance = sessions[3].Balance, sessions[0].Balance
	s.commitOn(&sessions[0], refund.Change{})
	s.commitOn(&sessions[3], refund.Change{})

	type query = refund.SessionQuery
	l := listing[refund.Session, query]{s, sessions, s.store.Sessions, func(q query, last *refund.Session, limit int) query {
		if q.Limit = limit; last != nil {
			q.After = last.ID
		}
		return q
	}}
	l.expect(query{}, 4, 3, 2, 1, 0)
	l.expect(query{State: "REFUNDED"}, 2, 0)
	l.expect(query{State: "SUCCEEDED"}, 4, 3, 1)
	l.expect(query{Provider: cards}, 3, 1, 0)
	l.expect(query{Provider: theirs})
	l.expect(query{ProviderPaymentID: "pay-z"}, 2, 0)
	l.expect(query{ProviderPaymentID: "pay-z", Provider: cards}, 0)
	l.expect(query{CustomerID: "c-1"}, 4, 1)
	l.expect(query{Overdrawn: true}, 3)
	l.expect(query{Overdrawn: true, CustomerID: "c-1"})
	l.expect(query{State: "SUCCEEDED", Provider: wallets, CustomerID: "c-1"}, 4)

	for after, want := range map[refund.SessionID][]refund.Session{"missing": nil, "hidden": nil, "a-2": {sessions[1]}} {
		got, err := s.store.Sessions(s.Context(), shop, query{State: "SUCCEEDED", After: after, Limit: noLimit})
		s.ok(err)
		same(s, "after "+string(after), got, want)
	}
}

func testListRefunds(s *suite) {
	a, b, c := s.register(newSession(cards, "a")), s.register(newSession(wallets, "b")), s.register(newSession(theirs, "a"))
	s.commitOn(c, refund.Change{NewRefund: newRefund(c, 15)})
	var refunds []refund.Refund
	for i, r := range []struct {
		session    *refund.Session
		created    int
		status     refund.Status
		state      refund.State
		providerID string
		reason     string
		attention  refund.AttentionReason
	}{
		{a, 10, refund.StatusCompleted, "COMPLETED", "re-1", "damaged", ""},
		{b, 11, refund.StatusCompleted, "SETTLED", "re-1", "", refund.AttentionMismatch},
		{a, 11, refund.StatusPending, "PENDING", "", "late", refund.AttentionHeldTooLong},
		{a, 12, refund.StatusFailed, "CANCELED", "", "damaged", ""},
		{b, 13, refund.StatusFailed, "FAILED", "re-2", "", ""},
		{a, 20, refund.StatusPending, "IN_REVIEW", "", "", ""},
		{a, 70_000, refund.StatusCompleted, "COMPLETED", "re-3", "", ""},
	} {
		record := newRefund(r.session, r.created)
		record.ID, record.Reason = idAt[refund.RefundID](r.created, i), r.reason
		s.commitOn(r.session, refund.Change{NewRefund: record})
		record.Status, record.State, record.ProviderRefundID, record.Attention.Reason = r.status, r.state, r.providerID, r.attention
		s.commitOn(r.session, refund.Change{Refund: record})
		refunds = append(refunds, *record)
	}

	type query = refund.RefundQuery
	l := listing[refund.Refund, query]{s, refunds, s.store.Refunds, func(q query, last *refund.Refund, limit int) query {
		if q.Limit = limit; last != nil {
			q.After = last.ID
		}
		return q
	}}
	expect := func(q query, newestFirst ...int) {
		s.Helper()
		l.expect(q, newestFirst...)
		q.OldestFirst = true
		slices.Reverse(newestFirst)
		l.expect(q, newestFirst...)
	}
	const part = time.Millisecond / 2
	expect(query{}, 6, 5, 4, 3, 2, 1, 0)
	expect(query{SessionID: "a"}, 6, 5, 3, 2, 0)
	expect(query{SessionID: "missing"})
	expect(query{Status: refund.StatusPending}, 5, 2)
	expect(query{Status: refund.StatusCompleted}, 6, 1, 0)
	expect(query{Status: refund.StatusFailed}, 4, 3)
	expect(query{State: "PENDING"}, 2)
	expect(query{State: "COMPLETED"}, 6, 0)
	expect(query{State: "SETTLED"}, 1)
	expect(query{State: "CANCELED", Status: refund.StatusPending})
	expect(query{Provider: wallets}, 4, 1)
	expect(query{Provider: cards, Status: refund.StatusCompleted}, 6, 0)
	expect(query{ProviderRefundID: "re-1"}, 1, 0)
	expect(query{ProviderRefundID: "re-1", Provider: cards}, 0)
	expect(query{Reason: "damaged"}, 3, 0)
	expect(query{Attention: new(true)}, 2, 1)
	expect(query{Attention: new(false)}, 6, 5, 4, 3, 0)
	expect(query{Attention: new(true), SessionID: "a", Status: refund.StatusPending, Reason: "late"}, 2)
	expect(query{CreatedAfter: at(11)}, 6, 5, 4, 3)
	expect(query{CreatedBefore: at(11)}, 0)
	expect(query{CreatedAfter: at(10), CreatedBefore: at(20)}, 4, 3, 2, 1)
	expect(query{CreatedAfter: at(11).Add(-part), CreatedBefore: at(12).Add(part)}, 3, 2, 1)
	expect(query{CreatedAfter: at(11).Add(part), CreatedBefore: at(13).Add(-part)}, 3)
	expect(query{CreatedAfter: at(10), CreatedBefore: at(20), Status: refund.StatusCompleted}, 1)
	expect(query{CreatedAfter: at(20), CreatedBefore: at(10)})
	expect(query{CreatedAfter: time.Date(1900, 1, 1, 0, 0, 0, 0, time.UTC), CreatedBefore: time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)}, 6, 5, 4, 3, 2, 1, 0)
	expect(query{CreatedBefore: time.Date(1900, 1, 1, 0, 0, 0, 0, time.UTC)})
}

func testListEvents(s *suite) {
	a, b := s.register(newSession(cards, "a")), s.register(newSession(cards, "b"))
	r := newRefund(a, 1)
	var events []refund.Event
	for sequence := 1; sequence <= 11; sequence++ {
		event := newEvent(a, sequence)
		if event.At = at(-sequence); sequence%3 == 0 {
			event.RefundID = r.ID
		}
		events = append(events, event)
	}
	s.commitOn(a, refund.Change{NewRefund: r, Events: events[:4]})
	s.commitOn(b, refund.Change{Events: []refund.Event{newEvent(b, 1)}})
	s.commitOn(a, refund.Change{Events: events[4:]})

	type query = refund.EventQuery
	l := listing[refund.Event, query]{s, events, s.store.Events, func(q query, last *refund.Event, limit int) query {
		if q.Limit = limit; last != nil {
			q.After = last.Sequence
		}
		return q
	}}
	l.expect(query{SessionID: "a"}, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10)
	l.expect(query{SessionID: "a", RefundID: r.ID}, 2, 5, 8)
	l.expect(query{SessionID: "b", RefundID: r.ID})
	l.expect(query{SessionID: "missing"})
}

func testListDisputes(s *suite) {
	a, b := s.register(newSession(cards, "a")), s.register(newSession(cards, "b"))
	want := []refund.Dispute{*newDispute(a, "z"), *newDispute(a, "B"), *newDispute(a, "a")}
	want[0].CreatedAt = at(-1)
	for _, i := range []int{2, 0, 1} {
		s.commitOn(a, refund.Change{Dispute: &want[i]})
	}
	s.commitOn(b, refund.Change{Dispute: newDispute(b, "other")})
	got, err := s.store.Disputes(s.Context(), shop, "a")
	s.ok(err)
	same(s, "Disputes", got, want)
}

func testListDeliveries(s *suite) {
	a, b := s.register(newSession(cards, "a")), s.register(newSession(cards, "b"))
	r := newRefund(a, 1)
	deliveries := []refund.Delivery{newDelivery(a, 1), newDelivery(b, 2), newDelivery(a, 3), newDelivery(a, 4), newDelivery(b, 5)}
	deliveries[0].RefundID, deliveries[3].RefundID = r.ID, r.ID
	s.commitOn(a, refund.Change{NewRefund: r})
	s.commit(refund.Change{NewDeliveries: deliveries[2:]})
	s.commit(refund.Change{NewDeliveries: deliveries[:2]})
	for i, status := range []refund.DeliveryStatus{refund.DeliveryDelivered, refund.DeliveryFailed, refund.DeliverySkipped, refund.DeliveryFailed} {
		deliveries[i].Status, deliveries[i].Version = status, 2
		s.commit(refund.Change{Delivery: &deliveries[i]})
	}

	type query = refund.DeliveryQuery
	l := listing[refund.Delivery, query]{s, deliveries, s.store.Deliveries, func(q query, last *refund.Delivery, limit int) query {
		if q.Limit = limit; last != nil {
			q.After = last.ID
		}
		return q
	}}
	l.expect(query{}, 4, 3, 2, 1, 0)
	l.expect(query{ID: deliveries[2].ID}, 2)
	l.expect(query{ID: deliveries[2].ID, SessionID: "b"})
	l.expect(query{Status: refund.DeliveryPending}, 4)
	l.expect(query{Status: refund.DeliveryDelivered}, 0)
	l.expect(query{Status: refund.DeliveryFailed}, 3, 1)
	l.expect(query{Status: refund.DeliverySkipped}, 2)
	l.expect(query{SessionID: "a"}, 3, 2, 0)
	l.expect(query{RefundID: r.ID}, 3, 0)
	l.expect(query{RefundID: r.ID, SessionID: "a", Status: refund.DeliveryFailed}, 3)
}

func testListNotices(s *suite) {
	notices := []refund.WaitingNotice{
		*newNotice(cards, "p", 1), *newNotice(wallets, "p", 2), *newNotice(cards, "q", 3), *newNotice(cards, "p", 4), *newNotice(cards, "", 5),
	}
	notices[2].AltPaymentID, notices[3].AltPaymentID = "p", "p"
	for _, i := range []int{3, 0, 4, 2, 1} {
		s.commit(refund.Change{Notice: &notices[i]})
	}

	type query = refund.NoticeQuery
	l := listing[refund.WaitingNotice, query]{s, notices, s.store.Notices, func(q query, last *refund.WaitingNotice, limit int) query {
		if q.Limit = limit; last != nil {
			q.After = last.ID
		}
		return q
	}}
	l.expect(query{}, 4, 3, 2, 1, 0)
	l.expect(query{Provider: wallets}, 1)
	l.expect(query{PaymentID: "p"}, 3, 2, 1, 0)
	l.expect(query{PaymentID: "p", Provider: cards}, 3, 2, 0)
	l.expect(query{PaymentID: "missing"})
}
