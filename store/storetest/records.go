package storetest

import (
	"reflect"
	"strings"

	"github.com/refund/refund"
)

func testEmpty(s *suite) {
	s.commit(refund.Change{})
	same(s, "lists", s.contents(shop), contents{})
	same(s, "Load", s.load(lookupOf(s.fullChange())), refund.Loaded{})
	same(s, "Queues", s.queues(), nil)
	for _, kind := range queueKinds {
		same(s, "Claim", s.claim(kind, string(cards), 10, 20, 5), refund.Claimed{})
	}
	same(s, "Prune", s.prune(refund.Prune{DeliveriesBefore: at(10), NoticesBefore: at(10), Limit: 5}), 0)
}

func testRoundTrip(s *suite) {
	walk("", reflect.ValueOf(contentsOf(s.fullChange())), func(path string, leaf reflect.Value) {
		if leaf.IsZero() {
			s.Errorf("the suite does not set %s, so it cannot show that it is kept", path)
		}
	})
	change := s.fullChange()
	s.ok(s.store.Commit(s.Context(), &change))
	same(s, "the change after Commit", change, s.fullChange())
	same(s, "lists", s.contents(shop), contentsOf(change))
	same(s, "Load", s.load(lookupOf(change)), loadedOf(change))
}

func testUnsetFields(s *suite) {
	s.commit(leastChange())
	same(s, "lists", s.contents(shop), contentsOf(leastChange()))
}

func testReplace(s *suite) {
	s.commit(leastChange())
	history := leastChange().Events
	for i, next := range []refund.Change{s.fullChange(), leastChange()} {
		next.Session.Version, next.NewDeliveries[0].Version = int64(i+2), int64(i+2)
		if i == 0 {
			next.Session.ProviderPaymentID, next.NewDeliveries[0].Queue = "captured-as", "elsewhere"
		}
		s.commit(refund.Change{
			Session: next.Session, Refund: next.NewRefund, Dispute: next.Dispute,
			Delivery: &next.NewDeliveries[0], Notice: next.Notice,
		})
		next.Events = history
		same(s, "lists", s.contents(shop), contentsOf(next))
	}
	former := refund.Lookup{Merchant: shop, Provider: cards, PaymentID: "captured-as", IdempotencyKey: "key-1", ProviderRefundID: "re-1"}
	same(s, "Load by former ids", s.load(former), refund.Loaded{})
	same(s, "Queues", s.queues(), nil)
}

func testAmounts(s *suite) {
	for i, text := range []string{
		"1", "0.01", "10.10", "100.000", "0.000000000000000001", "12345678901234567.89", "9223372036854775808",
		strings.Repeat("9", 40), "1234567890123456789012.123456789012345678", strings.Repeat("9", 40) + ".000000000000000000",
	} {
		value := amount(text)
		zero := value.Sub(value)
		session := newSession(cards, refund.SessionID(text))
		session.Amount = value
		session.Balance = refund.Balance{
			Captured: value, Refundable: zero, Pending: value, Refunded: value, Disputed: value, Overdrawn: value.Add(value),
		}
		change := refund.Change{Session: &session, NewRefund: newRefund(&session, i), Dispute: newDispute(&session, text)}
		change.NewRefund.Amount, change.Dispute.Amount = value, value
		s.commit(change)
		same(s, text, s.load(lookupOf(change)), refund.Loaded{Session: &session, ByID: change.NewRefund, Dispute: change.Dispute})
	}
}

func testText(s *suite) {
	// Each pair is equal under some collation, pattern or conversion to a number.
	texts := []string{
		"a", "A", "a ", "1", "01", "1.0", "%", "_", "\u00e9", "e\u0301", "返金🙂", "NULL",
		`'; DROP TABLE refunds; --`, `"\$1?{},`, strings.Repeat("long", 63),
	}
	var changes []refund.Change
	for i, text := range texts {
		session := newSession(cards, refund.SessionID(text))
		session.ProviderPaymentID, session.CustomerID, session.Metadata = text, text, map[string]string{text: text}
		r := newRefund(&session, i)
		r.IdempotencyKey, r.ProviderRefundID, r.Reason, r.Description = text, text, text, text
		change := refund.Change{Session: &session, NewRefund: r, Dispute: newDispute(&session, text), Notice: newNotice(cards, text, i)}
		s.commit(change)
		changes = append(changes, change)
	}
	for i, change := range changes {
		same(s, texts[i], s.load(lookupOf(change)), loadedOf(change))
		sessions, err := s.store.Sessions(s.Context(), shop, refund.SessionQuery{CustomerID: texts[i], Limit: noLimit})
		s.ok(err)
		same(s, "sessions of customer "+texts[i], sessions, []refund.Session{*change.Session})
		refunds, err := s.store.Refunds(s.Context(), shop, refund.RefundQuery{Reason: texts[i], Limit: noLimit})
		s.ok(err)
		same(s, "refunds for reason "+texts[i], refunds, []refund.Refund{*change.NewRefund})
	}
}

