package storetest

import (
	"cmp"
	"slices"
	"time"

	"github.com/refund/refund"
)

var queueKinds = []refund.QueueKind{refund.QueueDeliveries, refund.QueueNotices, refund.QueueRefunds}

// queues returns them by kind, then by name.
func (s *suite) queues() []refund.Queue {
	s.Helper()
	queues, err := s.store.Queues(s.Context())
	s.ok(err)
	slices.SortFunc(queues, func(a, b refund.Queue) int { return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Name, b.Name)) })
	return queues
}

// claim returns the claimed records by ascending id.
func (s *suite) claim(kind refund.QueueKind, name string, now, until, limit int) refund.Claimed {
	s.Helper()
	claimed, err := s.store.Claim(s.Context(), refund.Claim{Kind: kind, Name: name, Now: at(now), Until: at(until), Limit: limit})
	s.ok(err)
	slices.SortFunc(claimed.Refunds, func(a, b refund.Refund) int { return cmp.Compare(a.ID, b.ID) })
	slices.SortFunc(claimed.Deliveries, func(a, b refund.Delivery) int { return cmp.Compare(a.ID, b.ID) })
	slices.SortFunc(claimed.Notices, func(a, b refund.WaitingNotice) int { return cmp.Compare(a.ID, b.ID) })
	return claimed
}

func (s *suite) prune(prune refund.Prune) int {
	s.Helper()
	n, err := s.store.Prune(s.Context(), prune)
	s.ok(err)
	return n
}

// enqueue stores one record of each kind, in the queues named after the session's provider.
func (s *suite) enqueue(session *refund.Session, n int, dueAt time.Time) refund.Change {
	s.Helper()
	change := refund.Change{
		NewRefund: newRefund(session, n), NewDeliveries: []refund.Delivery{newDelivery(session, n)},
		Notice: newNotice(session.Provider, "unknown", n),
	}
	change.NewRefund.DueAt, change.Notice.DueAt = dueAt, dueAt
	change.NewDeliveries[0].DueAt, change.NewDeliveries[0].Queue = dueAt, string(session.Provider)
	s.commitOn(session, change)
	return change
}

func testQueues(s *suite) {
	a, b, c := s.register(newSession(cards, "a")), s.register(newSession(wallets, "b")), s.register(newSession(theirs, "c"))
	s.enqueue(a, 1, at(50))
	earliest := s.enqueue(a, 2, at(30))
	s.enqueue(a, 3, time.Time{})
	s.enqueue(b, 4, time.Time{})
	s.enqueue(c, 5, at(1_000_000_000))
	expect := func(what string, first int) {
		s.Helper()
		var want []refund.Queue
		for _, kind := range queueKinds {
			want = append(want,
				refund.Queue{Kind: kind, Name: string(cards), DueAt: at(first)},
				refund.Queue{Kind: kind, Name: string(theirs), DueAt: at(1_000_000_000)})
		}
		same(s, what, s.queues(), want)
	}
	expect("Queues", 30)

	r, delivery := earliest.NewRefund, &earliest.NewDeliveries[0]
	r.DueAt, delivery.DueAt, delivery.Version = time.Time{}, time.Time{}, 2
	s.commitOn(a, refund.Change{Refund: r, Delivery: delivery, SettledNotice: earliest.Notice.Digest})
	expect("once the earliest are done", 50)

	for _, kind := range queueKinds {
		s.claim(kind, string(cards), 50, 80, 1)
	}
	expect("once the rest are leased", 80)
}

func testClaim(s *suite) {
	session := s.register(newSession(cards, "a"))
	var made []refund.Change
	for n, due := range []int{30, 10, 41, 20, 40} {
		made = append(made, s.enqueue(session, n, at(due)))
	}
	s.enqueue(session, 5, time.Time{})
	s.enqueue(s.register(newSession(wallets, "b")), 6, at(1))
	made = append(made, s.enqueue(s.register(newSession(theirs, "c")), 7, at(1)))
	sessions := s.contents(shop).Sessions

	expect := func(what string, queue refund.ProviderName, now, until, limit int, numbers ...int) {
		s.Helper()
		var want refund.Claimed
		for _, n := range numbers {
			r, delivery, notice := made[n].NewRefund, &made[n].NewDeliveries[0], made[n].Notice
			r.DueAt, delivery.DueAt, notice.DueAt = at(until), at(until), at(until)
			delivery.Version++
			want.Refunds, want.Deliveries, want.Notices = append(want.Refunds, *r), append(want.Deliveries, *delivery), append(want.Notices, *notice)
		}
		same(s, what, s.claim(refund.QueueRefunds, string(queue), now, until, limit), refund.Claimed{Refunds: want.Refunds})
		same(s, what, s.claim(refund.QueueDeliveries, string(queue), now, until, limit), refund.Claimed{Deliveries: want.Deliveries})
		same(s, what, s.claim(refund.QueueNotices, string(queue), now, until, limit), refund.Claimed{Notices: want.Notices})
	}
	expect("before anything is due", cards, 9, 100, 10)
	expect("the earliest two", cards, 40, 100, 2, 1, 3)
	expect("the rest, up to and including now", cards, 40, 101, 10, 0, 4)
	expect("while all are leased", cards, 40, 102, 10)
	expect("once a lease has ended", cards, 100, 200, 10, 1, 2, 3)
	expect("another merchant's", theirs, 100, 200, 10, 5)
	expect("no such queue", "missing", 100, 200, 10)

	same(s, "sessions", s.contents(shop).Sessions, sessions)
	leased := made[1].NewRefund
	same(s, "a leased refund", s.load(refund.Lookup{Merchant: shop, RefundID: leased.ID}).ByID, leased)
}

