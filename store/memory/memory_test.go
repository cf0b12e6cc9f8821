package memory_test

import (
	"testing"

	"github.com/refund/refund"
	"github.com/refund/refund/store/memory"
	"github.com/refund/refund/store/storetest"
)

func TestContract(t *testing.T) {
	storetest.Run(t, func(*testing.T) refund.Store { return memory.New() })
}
