package sqlite

import "context"

// turnstile makes this process's writers ask for the file's lock in the order
// in which they came. One is in it only while it waits for that lock.
type turnstile chan struct{}

func (t turnstile) tryEnter() bool {
	select {
	case t <- struct{}{}:
		return true
	default:
		return false
	}
}

func (t turnstile) leave() { <-t }

func (t turnstile) pass(ctx context.Context, lock func() error) error {
	select {
	case t <- struct{}{}:
		defer t.leave()
		return lock()
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
