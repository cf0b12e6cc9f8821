package postgres

import (
	"testing"

	"github.com/refund/refund"
	"github.com/refund/refund/internal/pgtest"
	"github.com/refund/refund/store/storetest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func open(t testing.TB, url, schema string) *Store {
	t.Helper()
	s, err := Open(t.Context(), url, WithSchema(schema))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func TestStore(t *testing.T) {
	storetest.Run(t, func(t *testing.T) refund.Store {
		url, schema := pgtest.Schema(t)
		return open(t, url, schema)
	})
}
