package sqlite

import (
	"context"
	"errors"
	"fmt"
	"time"

	sqlite3 "modernc.org/sqlite/lib"

	"github.com/refund/refund"
)

// A long batch keeps its callers in step, so that all wait and then all work.
// It is for a long queue, as on a disk that is slow to sync.
const shortBatch, longBatch = 32, 256

// serve commits and answers the batch that starts with first.
func (w *writer) serve(first *job) {
	batch := w.commitFrom(first)
	finish(batch)
	if w.settled {
		w.checkpoints.committed(w.statements, len(batch))
	}
}

// finish answers a batch. A refusal waits for the commit too, so that its caller
// can read what it lost to.
func finish(batch []*job) {
	for _, j := range batch {
		close(j.done)
	}
}

// commitFrom commits first and what follows it in the transaction that has
// begun, and returns the jobs that it took.
//
// Savepoints are dear, so it starts without them. That holds as long as every
// refusal comes before its job has written anything.
func (w *writer) commitFrom(first *job) []*job {
	batch, whole := w.applyFrom(first)
	if whole {
		return w.commit(batch)
	}
	w.rollback()
	return w.commitApart(batch)
}

// applyFrom stops at a job that may have left half of its work.
func (w *writer) applyFrom(first *job) (batch []*job, whole bool) {
	w.applying.Lock()
	defer w.applying.Unlock()
	for j := first; j != nil; j = w.next(len(batch)) {
		if !j.take() {
			continue
		}
		batch = append(batch, j)
		w.txn.wrote = false
		if j.err = j.run(&w.txn); j.err != nil && (w.txn.wrote || !errors.Is(j.err, refund.ErrConflict)) {
			return batch, false
		}
	}
	return batch, true
}

// commitApart runs a batch again, with each job under a savepoint.
func (w *writer) commitApart(batch []*job) []*job {
	if err := w.begin(batch[0].deadline); err != nil {
		return fail(batch, err)
	}
	for i := 0; i < len(batch); i++ {
		var broken error
		if batch[i].err, broken = w.txn.atomically(batch[i].run); broken != nil {
			w.rollback()
			return fail(batch, unavailable(broken))
		}
		for i == len(batch)-1 {
			j := w.next(len(batch))
			if j == nil {
				break
			}
			if j.take() {
				batch = append(batch, j)
			}
		}
	}
	return w.commit(batch)
}

// next returns a job that is already waiting, if the batch has room.
func (w *writer) next(batched int) *job {
	if batched >= min(max(shortBatch, len(w.queue)/4), longBatch) {
		return nil
	}
	select {
	case j := <-w.queue:
		return j
	default:
		return nil
	}
}

func (w *writer) tryBegin() error {
	w.settled = false
	return w.txn.do("BEGIN IMMEDIATE")
}

// beginAtOnce begins if there is no rival, and sets no timer.
func (w *writer) beginAtOnce() bool {
	if !w.turnstile.tryEnter() {
		return false
	}
	defer w.turnstile.leave()
	return w.tryBegin() == nil
}

func (w *writer) begin(deadline time.Time) error {
	if w.beginAtOnce() {
		return nil
	}
	ctx, cancel := context.WithDeadlineCause(w.closing, deadline, errLocked)
	defer cancel()
	if err := w.turnstile.pass(ctx, func() error { return whileBusy(ctx, w.tryBegin) }); err != nil {
		w.rollback()
		return unavailable(err)
	}
	return nil
}

func (w *writer) commit(batch []*job) []*job {
	err := w.txn.do("COMMIT")
	if w.settled = err == nil; w.settled {
		return batch
	}
	w.rollback()
	// These two come before the commit record is whole. After any other, such as
	// a failed sync, a recovery may yet find the record.
	if class(err) == sqlite3.SQLITE_FULL || class(err) == sqlite3.SQLITE_BUSY {
		return fail(batch, unavailable(err))
	}
	return fail(batch, fmt.Errorf("sqlite: commit: %w", err))
}

// rollback fails when SQLite has already rolled back. Should it fail otherwise,
// so does the next BEGIN, which tries it again.
func (w *writer) rollback() { _ = w.txn.do("ROLLBACK") }

func fail(batch []*job, err error) []*job {
	for _, j := range batch {
		j.err = err
	}
	return batch
}
