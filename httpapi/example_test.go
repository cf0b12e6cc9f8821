package httpapi_test

import (
	"encoding/json"
	"fmt"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/refund/refund"
	"github.com/refund/refund/httpapi"
	"github.com/refund/refund/providers/sandbox"
	"github.com/refund/refund/store/memory"
)

func ExampleNew() {
	engine, err := refund.New(refund.Config{
		Store:     memory.New(),
		Providers: map[refund.ProviderName]refund.Account{"sandbox": {Provider: sandbox.New()}},
	})
	if err != nil {
		log.Fatal(err)
	}
	auth, err := httpapi.APIKeys(httpapi.APIKey{Name: "backend", Key: "a-long-random-key"})
	if err != nil {
		log.Fatal(err)
	}
	handler, err := httpapi.New(engine, httpapi.Config{Auth: auth, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		log.Fatal(err)
	}
	mux := http.NewServeMux()
	mux.Handle("/payments/", handler)

	post := func(path, body string) {
		r := httptest.NewRequest(http.MethodPost, "/payments/api/v1"+path, strings.NewReader(body))
		r.Header.Set("Authorization", "Bearer a-long-random-key")
		r.Header.Set("Idempotency-Key", "return-1")
		w := httptest.NewRecorder()
		mux.ServeHTTP(w, r)
		var answer struct {
			Status string
			Amount refund.Amount
		}
		if err := json.Unmarshal(w.Body.Bytes(), &answer); err != nil {
			log.Fatal(err)
		}
		fmt.Println(w.Code, answer.Status, answer.Amount)
	}
	post("/sessions", `{"sessionId": "order-7", "amount": 119, "currency": "AUD", "provider": "sandbox", "providerPaymentId": "instant_7"}`)
	post("/sessions/order-7/refunds", `{"amount": 45}`)
	// Output:
	// 201 SUCCEEDED 119.00
	// 201 COMPLETED 45.00
}
