package sqlite

import (
	"context"
	"database/sql"
	"sync"
	"sync/atomic"
)

const (
	// checkpointPages is the length of WAL at which copying starts. In a long
	// one, a page that changes often is copied less often.
	checkpointPages = 12000
	// checkpointPasses each copy what was written during the one before.
	checkpointPasses = 3
	// measureEvery is the number of changes between two looks at the WAL's length.
	measureEvery = 100

	copyWAL    = "PRAGMA wal_checkpoint(PASSIVE)"
	measureWAL = "PRAGMA wal_checkpoint(NOOP)"
)

// checkpointer copies the WAL into the file beside the writer, which would
// otherwise stop for that. The WAL starts over only once all of it is copied, so
// the writer makes the last, short pass itself.
//
// A failure loses nothing and is ignored. Should the WAL go on growing, SQLite's
// own checkpoint takes over.
type checkpointer struct {
	db      *sql.DB
	atPages int

	// These two belong to whoever holds the writer's connection.
	unmeasured int
	copying    bool

	copied  atomic.Bool
	running sync.WaitGroup
}

// committed is called between two of the writer's transactions.
func (c *checkpointer) committed(writer querier, changes int) {
	ctx := context.Background()
	switch c.unmeasured += changes; {
	case c.copied.Swap(false):
		_, _ = writer.ExecContext(ctx, copyWAL)
		c.unmeasured, c.copying = 0, false
	case !c.copying && c.unmeasured >= measureEvery:
		c.unmeasured = 0
		if pages, err := walPages(ctx, writer); err == nil && pages >= c.atPages {
			c.copying = true
			c.running.Go(c.copy)
		}
	}
}

func (c *checkpointer) copy() {
	for range checkpointPasses {
		_, _ = c.db.ExecContext(context.Background(), copyWAL)
	}
	c.copied.Store(true)
}

func walPages(ctx context.Context, q querier) (pages int, err error) {
	var busy, copied int
	err = queryRow(ctx, q, func(row *sql.Rows) error { return row.Scan(&busy, &pages, &copied) }, measureWAL)
	return pages, err
}

func (c *checkpointer) close() error {
	c.running.Wait()
	return c.db.Close()
}
