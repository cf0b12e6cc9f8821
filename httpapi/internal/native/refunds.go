package native

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/refund/refund"
	"github.com/refund/refund/httpapi/internal/api"
	"github.com/refund/refund/httpapi/internal/strictjson"
	"github.com/refund/refund/policy"
)

const maxLineItems = 1000

func refundID(call *api.Call) refund.RefundID { return refund.RefundID(call.IDs[0]) }

func createRefund(call *api.Call) (api.Reply, error) {
	key, err := call.Key(api.KeyHeader{Name: "Idempotency-Key", MaxLength: 255, Required: true})
	if err != nil {
		return api.Reply{}, err
	}
	body, err := call.Body()
	if err != nil {
		return api.Reply{}, err
	}
	amount := body.Amount("amount")
	params := refund.CreateParams{
		SessionID: sessionID(call), IdempotencyKey: key, Async: prefersAsync(call.Request.Header),
		Currency:          refund.Currency(body.String("currency")),
		Reason:            body.String("reason"),
		Description:       body.String("description"),
		LineItems:         api.Each(body.Objects("lineItems", maxLineItems), lineItem),
		Metadata:          body.Strings("metadata"),
		WebhookURL:        body.String("webhookUrl"),
		Reference:         body.String("reference"),
		CustomerReference: body.String("customerReference"),
	}
	if err := body.Err(); err != nil {
		return api.Reply{}, err
	}
	r, err := call.Create(params, amount)
	if r.Submission == refund.SubmissionAnswered || r.Status != refund.StatusPending {
		return api.Reply{Status: http.StatusCreated, Body: r}, err
	}
	if params.Async {
		call.Response.Header().Set("Preference-Applied", "respond-async")
	}
	return api.Reply{Status: http.StatusAccepted, Body: r}, err
}

func lineItem(item *strictjson.Object) refund.LineItem {
	return refund.LineItem{
		Name: item.String("name"), SKU: item.String("sku"), Quantity: item.Number("quantity"), UnitPrice: item.Number("unitPrice"),
	}
}

func prefersAsync(header http.Header) bool {
	for preference := range strings.SplitSeq(strings.Join(header.Values("Prefer"), ","), ",") {
		if name, _, _ := strings.Cut(preference, ";"); strings.EqualFold(strings.TrimSpace(name), "respond-async") {
			return true
		}
	}
	return false
}

type waitingBody struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

func recordExternalRefund(call *api.Call) (api.Reply, error) {
	body, err := call.Body()
	if err != nil {
		return api.Reply{}, err
	}
	body.Require("providerRefundId", "amount")
	id, amount := body.String("providerRefundId"), body.Number("amount")
	if err := body.Err(); err != nil {
		return api.Reply{}, err
	}
	r, err := call.Engine.RecordExternalRefund(call.Context(), refund.ExternalRefundParams{
		SessionID: sessionID(call), ProviderRefundID: id, Amount: *amount,
	})
	if errors.Is(err, refund.ErrWaiting) {
		return api.Reply{Status: http.StatusAccepted, Body: waitingBody{
			Code:    "WAITING",
			Message: "Stored, and waiting to be matched: it may be one of this session's own refunds, which the provider has not answered yet",
		}}, nil
	}
	return api.OK(r, err)
}

func getRefund(call *api.Call) (api.Reply, error) {
	if err := call.Query().Err(); err != nil {
		return api.Reply{}, err
	}
	return api.OK(call.Engine.Refund(call.Context(), refundID(call)))
}

// plainAction serves an action that takes only the id in the path.
func plainAction[ID ~string, T any](act func(*refund.Engine, context.Context, ID) (T, error)) func(*api.Call) (api.Reply, error) {
	return func(call *api.Call) (api.Reply, error) {
		body, err := call.ActionBody()
		if err == nil {
			err = body.Err()
		}
		if err != nil {
			return api.Reply{}, err
		}
		return api.OK(act(call.Engine, call.Context(), ID(call.IDs[0])))
	}
}

// decide serves approve and reject.
func decide(trigger refund.Trigger) func(*api.Call) (api.Reply, error) {
	return func(call *api.Call) (api.Reply, error) {
		body, err := call.ActionBody()
		if err != nil {
			return api.Reply{}, err
		}
		request := refund.RefundTransition{RefundID: refundID(call), Trigger: trigger, Note: body.String("note")}
		if err := body.Err(); err != nil {
			return api.Reply{}, err
		}
		r, err := call.Engine.TransitionRefund(call.Context(), request)
		if fault := api.Classify(err); slices.ContainsFunc(fault.Problems, func(p refund.FieldProblem) bool { return p.Field == "event" }) {
			return notAllowed(call, "refunds need no approval here")
		}
		return api.OK(r, err)
	}
}

// notAllowed refuses an action, but on a refund that the caller cannot see it is 404 as usual.
func notAllowed(call *api.Call, why string) (api.Reply, error) {
	if _, err := call.Engine.Refund(call.Context(), refundID(call)); err != nil {
		return api.Reply{}, err
	}
	return api.Reply{}, fmt.Errorf("%w: %s", refund.ErrNotAllowed, why)
}

func transitionRefund(call *api.Call) (api.Reply, error) {
	body, err := call.Body()
	if err != nil {
		return api.Reply{}, err
	}
	request := refund.RefundTransition{RefundID: refundID(call), Trigger: refund.Trigger(body.String("event")), Note: body.String("note")}
	if err := body.Err(); err != nil {
		return api.Reply{}, err
	}
	if request.Trigger == policy.TriggerApprove || request.Trigger == policy.TriggerReject {
		return notAllowed(call, fmt.Sprintf("the event %q has a route and a scope of its own", request.Trigger))
	}
	if err := checkNoWayRoundApproval(call); err != nil {
		return api.Reply{}, err
	}
	return api.OK(call.Engine.TransitionRefund(call.Context(), request))
}

// checkNoWayRoundApproval leaves a refund that awaits approval to those who
// could approve it, since a host's own event may lead to the same place.
func checkNoWayRoundApproval(call *api.Call) error {
	r, err := call.Engine.Refund(call.Context(), refundID(call))
	if err != nil || !slices.Contains(call.Engine.Actions(r).Triggers, policy.TriggerApprove) {
		return err
	}
	if call.MayApprove && call.Actor != "" && call.Actor != r.CreatedBy {
		return nil
	}
	return &api.Fault{Status: http.StatusForbidden, Code: api.CodeForbidden,
		Message: "This refund awaits approval, so an event needs the approve scope too, and somebody other than its creator"}
}

func resolveRefund(call *api.Call) (api.Reply, error) {
	body, err := call.Body()
	if err != nil {
		return api.Reply{}, err
	}
	resolution := refund.Resolution{
		RefundID: refundID(call), Status: refund.Status(body.String("status")),
		Note: body.String("note"), ProviderRefundID: body.String("providerRefundId"),
	}
	if err := body.Err(); err != nil {
		return api.Reply{}, err
	}
	return api.OK(call.Engine.ResolveRefund(call.Context(), resolution))
}
