// Package vendorclients_test points the vendors' own clients, unmodified, at our dialects.
package vendorclients_test

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"testing"

	"github.com/refund/refund"
	"github.com/refund/refund/httpapi"
	"github.com/refund/refund/providers/sandbox"
	"github.com/refund/refund/refundtest"
	"github.com/refund/refund/store/sqlite"
)

// serve runs the handler on loopback under a prefix that is stripped, with the
// sandbox on a SQLite file, and returns its base URL.
func serve(t *testing.T, config httpapi.Config) (*refundtest.Kit, string) {
	t.Helper()
	store, err := sqlite.Open(t.Context(), filepath.Join(t.TempDir(), "refunds.db"))
	check(t, err)
	t.Cleanup(func() { store.Close() })
	kit := refundtest.New(t, func(c *refund.Config) {
		c.Store, c.Providers["sandbox"] = store, refund.Account{Provider: sandbox.New()}
	})
	config.Logger = slog.New(slog.NewTextHandler(t.Output(), nil))
	handler, err := httpapi.New(kit.Engine, config)
	check(t, err)
	server := httptest.NewServer(http.StripPrefix("/payments", handler))
	t.Cleanup(server.Close)
	return kit, server.URL + "/payments"
}

func pay(t *testing.T, kit *refundtest.Kit, paymentID, amount string, currency refund.Currency) refund.SessionID {
	t.Helper()
	session, err := kit.RegisterSession(t.Context(), refund.SessionParams{
		Provider: "sandbox", ProviderPaymentID: paymentID, Amount: refund.MustParseAmount(amount), Currency: currency,
	})
	check(t, err)
	return session.ID
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