func testAliasing(s *suite) {
	given := s.fullChange()
	s.ok(s.store.Commit(s.Context(), &given))
	want := s.fullChange()
	unharmed := func(source string, value any) {
		scribble(reflect.ValueOf(value))
		same(s, "lists after writing to "+source, s.contents(shop), contentsOf(want))
	}
	unharmed("the committed change", &given)
	unharmed("what Load returned", new(s.load(lookupOf(want))))
	unharmed("what the lists returned", new(s.contents(shop)))

	want.NewRefund.DueAt, want.NewDeliveries[0].DueAt, want.Notice.DueAt = at(200), at(200), at(200)
	want.NewDeliveries[0].Version++
	claimed := []refund.Claimed{
		s.claim(refund.QueueRefunds, string(cards), 100, 200, 1),
		s.claim(refund.QueueDeliveries, "hooks", 100, 200, 1),
		s.claim(refund.QueueNotices, string(cards), 100, 200, 1),
	}
	unharmed("what Claim returned", &claimed)
}

// scribble zeroes all the structs, and empties all the maps, that can be reached from v.
func scribble(v reflect.Value) {
	switch v.Kind() {
	case reflect.Pointer:
		if !v.IsNil() {
			scribble(v.Elem())
		}
	case reflect.Slice:
		for i := range v.Len() {
			scribble(v.Index(i))
		}
	case reflect.Struct:
		for field, value := range v.Fields() {
			if field.IsExported() {
				scribble(value)
			}
		}
		v.SetZero()
	case reflect.Map:
		v.Clear()
	}
}

func testLoad(s *suite) {
	full := s.fullChange()
	s.commit(full)
	r, waiting := full.NewRefund, []refund.WaitingNotice{*full.Notice}
	other := s.register(newSession(cards, "order-2"))
	s.commitOn(other, refund.Change{NewRefund: newRefund(other, 99)}) // with no key and no provider id

	for name, c := range map[string]struct {
		lookup refund.Lookup
		want   refund.Loaded
	}{
		"nothing":             {},
		"only a provider":     {lookup: refund.Lookup{Provider: cards}},
		"a session":           {refund.Lookup{SessionID: other.ID}, refund.Loaded{Session: other}},
		"a payment":           {refund.Lookup{Provider: cards, PaymentID: "pay-order-1"}, refund.Loaded{Session: full.Session, Notices: waiting}},
		"id before payment":   {refund.Lookup{SessionID: other.ID, Provider: cards, PaymentID: "pay-order-1"}, refund.Loaded{Session: other}},
		"no fall back":        {lookup: refund.Lookup{SessionID: "missing", Provider: cards, PaymentID: "pay-order-1"}},
		"a refund":            {refund.Lookup{RefundID: r.ID}, refund.Loaded{ByID: r}},
		"a key":               {refund.Lookup{IdempotencyKey: "key-1"}, refund.Loaded{ByKey: r}},
		"a provider's refund": {refund.Lookup{Provider: cards, ProviderRefundID: "re-1"}, refund.Loaded{ByProviderID: r}},
		"a dispute":           {refund.Lookup{Provider: cards, DisputeID: "dp-1"}, refund.Loaded{Dispute: full.Dispute}},
		"a key and no such session": {
			refund.Lookup{SessionID: "missing", IdempotencyKey: "key-1"}, refund.Loaded{ByKey: r},
		},
		"records of another session": {
			refund.Lookup{SessionID: other.ID, Provider: cards, RefundID: r.ID, IdempotencyKey: "key-1", ProviderRefundID: "re-1", DisputeID: "dp-1"},
			refund.Loaded{Session: other, ByID: r, ByKey: r, ByProviderID: r, Dispute: full.Dispute},
		},
		"records that do not exist": {
			refund.Lookup{
				SessionID: other.ID, Provider: cards, RefundID: idAt[refund.RefundID](5, 5),
				IdempotencyKey: "none", ProviderRefundID: "none", DisputeID: "none",
			},
			refund.Loaded{Session: other},
		},
		"another provider": {lookup: refund.Lookup{Provider: wallets, PaymentID: "pay-order-1", ProviderRefundID: "re-1", DisputeID: "dp-1"}},
		"no provider":      {lookup: refund.Lookup{PaymentID: "pay-order-1", ProviderRefundID: "re-1", DisputeID: "dp-1"}},
	} {
		c.lookup.Merchant = shop
		same(s, name, s.load(c.lookup), c.want)
	}
}

