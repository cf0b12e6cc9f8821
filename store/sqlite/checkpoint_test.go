package sqlite

import "testing"

// walRestarts commits changes until the WAL has started over, and reports whether it did.
func walRestarts(t *testing.T, store *Store, next *int) bool {
	t.Helper()
	longest := 0
	for range 3 * measureEvery {
		ok(t, store.Commit(t.Context(), numbered(*next)))
		*next++
		asWriter(store, store.writer.checkpoints.running.Wait)
		pages, err := walPages(t.Context(), store.DB())
		ok(t, err)
		if pages < longest {
			return true
		}
		longest = pages
	}
	return false
}

func TestWALStartsOverWithoutSQLitesOwnCheckpoint(t *testing.T) {
	path := newPath(t)
	store := openAt(t, path, func(s *settings) { s.checkpointPages = 50 })
	exec(t, store.writer.conn, "PRAGMA wal_autocheckpoint = 0")
	selects(t, store.writer.checkpoints.db, "PRAGMA synchronous", "2")
	changes := 0
	if !walRestarts(t, store, &changes) {
		t.Error("the WAL only grew")
	}

	reader, err := store.lists.BeginTx(t.Context(), nil)
	ok(t, err)
	exec(t, reader, "SELECT count(*) FROM refund_refunds")
	if walRestarts(t, store, &changes) {
		t.Error("the WAL started over under a reader")
	}
	ok(t, reader.Rollback())
	if !walRestarts(t, store, &changes) {
		t.Error("the WAL went on growing after the reader had left")
	}

	ok(t, store.Close())
	holds(t, openAt(t, path), changes)
}

func TestShortWALIsLeftAlone(t *testing.T) {
	if walRestarts(t, openAt(t, newPath(t)), new(0)) {
		t.Error("a short WAL was copied")
	}
}
