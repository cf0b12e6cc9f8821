package native

import (
	"net/http"

	"github.com/refund/refund"
	"github.com/refund/refund/httpapi/internal/api"
)

func sessionID(call *api.Call) refund.SessionID { return refund.SessionID(call.IDs[0]) }

func registerSession(call *api.Call) (api.Reply, error) {
	body, err := call.Body()
	if err != nil {
		return api.Reply{}, err
	}
	body.Require("amount", "currency", "provider", "providerPaymentId")
	amount := body.Number("amount")
	params := refund.SessionParams{
		Currency:          refund.Currency(body.String("currency")),
		Provider:          refund.ProviderName(body.String("provider")),
		ProviderPaymentID: body.String("providerPaymentId"),
		ID:                refund.SessionID(body.String("sessionId")),
		State:             refund.State(body.String("status")),
		RefundExpiresAt:   body.Time("refundExpiresAt"),
		CustomerID:        body.String("customerId"),
		Metadata:          body.Strings("metadata"),
	}
	if body.Has("status") && params.State == "" {
		body.Refuse("status", "must not be empty") // the default would say that it was paid
	}
	if err := body.Err(); err != nil {
		return api.Reply{}, err
	}
	params.Amount = *amount
	registered, err := call.Engine.RegisterSession(call.Context(), params)
	if registered.Replayed {
		return api.OK(registered.Session, err)
	}
	return api.Reply{Status: http.StatusCreated, Body: registered.Session}, err
}

func getSession(call *api.Call) (api.Reply, error) {
	return api.OK(call.Engine.Session(call.Context(), sessionID(call)))
}

func transitionSession(call *api.Call) (api.Reply, error) {
	body, err := call.Body()
	if err != nil {
		return api.Reply{}, err
	}
	request := refund.SessionTransition{
		SessionID: sessionID(call), Trigger: refund.Trigger(body.String("event")), Amount: body.Amount("amount"), Note: body.String("note"),
	}
	if err := body.Err(); err != nil {
		return api.Reply{}, err
	}
	return api.OK(call.Engine.TransitionSession(call.Context(), request))
}