func testLoadNotices(s *suite) {
	byPayment, byAlt, byBoth := newNotice(cards, "pay-a", 3), newNotice(cards, "other", 1), newNotice(cards, "pay-a", 2)
	byAlt.AltPaymentID, byBoth.AltPaymentID = "pay-a", "pay-a"
	onlyAlt := newNotice(cards, "", 4)
	onlyAlt.AltPaymentID = "pay-b"
	for _, notice := range []*refund.WaitingNotice{byPayment, byAlt, byBoth, onlyAlt, newNotice(wallets, "pay-a", 5), newNotice(cards, "", 6)} {
		s.commit(refund.Change{Notice: notice})
	}
	same(s, "with no session", s.load(refund.Lookup{Merchant: shop, Provider: cards, PaymentID: "pay-a"}), refund.Loaded{})
	for id, want := range map[refund.SessionID][]refund.WaitingNotice{"a": {*byAlt, *byBoth, *byPayment}, "b": {*onlyAlt}, "c": nil} {
		s.register(newSession(cards, id))
		same(s, "notices of "+string(id), s.load(refund.Lookup{Merchant: shop, SessionID: id}).Notices, want)
	}
}

func testMerchants(s *suite) {
	ours := s.fullChange()
	s.commit(ours)
	lookup := lookupOf(ours)
	lookup.Merchant = rival
	same(s, "Load by id", s.load(lookup), refund.Loaded{})
	lookup.SessionID, lookup.PaymentID = "", ours.Session.ProviderPaymentID
	same(s, "Load by payment", s.load(lookup), refund.Loaded{})
	same(s, "lists", s.contents(rival), contents{})
	for _, query := range []refund.Query{
		refund.SessionQuery{}, refund.SessionQuery{ProviderPaymentID: lookup.PaymentID},
		refund.RefundQuery{}, refund.RefundQuery{ProviderRefundID: "re-1"}, refund.RefundQuery{SessionID: "order-1"},
		refund.DeliveryQuery{}, refund.DeliveryQuery{ID: ours.NewDeliveries[0].ID},
		refund.NoticeQuery{}, refund.NoticeQuery{PaymentID: lookup.PaymentID},
	} {
		same(s, "the shop's count", s.count(shop, query), 1)
		same(s, "the rival's count", s.count(rival, query), 0)
	}

	// The rival has its own session id, payment id, key, provider ids and sequence, all spelt like ours.
	session := newSession(theirs, "order-1")
	same(s, "the payment id", session.ProviderPaymentID, ours.Session.ProviderPaymentID)
	their := refund.Change{
		Session: &session, NewRefund: newRefund(&session, 12), Events: []refund.Event{newEvent(&session, 1)},
		Dispute: newDispute(&session, "dp-1"), NewDeliveries: []refund.Delivery{newDelivery(&session, 42)},
		Notice: newNotice(theirs, session.ProviderPaymentID, 52),
	}
	their.NewRefund.IdempotencyKey, their.NewRefund.ProviderRefundID = "key-1", "re-1"
	s.commit(their)
	s.commitOn(&session, refund.Change{})
	for _, change := range []refund.Change{ours, their} {
		same(s, "lists", s.contents(change.Session.Merchant), contentsOf(change))
		same(s, "Load", s.load(lookupOf(change)), loadedOf(change))
	}
}
