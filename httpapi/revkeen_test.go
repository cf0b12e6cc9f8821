package httpapi_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/refund/refund/httpapi/internal/api"
	"github.com/refund/refund/refundtest"
)

func TestRevKeenChargeExample(t *testing.T) {
	f := start(t)
	const id = "00000000-0000-0000-0000-000000000000"
	f.post("/api/v1/sessions", `{"sessionId":"`+id+`","amount":100,"currency":"USD","provider":"test","providerPaymentId":"pay_1",
		"customerId":"cus_1","metadata":{"order":"7"}}`).is(201)
	post := func(path, body string) answer {
		return f.post(path, body, "Authorization", "", "Idempotency-Key", "", "x-api-key", backendKey, "Content-Type", "application/json")
	}
	const path, example = "/v2/charges/" + id + "/refund", `{    "amountMinor": %d,    "reason": "duplicate",    "notes": "string"  }`

	// The vendor's sample has a placeholder of zero, which must not become a full refund.
	post(path, fmt.Sprintf(example, 0)).is(400).has(`{"code":"invalid_request","error":"amountMinor must not be less than 1"}`)
	f.get("/v2/charges/" + id).is(200).has(`{"data":{"status":"succeeded","amountRefundedMinor":0}}`)

	f.Provider.Script(refundtest.Accept, refundtest.Reject)
	partial := post(path, fmt.Sprintf(example, 2500)).is(200).has(`{"data":{"id":%q,"customerId":"cus_1","invoiceId":null,"paymentMethodId":null,
		"amountMinor":10000,"amountCapturedMinor":10000,"amountRefundedMinor":2500,"currency":"USD","status":"partially_refunded","description":"",
		"statementDescriptor":null,"failureCode":null,"failureMessage":null,"gatewayTransactionId":"pay_1","receiptUrl":null,"captured":true,
		"metadata":{"order":"7"}}}`, id)
	partial.text("data.createdAt")
	partial.text("data.updatedAt")
	f.get("/v2/charges/"+id).has("%s", partial.body)
	f.get("/api/v1/refunds/" + partial.header.Get("Refund-Id")).has(`{"status":"PENDING","amount":25.00,"reason":"duplicate","description":"string"}`)

	post(path, `{"amountMinor":1}`).is(200).has(`{"data":{"amountRefundedMinor":2500,"failureCode":"payment_failed"}}`)
	post(path, `{"amountMinor":7501}`).is(400).has(`{"code":"invalid_request"}`).says("exceeds")
	post(path, `{"reason":"whim"}`).is(400).says("reason must be one of")
	post(path, ``).is(200).has(`{"data":{"status":"refunded","amountRefundedMinor":10000}}`)
	post("/v2/charges/other/refund", `{}`).is(404).has(`{"code":"resource_missing"}`)
	f.post(path, `{}`, "Authorization", "").is(401).has(`{"code":"unauthenticated"}`)
}

func TestRevKeenChargeList(t *testing.T) {
	f := start(t)
	for i, state := range []string{"PENDING", "AUTHORIZED", "PENDING", "PENDING", "SUCCEEDED"} {
		f.post("/api/v1/sessions", fmt.Sprintf(`{"sessionId":"s%d","status":%q,"amount":1.5,"currency":"KWD","provider":"test","providerPaymentId":"p%[1]d"}`, i, state)).is(201)
	}
	f.post("/api/v1/sessions/s2/transitions", `{"event":"fail"}`).is(200)
	f.post("/api/v1/sessions/s3/transitions", `{"event":"cancel"}`).is(200)
	f.get("/v2/charges").is(200).has(`{"pagination":{"page":1,"limit":20,"total":5,"totalPages":1},"data":[
		{"status":"succeeded","amountMinor":1500},{"status":"voided"},{"status":"failed"},{"status":"processing"},
		{"status":"pending","captured":false,"amountCapturedMinor":0}]}`)
	f.get("/v2/charges?page=2&limit=2").has(`{"data":[{"id":"s2"},{"id":"s1"}],"pagination":{"page":2,"limit":2,"total":5,"totalPages":3}}`)
	f.get("/v2/charges?page=101&limit=100").is(200).has(`{"data":[]}`)
	f.get("/v2/charges?page=102&limit=100").is(400).says("page must not skip more than 10000")
}

func TestRevKeenRefunds(t *testing.T) {
	f := start(t)
	session := f.pay("100", "USD")
	create := func(fields string) answer { return f.post("/v2/refunds", `{"payment_id":"`+session+`",`+fields+`}`) }
	f.Provider.Script(refundtest.Succeed, refundtest.Reject, refundtest.Reject, refundtest.Unavailable, refundtest.Accept)

	paid := create(`"amount_minor":500,"reason":"duplicate","reason_details":"note"`).is(201).
		has(`{"data":{"payment_id":%q,"parent_transaction_id":%[1]q,"order_id":null,"gateway":"test","amount_minor":500,"currency":"USD",
			"reason":"duplicate","reason_details":"note","status":"succeeded","failure_reason":null,"failure_code":null}}`, session)
	paid.text("data.gateway_refund_id")
	paid.text("data.processed_at")
	for _, id := range []string{paid.text("data.id"), paid.text("data.public_id")} {
		f.get("/v2/refunds/"+id).is(200).has("%s", paid.body)
	}
	create(`"amount_minor":501`).has(`{"data":{"status":"failed","failure_code":"payment_failed","reason":null,"processed_at":null}}`)
	create(`"amount_minor":502`).is(201)
	f.post("/api/v1/refunds/"+create(`"amount_minor":503`).text("data.id")+"/cancel", ``).is(200)
	f.refund(session, `{"amount":5.04,"reason":"Too small"}`).is(201)
	f.get("/v2/refunds?limit=1").has(`{"data":[{"status":"pending","reason":null,"reason_details":"Too small"}]}`)

	for query, want := range map[string]struct {
		amounts []int
		total   int
		more    bool
	}{
		"payment_id=" + session:               {[]int{504, 503, 502, 501, 500}, 5, false},
		"limit=2&offset=1":                    {[]int{503, 502}, 5, true},
		"limit=2&offset=3":                    {[]int{501, 500}, 5, false},
		"offset=10000":                        {nil, 5, false},
		"status=pending":                      {[]int{504}, 1, false},
		"status=processing":                   {nil, 0, false},
		"status=succeeded&gateway=test":       {[]int{500}, 1, false},
		"status=canceled":                     {[]int{503}, 1, false},
		"status=failed&limit=1":               {[]int{502}, 2, true},
		"status=failed&limit=1&offset=1":      {[]int{501}, 2, false},
		"reason=duplicate":                    {[]int{500}, 1, false},
		"gateway=sandbox":                     {nil, 0, false},
		"created_after=2099-01-01T00:00:00Z":  {nil, 0, false},
		"created_before=2001-01-01T00:00:00Z": {nil, 0, false},
	} {
		data := api.Each(want.amounts, func(amount int) string { return fmt.Sprintf(`{"amount_minor":%d}`, amount) })
		f.get("/v2/refunds?"+query).is(200).has(`{"data":[%s],"meta":{"total":%d,"has_more":%t}}`, strings.Join(data, ","), want.total, want.more)
	}

	f.unchanged()
	f.get("/v2/refunds?offset=10001").is(400).says("offset must be")
	f.get("/v2/refunds/ref_junk").is(404)
	f.post("/v2/refunds", `{"payment_id":"other"}`).is(400).says("payment_id is not")
	f.post("/v2/refunds", ``).is(400).says("payment_id is required")
	create(`"reason_details":"` + letters(501) + `"`).is(400).says("reason_details must not be longer")
}
