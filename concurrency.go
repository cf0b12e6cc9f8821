package refund

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"
)

const maxQueuedPerSession = 2000

type sessionKey struct {
	merchant Merchant
	id       SessionID
}

// sessionLocks queues this process's callers of one session, so that they do
// not spend their time losing races. Safety comes from the store's version check.
type sessionLocks struct {
	mu    sync.Mutex
	locks map[sessionKey]*sessionLock
}

type sessionLock struct {
	held    chan struct{}
	callers int
}

// acquire waits for the session. A bounded caller is turned away from a long queue.
func (l *sessionLocks) acquire(ctx context.Context, key sessionKey, bounded bool) (release func(), err error) {
	l.mu.Lock()
	lock := l.locks[key]
	if lock == nil {
		if l.locks == nil {
			l.locks = map[sessionKey]*sessionLock{}
		}
		lock = &sessionLock{held: make(chan struct{}, 1)}
		l.locks[key] = lock
	}
	if bounded && lock.callers >= maxQueuedPerSession {
		l.mu.Unlock()
		return nil, fmt.Errorf("%w: too many calls are waiting for session %q", ErrUnavailable, key.id)
	}
	lock.callers++
	l.mu.Unlock()

	leave := func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if lock.callers--; lock.callers == 0 {
			delete(l.locks, key)
		}
	}
	select {
	case lock.held <- struct{}{}:
		return func() { <-lock.held; leave() }, nil
	case <-ctx.Done():
		leave()
		return nil, ctx.Err()
	}
}

// activity counts work in progress. Unlike a WaitGroup's, it may start while another waits.
type activity struct {
	mu    sync.Mutex
	count int
	quiet chan struct{}
}

func (a *activity) add(delta int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.count += delta; a.count == 0 && a.quiet != nil {
		close(a.quiet)
		a.quiet = nil
	}
}

func (a *activity) wait(limit time.Duration) {
	a.mu.Lock()
	if a.count == 0 {
		a.mu.Unlock()
		return
	}
	if a.quiet == nil {
		a.quiet = make(chan struct{})
	}
	quiet := a.quiet
	a.mu.Unlock()
	select {
	case <-quiet:
	case <-time.After(limit):
	}
}

// waiters tells callers of WaitForRefund that their refund has changed.
type waiters struct {
	mu      sync.Mutex
	waiting map[RefundID][]chan struct{}
}

func (w *waiters) add(id RefundID) (changed chan struct{}, remove func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.waiting == nil {
		w.waiting = map[RefundID][]chan struct{}{}
	}
	changed = make(chan struct{}, 1)
	w.waiting[id] = append(w.waiting[id], changed)
	return changed, func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.waiting[id] = slices.DeleteFunc(w.waiting[id], func(c chan struct{}) bool { return c == changed })
		if len(w.waiting[id]) == 0 {
			delete(w.waiting, id)
		}
	}
}

func (w *waiters) notify(id RefundID) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, changed := range w.waiting[id] {
		signal(changed)
	}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func sleep(ctx context.Context, delay time.Duration) error {
	if delay <= 0 {
		return ctx.Err()
	}
	select {
	case <-time.After(delay):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
