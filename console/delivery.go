package console

import (
	"bytes"
	"encoding/json"
	"errors"

	"github.com/refund/refund"
	"github.com/refund/refund/httpapi"
)

type deliveryView struct {
	refund.Delivery
	Body      string
	MayReplay bool
}

func (v *visit) delivery() error {
	id := refund.DeliveryID(v.query.Get("id"))
	found, err := collect(v.books.Deliveries(v.ctx, refund.DeliveryQuery{ID: id, Limit: 1}))
	if err != nil && !errors.Is(err, refund.ErrInvalid) {
		return err
	}
	if len(found) == 0 || found[0].ID != id {
		return refund.ErrNotFound
	}
	view := deliveryView{Delivery: found[0], Body: found[0].Payload, MayReplay: v.may(httpapi.ScopeOperate)}
	if indented := new(bytes.Buffer); json.Indent(indented, []byte(view.Payload), "", "  ") == nil {
		view.Body = indented.String()
	}
	return v.render("delivery", page{
		Title: "Webhook " + string(view.EventType), Section: sectionDeliveries, Done: doneText(v.query.Get("done")), View: view,
	})
}

func (v *visit) replay() error {
	if err := v.require(httpapi.ScopeOperate); err != nil {
		return err
	}
	d, err := v.books.ReplayDelivery(v.ctx, refund.DeliveryID(v.query.Get("id")))
	if err != nil {
		return err
	}
	v.log.InfoContext(v.ctx, "a webhook was replayed from the console", "merchant", v.who.Merchant, "actor", v.who.Actor, "delivery", d.ID)
	return v.redirect(link("delivery", "id", string(d.ID), "done", "replay"))
}
