package refund

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"sync/atomic"
)

// maxAbandoned bounds the goroutines that one function which hangs can strand.
const maxAbandoned = 1000

// errCrowded is a call that was not made.
var errCrowded = errors.New("has too many calls that never returned")

// enclosure runs code that is not ours, such as an adapter or a guard, so that
// its panic or its hanging costs one call and not the process.
type enclosure struct {
	name      string
	log       *slog.Logger
	abandoned atomic.Int64
}

// escapeError is a contained call that gave no result of its own.
type escapeError struct{ error }

func (e escapeError) Unwrap() error { return e.error }

// contain calls fn and returns by the end of ctx, whatever fn does.
func contain[T any](ctx context.Context, in *enclosure, fn func(context.Context) (T, error)) (T, error) {
	type result struct {
		value T
		err   error
	}
	var none T
	if in.abandoned.Load() >= maxAbandoned {
		return none, escapeError{fmt.Errorf("%s %w", in.name, errCrowded)}
	}
	var settled atomic.Bool
	done := make(chan result, 1)
	go func() {
		var r result
		returned := false
		defer func() {
			if !returned {
				// The value may hold anything, so it goes to the log and not to the caller.
				in.log.Error("recovered from a panic", "in", in.name, "panic", recover(), "stack", string(debug.Stack()))
				r.err = escapeError{fmt.Errorf("%s panicked", in.name)}
			}
			if settled.Swap(true) {
				in.abandoned.Add(-1)
			}
			done <- r
		}()
		r.value, r.err = fn(ctx)
		returned = true
	}()
	select {
	case r := <-done:
		return r.value, r.err
	case <-ctx.Done():
	}
	if settled.Swap(true) {
		r := <-done
		return r.value, r.err
	}
	in.abandoned.Add(1)
	return none, escapeError{fmt.Errorf("%s did not return: %w", in.name, ctx.Err())}
}
