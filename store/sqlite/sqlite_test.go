package sqlite

import (
	"path/filepath"
	"testing"

	"github.com/refund/refund"
	"github.com/refund/refund/store/storetest"
)

func TestContract(t *testing.T) {
	storetest.Run(t, func(t *testing.T) refund.Store {
		s, err := Open(t.Context(), filepath.Join(t.TempDir(), "a.db"))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { s.Close() })
		return s
	})
}
