package console

import (
	"iter"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/refund/refund"
	"github.com/refund/refund/policy"
)

const listRows = 25

type listView[T any] struct {
	Rows []T
	// Next and First lead to other pages of the list, if there are any.
	Next, First string
	Tabs        []tab
	// Filter is the address's fields, and Filtered says whether any narrows the list.
	Filter    url.Values
	Filtered  bool
	Providers []refund.ProviderName
	// States are suggestions. A host's own state can be typed too.
	States []refund.State
}

type tab struct {
	Text, Link string
	Current    bool
}

// list shows one page of records. A filter that is refused is shown in its form.
func list[T any](v *visit, name string, p page, view listView[T], records iter.Seq2[T, error], cursor func(T) string) error {
	found, err := take(records, listRows)
	if err != nil {
		r, isRefusal := explain(err)
		if !isRefusal {
			return err
		}
		p.Status, p.Problem = r.status, r.message
	}
	view.Rows, view.Filter, view.Providers = found.Rows, v.query, v.books.Providers()
	view.Filtered = v.here("after", "") != v.name
	if found.More {
		view.Next = v.here("after", cursor(found.Rows[listRows-1]))
	}
	if v.query.Get("after") != "" {
		view.First = v.here("after", "")
	}
	p.View = view
	return v.render(name, p)
}

func (v *visit) filter(name string) string { return strings.TrimSpace(v.query.Get(name)) }

// tabs offers the values of one filter, and keeps the others.
func (v *visit) tabs(field string, values ...string) []tab {
	first := *v
	first.query = url.Values{}
	for name := range v.query {
		if name != "after" {
			first.query[name] = v.query[name]
		}
	}
	tabs := []tab{{"All", first.here(field, ""), v.filter(field) == ""}}
	for _, value := range values {
		tabs = append(tabs, tab{words(value), first.here(field, value), v.filter(field) == value})
	}
	return tabs
}

// flag reads a checkbox.
func (v *visit) flag(name string) (bool, error) {
	if value := v.filter(name); value != "" && value != "true" {
		return false, invalid(name, "must be true, or left out")
	}
	return v.filter(name) == "true", nil
}

// day reads a date, and returns that day's exclusive bounds, or zero times.
func (v *visit) day(name string) (after, before time.Time, err error) {
	if v.filter(name) == "" {
		return after, before, nil
	}
	midnight, err := time.Parse(time.DateOnly, v.filter(name))
	if err != nil || midnight.Year() <= 1970 || midnight.Year() >= 9999 {
		return after, before, refusal{http.StatusBadRequest, "The “" + name + "” date must be a day after 1970, written as 2026-01-31."}
	}
	after, before = dayBounds(midnight)
	return after, before, nil
}

// unless lists the records, or yields only the fault.
func unless[T any](fault error, records iter.Seq2[T, error]) iter.Seq2[T, error] {
	if fault == nil {
		return records
	}
	return func(yield func(T, error) bool) {
		var none T
		yield(none, fault)
	}
}

func (v *visit) refundQuery() (q refund.RefundQuery, err error) {
	q = refund.RefundQuery{
		SessionID: refund.SessionID(v.query.Get("session")), Status: refund.Status(v.filter("status")),
		State: refund.State(v.filter("state")), Provider: refund.ProviderName(v.filter("provider")),
		After: refund.RefundID(v.filter("after")), Limit: listRows + 1,
	}
	if q.CreatedAfter, _, err = v.day("from"); err != nil {
		return q, err
	}
	if _, q.CreatedBefore, err = v.day("to"); err != nil {
		return q, err
	}
	flagged, err := v.flag("attention")
	if flagged {
		q.Attention = &flagged
	}
	return q, err
}

func (v *visit) refunds() error {
	query, err := v.refundQuery()
	p := page{Title: "Refunds", Section: sectionRefunds}
	switch {
	case query.Attention != nil:
		p.Title, p.Section = "Need attention", sectionAttention
	case query.State == policy.StateAwaitingApproval:
		p.Title, p.Section = "Awaiting approval", sectionApprovals
	}
	view := listView[refund.Refund]{
		Tabs:   v.tabs("status", string(refund.StatusPending), string(refund.StatusCompleted), string(refund.StatusFailed)),
		States: []refund.State{policy.StateAwaitingApproval, policy.StateRejected},
	}
	for _, state := range refund.DefaultRefundMachine().States {
		view.States = append(view.States, state.Name)
	}
	slices.Sort(view.States)
	return list(v, "refunds", p, view, unless(err, v.books.Refunds(v.ctx, query)), func(r refund.Refund) string { return string(r.ID) })
}

func (v *visit) sessions() error {
	overdrawn, err := v.flag("overdrawn")
	query := refund.SessionQuery{
		State: refund.State(v.filter("state")), Provider: refund.ProviderName(v.filter("provider")),
		CustomerID: v.filter("customer"), Overdrawn: overdrawn, After: refund.SessionID(v.query.Get("after")), Limit: listRows + 1,
	}
	view := listView[refund.Session]{
		Tabs: v.tabs("state", string(refund.StateSucceeded), string(refund.StatePartiallyRefunded), string(refund.StateRefunded)),
	}
	for _, state := range refund.DefaultSessionMachine().States {
		view.States = append(view.States, state.Name)
	}
	return list(v, "sessions", page{Title: "Payments", Section: sectionPayments}, view,
		unless(err, v.books.Sessions(v.ctx, query)), func(s refund.Session) string { return string(s.ID) })
}

func (v *visit) deliveries() error {
	query := refund.DeliveryQuery{
		Status: refund.DeliveryStatus(v.filter("status")), RefundID: refund.RefundID(v.filter("refund")),
		SessionID: refund.SessionID(v.query.Get("session")), After: refund.DeliveryID(v.filter("after")), Limit: listRows + 1,
	}
	view := listView[refund.Delivery]{
		Tabs: v.tabs("status", string(refund.DeliveryFailed), string(refund.DeliveryPending), string(refund.DeliveryDelivered)),
	}
	return list(v, "deliveries", page{Title: "Webhooks", Section: sectionDeliveries}, view,
		v.books.Deliveries(v.ctx, query), func(d refund.Delivery) string { return string(d.ID) })
}

func (v *visit) notices() error {
	query := refund.NoticeQuery{
		Provider: refund.ProviderName(v.filter("provider")), PaymentID: v.filter("payment"),
		After: refund.NoticeID(v.filter("after")), Limit: listRows + 1,
	}
	return list(v, "notices", page{Title: "Waiting notices", Section: sectionNotices}, listView[refund.WaitingNotice]{},
		v.books.Notices(v.ctx, query), func(n refund.WaitingNotice) string { return string(n.ID) })
}
