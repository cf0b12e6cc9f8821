package tour

import (
	"encoding/json"
	"io"
	"net"
	"net/http"
	"time"

	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/refund/refund"
)

// Shop is a merchant's webhook endpoint, on loopback. It takes only what the
// Standard Webhooks library finds rightly signed.
type Shop struct {
	URL      string
	server   http.Server
	verifier *webhooks.Webhook
	received chan webhook
}

type webhook struct {
	Type refund.EventType `json:"type"`
	Data refundBody       `json:"data"`
}

// OpenShop starts an endpoint that expects deliveries signed with the secret.
func OpenShop(secret string) (*Shop, error) {
	verifier, err := webhooks.NewWebhook(secret)
	if err != nil {
		return nil, err
	}
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	s := &Shop{URL: "http://" + socket.Addr().String() + "/hooks", verifier: verifier, received: make(chan webhook, 64)}
	s.server.Handler, s.server.ReadTimeout = http.HandlerFunc(s.receive), 10*time.Second
	go func() { _ = s.server.Serve(socket) }()
	return s, nil
}

// Close stops the endpoint.
func (s *Shop) Close() { _ = s.server.Close() }

func (s *Shop) receive(w http.ResponseWriter, r *http.Request) {
	var delivered webhook
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 2<<20))
	if err != nil || s.verifier.Verify(body, r.Header) != nil || json.Unmarshal(body, &delivered) != nil {
		http.Error(w, "not a signed webhook", http.StatusBadRequest)
		return
	}
	select {
	case s.received <- delivered:
	default: // no tour is listening
	}
}
