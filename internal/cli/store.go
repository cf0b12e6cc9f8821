package cli

import (
	"context"
	"fmt"

	"github.com/refund/refund"
	"github.com/refund/refund/internal/config"
	"github.com/refund/refund/store/memory"
)

func openStore(_ context.Context, database config.Database) (_ refund.Store, closeStore func() error, _ error) {
	if database.Kind != config.Memory {
		return nil, nil, fmt.Errorf("this build has no %s store", database.Kind)
	}
	return memory.New(), func() error { return nil }, nil
}
