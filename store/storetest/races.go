package storetest

import (
	"errors"
	"fmt"
	"sync"

	"github.com/refund/refund"
)

const racers = 8

// race runs n functions at once, and returns their errors.
func race(n int, run func(i int) error) []error {
	errs, start := make([]error, n), make(chan struct{})
	var group sync.WaitGroup
	for i := range n {
		group.Go(func() {
			<-start
			errs[i] = run(i)
		})
	}
	close(start)
	group.Wait()
	return errs
}

// winners counts the changes that were stored. The rest must have met a conflict.
func (s *suite) winners(errs []error) (n int) {
	s.Helper()
	for _, err := range errs {
		if err == nil {
			n++
		} else if !errors.Is(err, refund.ErrConflict) {
			s.Fatalf("Commit returned %v, want nil or ErrConflict", err)
		}
	}
	return n
}

func testOneWinner(s *suite) {
	contested := s.register(newSession(cards, "contested"))
	delivery := newDelivery(contested, 0)
	s.commit(refund.Change{NewDeliveries: []refund.Delivery{delivery}})

	serial, rounds := 0, 0
	for prize, contend := range map[string]func(*refund.Change){
		"a session id":  func(c *refund.Change) { c.Session.ID, c.NewRefund.SessionID = "taken", "taken" },
		"a payment":     func(c *refund.Change) { c.Session.ProviderPaymentID = "taken" },
		"a key":         func(c *refund.Change) { c.NewRefund.IdempotencyKey = "taken" },
		"a provider id": func(c *refund.Change) { c.NewRefund.ProviderRefundID = "taken" },
		"a dispute":     func(c *refund.Change) { c.Dispute = newDispute(c.Session, "taken") },
		"a delivery": func(c *refund.Change) {
			c.Delivery = new(delivery)
			c.Delivery.Version++
		},
		"a version": func(c *refund.Change) {
			*c.Session, c.NewRefund.SessionID = *contested, contested.ID
			c.Session.Version++
		},
	} {
		changes := make([]refund.Change, racers)
		for i := range changes {
			serial++
			session := newSession(cards, refund.SessionID(fmt.Sprint(serial)))
			changes[i] = refund.Change{Session: &session, NewRefund: newRefund(&session, serial)}
			contend(&changes[i])
		}
		errs := race(racers, func(i int) error { return s.store.Commit(s.Context(), &changes[i]) })
		same(s, "winners of "+prize, s.winners(errs), 1)
		rounds++
		same(s, "refunds after the race for "+prize, s.count(shop, refund.RefundQuery{}), rounds)
	}
	same(s, "sessions", s.count(shop, refund.SessionQuery{}), rounds)
}

func testMixedRace(s *suite) {
	s.commit(s.fullChange())
	changes := make([]refund.Change, 6*racers)
	for i := range changes {
		session := newSession(cards, refund.SessionID(fmt.Sprint(i)))
		changes[i] = refund.Change{Session: &session, NewRefund: newRefund(&session, 100+i), Dispute: newDispute(&session, fmt.Sprint(i))}
		switch i % 4 {
		case 1:
			session.Version = 2
		case 2:
			changes[i].NewRefund.IdempotencyKey = "key-1"
		}
	}
	errs := race(len(changes), func(i int) error { return s.store.Commit(s.Context(), &changes[i]) })
	same(s, "changes stored", s.winners(errs), len(changes)/2)
	for i, change := range changes {
		var want refund.Loaded
		if i%4 == 0 || i%4 == 3 {
			s.ok(errs[i])
			want = refund.Loaded{Session: change.Session, ByID: change.NewRefund, Dispute: change.Dispute}
		}
		lookup := lookupOf(change)
		lookup.IdempotencyKey = ""
		same(s, fmt.Sprint("change ", i), s.load(lookup), want)
	}
}

// testLoadOrder counts on a session and on its refund at once, as the engine
// would. A refund that is older than its session would lose a count.
func testLoadOrder(s *suite) {
	const each = 10
	session := s.register(newSession(cards, "a"))
	r := newRefund(session, 1)
	r.IdempotencyKey, r.ProviderRefundID = "key", "re"
	s.commitOn(session, refund.Change{NewRefund: r})
	lookup := refund.Lookup{Merchant: shop, SessionID: "a", Provider: cards, RefundID: r.ID, IdempotencyKey: "key", ProviderRefundID: "re"}

	s.ok(errors.Join(race(racers, func(int) error {
		for done := 0; done < each; {
			loaded, err := s.store.Load(s.Context(), lookup)
			if err != nil {
				return err
			}
			for _, r := range []*refund.Refund{loaded.ByID, loaded.ByKey, loaded.ByProviderID} {
				if loaded.Session == nil || r == nil || r.Attempts < loaded.Session.RefundCount {
					return fmt.Errorf("loaded the refund %+v with the session %+v", r, loaded.Session)
				}
			}
			next := loaded.Session
			next.Version++
			next.RefundCount++
			loaded.ByID.Attempts++
			change := refund.Change{Session: next, Refund: loaded.ByID, Events: []refund.Event{newEvent(next, next.RefundCount)}}
			if err := s.store.Commit(s.Context(), &change); err == nil {
				done++
			} else if !errors.Is(err, refund.ErrConflict) {
				return err
			}
		}
		return nil
	})...))
	all := s.contents(shop)
	same(s, "the counts", []int{all.Sessions[0].RefundCount, all.Refunds[0].Attempts, len(all.Events)}, []int{racers * each, racers * each, racers * each})
}

func testClaimRace(s *suite) {
	const records = 40
	session := s.register(newSession(cards, "a"))
	for n := range records {
		s.enqueue(session, n, at(n%7))
	}
	var mu sync.Mutex
	claims := map[string]int{}
	s.ok(errors.Join(race(racers*len(queueKinds), func(i int) error {
		for range records {
			claim := refund.Claim{Kind: queueKinds[i%len(queueKinds)], Name: string(cards), Now: at(10), Until: at(20), Limit: 3}
			claimed, err := s.store.Claim(s.Context(), claim)
			if err != nil || len(claimed.Refunds)+len(claimed.Deliveries)+len(claimed.Notices) == 0 {
				return err
			}
			mu.Lock()
			for _, r := range claimed.Refunds {
				claims[string(r.ID)]++
			}
			for _, d := range claimed.Deliveries {
				claims[string(d.ID)]++
			}
			for _, n := range claimed.Notices {
				claims[string(n.ID)]++
			}
			mu.Unlock()
		}
		return nil
	})...))
	same(s, "records claimed", len(claims), records*len(queueKinds))
	for id, n := range claims {
		same(s, "claims of "+id, n, 1)
	}
}