func testDeliveryLease(s *suite) {
	s.enqueue(s.register(newSession(cards, "a")), 1, at(1))
	finish := func(now int) refund.Change {
		claimed := s.claim(refund.QueueDeliveries, string(cards), now, now+10, 1).Deliveries
		same(s, "deliveries claimed", len(claimed), 1)
		d := claimed[0]
		d.Status, d.DueAt, d.Version = refund.DeliveryDelivered, time.Time{}, d.Version+1
		return refund.Change{Delivery: &d}
	}
	older, newer := finish(10), finish(20)
	s.refuses("the worker that lost its lease", older)
	s.commit(newer)
	same(s, "deliveries", s.contents(shop).Deliveries, []refund.Delivery{*newer.Delivery})
}

func testPruneDeliveries(s *suite) {
	ours, their := s.register(newSession(cards, "a")), s.register(newSession(theirs, "a"))
	s.commitOn(ours, refund.Change{NewRefund: newRefund(ours, 1), Events: []refund.Event{newEvent(ours, 1)}, Notice: newNotice(cards, "unknown", 1)})
	add := func(session *refund.Session, n, updated int, status refund.DeliveryStatus) {
		d := newDelivery(session, n)
		d.UpdatedAt, d.Status = at(updated), status
		s.commit(refund.Change{NewDeliveries: []refund.Delivery{d}})
	}
	add(ours, 1, 10, refund.DeliveryPending)
	add(ours, 2, 50, refund.DeliveryDelivered)
	kept := s.contents(shop)
	add(ours, 3, 49, refund.DeliveryDelivered)
	add(ours, 4, 10, refund.DeliveryFailed)
	add(ours, 5, 10, refund.DeliverySkipped)
	add(their, 6, 10, refund.DeliveryDelivered)

	same(s, "with no time", s.prune(refund.Prune{Limit: 10}), 0)
	for _, want := range []int{3, 1, 0} {
		same(s, "deleted", s.prune(refund.Prune{DeliveriesBefore: at(50), Limit: 3}), want)
	}
	same(s, "what is left", s.contents(shop), kept)
	same(s, "the rival's", s.contents(rival).Deliveries, nil)
}

func testPruneNotices(s *suite) {
	session := s.register(newSession(cards, "a"))
	add := func(notice *refund.WaitingNotice, altPaymentID string) {
		notice.AltPaymentID = altPaymentID
		s.commit(refund.Change{Notice: notice})
	}
	// The oldest are those to keep, and must not use up the limit.
	add(newNotice(cards, "pay-a", 1), "unknown")
	add(newNotice(cards, "unknown", 2), "pay-a")
	add(newNotice(cards, "unknown", 50), "")
	kept := s.contents(shop)
	add(newNotice(cards, "unknown", 49), "")
	add(newNotice(cards, "", 10), "")
	add(newNotice(wallets, "pay-a", 11), "")
	add(newNotice(theirs, "unknown", 12), "pay-a")
	for n := range 3 {
		d := newDelivery(session, n)
		d.Status = refund.DeliveryDelivered
		s.commit(refund.Change{NewDeliveries: []refund.Delivery{d}})
	}

	same(s, "notices alone", s.prune(refund.Prune{NoticesBefore: at(50), Limit: 1}), 1)
	for _, want := range []int{4, 2, 0} {
		same(s, "both kinds", s.prune(refund.Prune{NoticesBefore: at(50), DeliveriesBefore: at(50), Limit: 2}), want)
	}
	same(s, "what is left", s.contents(shop), kept)
	same(s, "the rival's", s.contents(rival).Notices, nil)
}
