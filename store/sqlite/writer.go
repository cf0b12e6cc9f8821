package sqlite

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

// SQLite has no queue for its lock. A writer that has more than it can do
// leaves a gap now and then, so that other processes get their turn.
const (
	busySpell = 100 * time.Millisecond
	busyGap   = 2 * time.Millisecond
)

// writer owns the one connection that writes. It commits whatever has queued up
// in one transaction, and never waits for more, so a lone caller loses nothing.
type writer struct {
	db         *sql.DB
	conn       *sql.Conn
	statements *direct
	txn        txn
	// inUse is held by whoever uses the connection: the writer's goroutine, or a
	// caller that found it idle.
	inUse sync.Mutex
	// settled is set while no transaction can be open, so a read sees only what is on disk.
	settled bool
	// applying is held while a batch's statements run.
	applying sync.RWMutex

	lockTimeout time.Duration
	turnstile   turnstile
	checkpoints checkpointer

	// mu keeps a send to the queue apart from its closing.
	mu      sync.RWMutex
	queue   chan *job
	wake    chan struct{}
	closing context.Context
	stop    context.CancelCauseFunc
	stopped chan struct{}
}

// job is one caller's work. It may run twice, and only the last run counts.
type job struct {
	work     func(*txn) error
	deadline time.Time
	// taken is set by whoever is first: the writer, or a caller that stops waiting.
	taken atomic.Bool
	err   error
	done  chan struct{}
}

func startWriter(ctx context.Context, f file, config settings) (*writer, error) {
	w := &writer{
		db: pool(f.writer, 1), lockTimeout: config.lockTimeout, turnstile: make(turnstile, 1),
		queue: make(chan *job, config.maxQueued), wake: make(chan struct{}, 1), stopped: make(chan struct{}),
	}
	patience, cancel := context.WithTimeoutCause(ctx, lockTimeout, errLocked)
	defer cancel()
	err := whileBusy(patience, func() (err error) {
		if w.conn, err = w.db.Conn(ctx); err != nil {
			return err
		}
		if err = checkDurability(context.WithoutCancel(ctx), w.conn); err != nil {
			return errors.Join(err, w.conn.Close())
		}
		return nil
	})
	if err != nil {
		return nil, errors.Join(err, w.db.Close())
	}
	w.statements = newDirect(w.conn)
	w.txn.querier = w.statements
	w.checkpoints.db, w.checkpoints.atPages = pool(f.setup, 1), config.checkpointPages
	w.closing, w.stop = context.WithCancelCause(context.Background())
	go w.run()
	return w, nil
}

// close lets the queue run out, without waiting for the lock any longer.
func (w *writer) close() error {
	w.mu.Lock()
	w.stop(errClosed)
	close(w.wake)
	w.mu.Unlock()
	<-w.stopped
	w.inUse.Lock()
	defer w.inUse.Unlock()
	return errors.Join(w.checkpoints.close(), w.statements.close(), w.conn.Close(), w.db.Close())
}

// do runs work in a transaction, all of it or none, and returns once that is on disk.
func (w *writer) do(ctx context.Context, work func(*txn) error) error {
	if err := ctx.Err(); err != nil {
		return unavailable(err)
	}
	j := &job{work: work, deadline: time.Now().Add(w.lockTimeout), done: make(chan struct{})}
	if w.commitIfIdle(j) {
		return j.err
	}
	if err := w.enqueue(j); err != nil {
		return err
	}
	select {
	case <-j.done:
	case <-ctx.Done():
		if j.take() {
			return unavailable(ctx.Err())
		}
		<-j.done
	}
	return j.err
}

// borrow takes the connection if nothing uses it or waits for it. That spares a
// lone caller two changes of goroutine, and gives its reads a warm cache.
func (w *writer) borrow() bool {
	if len(w.queue) > 0 || !w.inUse.TryLock() {
		return false
	}
	if w.settled && w.closing.Err() == nil {
		return true
	}
	w.inUse.Unlock()
	return false
}

func (w *writer) commitIfIdle(j *job) bool {
	if !w.borrow() {
		return false
	}
	defer w.inUse.Unlock()
	if !w.beginAtOnce() {
		return false
	}
	w.serve(j)
	return true
}

// readIfIdle reports whether read ran, and succeeded.
func (w *writer) readIfIdle(read func(querier) error) bool {
	if !w.borrow() {
		return false
	}
	defer w.inUse.Unlock()
	return read(w.statements) == nil
}

// yield waits until the writer is at the disk, or idle. The driver has one lock
// for all its memory, and a read beside the writer's statements halves their speed.
func (w *writer) yield() {
	w.applying.RLock()
	defer w.applying.RUnlock()
}

// run turns a panic into a failure, or it would strand the rest of the batch and the file's lock.
func (j *job) run(t *txn) (err error) {
	defer func() {
		if value := recover(); value != nil {
			err = fmt.Errorf("sqlite: a write panicked: %v", value)
		}
	}()
	return j.work(t)
}

func (j *job) take() bool { return j.taken.CompareAndSwap(false, true) }

func (w *writer) enqueue(j *job) error {
	w.mu.RLock()
	defer w.mu.RUnlock()
	if w.closing.Err() != nil {
		return errClosed
	}
	select {
	case w.queue <- j:
	default:
		return unavailable(fmt.Errorf("%d changes are already waiting to be written", cap(w.queue)))
	}
	select {
	case w.wake <- struct{}{}:
	default:
	}
	return nil
}

func (w *writer) run() {
	defer close(w.stopped)
	for range w.wake {
		w.drain()
	}
}

// drain commits until the queue is empty.
func (w *writer) drain() {
	w.inUse.Lock()
	defer w.inUse.Unlock()
	busySince := time.Now()
	for first := w.next(0); first != nil; first = w.next(0) {
		if first.taken.Load() {
			continue
		}
		if err := w.begin(first.deadline); err == nil {
			w.serve(first)
		} else if first.take() {
			finish(fail([]*job{first}, err))
		}
		if len(w.queue) > 0 && time.Since(busySince) > busySpell {
			time.Sleep(busyGap)
			busySince = time.Now()
		}
	}
}
