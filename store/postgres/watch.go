package postgres

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/refund/refund"
)

const (
	// notifyEvery bounds the rate of NOTIFY, which makes the commits that use it take turns.
	notifyEvery = 50 * time.Millisecond
	// dueSoon is how near work must be to be worth a NOTIFY. Polling finds the rest in time.
	dueSoon        = time.Second
	listenAgain    = time.Second
	checkListening = 30 * time.Second
)

var errPooled = errors.New("a pooler stands between the store and the server")

func addsWork(change *refund.Change) bool {
	soon := time.Now().Add(dueSoon)
	isSoon := func(due time.Time) bool { return !due.IsZero() && due.Before(soon) }
	return len(change.NewDeliveries) > 0 ||
		change.NewRefund != nil && isSoon(change.NewRefund.DueAt) ||
		change.Refund != nil && isSoon(change.Refund.DueAt) ||
		change.Delivery != nil && isSoon(change.Delivery.DueAt) ||
		change.Notice != nil && isSoon(change.Notice.DueAt)
}

func (s *Store) announceWork() {
	select {
	case s.newWork <- struct{}{}:
	default:
	}
}

// notify tells the other nodes of new work, on a channel with the schema's name, until the store is closed.
func (s *Store) notify() {
	for {
		select {
		case <-s.newWork:
			// A failure costs the other nodes one poll.
			_, _ = s.query(s.open, shortTimeout, statement{sql: "SELECT pg_notify($1, '')"}, s.schema)
			_ = pause(s.open, notifyEvery)
		case <-s.open.Done():
			return
		}
	}
}

// Watch implements [refund.Watcher] with LISTEN. Behind a pooler, where that
// cannot work, it only waits, and the engine finds its work by polling. Work from
// a host's transaction is always found by polling.
func (s *Store) Watch(ctx context.Context, wake func()) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(s.open, cancel)()
	for !errors.Is(s.listen(ctx, wake), errPooled) && pause(ctx, listenAgain) == nil {
	}
	<-ctx.Done()
}

func (s *Store) listen(ctx context.Context, wake func()) error {
	starting, cancel := context.WithTimeout(ctx, shortTimeout)
	defer cancel()
	pooled, err := s.acquire(starting)
	if err != nil {
		return err
	}
	conn := pooled.Hijack()
	defer conn.Close(ctx)

	if l, err := linkOf(starting, conn); err != nil || l.pooled {
		return cmp.Or(err, errPooled)
	}
	if _, err := conn.Exec(starting, "LISTEN "+s.schema); err != nil {
		return err
	}
	for {
		wake() // the first time, for what came while nobody listened
		if err := awaitNotification(ctx, conn); err != nil {
			return err
		}
	}
}

// awaitNotification pings a quiet connection, which may be a dead one.
func awaitNotification(ctx context.Context, conn *pgx.Conn) error {
	quiet, cancel := context.WithTimeout(ctx, checkListening)
	defer cancel()
	if _, err := conn.WaitForNotification(quiet); err == nil || quiet.Err() == nil {
		return err
	}
	answer, cancel := context.WithTimeout(ctx, shortTimeout)
	defer cancel()
	return conn.Ping(answer)
}
