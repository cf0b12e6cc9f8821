package sqlite

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/refund/refund"
	"github.com/refund/refund/store/storetest"
)

func TestContract(t *testing.T) {
	storetest.Run(t, func(t *testing.T) refund.Store { return openAt(t, newPath(t)) })
}

func newPath(t *testing.T) string { return filepath.Join(t.TempDir(), "refunds.db") }

func openAt(t *testing.T, path string, options ...Option) *Store {
	t.Helper()
	store, err := Open(t.Context(), path, options...)
	ok(t, err)
	t.Cleanup(func() { ok(t, store.Close()) })
	return store
}

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func is(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
}

func says(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("got %v, want an error that says %q", err, want)
	}
}

// selects checks the one value that a query returns.
func selects(t *testing.T, q querier, query, want string) {
	t.Helper()
	var got string
	ok(t, queryRow(context.Background(), q, func(rows *sql.Rows) error { return rows.Scan(&got) }, query))
	if got != want {
		t.Errorf("%s: got %q, want %q", query, got, want)
	}
}

func exec(t *testing.T, q querier, statement string) {
	t.Helper()
	_, err := q.ExecContext(t.Context(), statement)
	ok(t, err)
}

// numbered is a new session with a refund and an event.
func numbered(n int) *refund.Change {
	at, id := time.UnixMilli(1_900_000_000_000).UTC(), refund.SessionID(fmt.Sprint(n))
	return &refund.Change{
		Session: &refund.Session{
			Merchant: "shop", ID: id, Provider: "cards", ProviderPaymentID: string(id), CreatedAt: at, UpdatedAt: at, Version: 1,
		},
		NewRefund: &refund.Refund{
			Merchant: "shop", ID: refund.RefundID(fmt.Sprintf("01ba60d3-3800-7000-8000-%012d", n)), SessionID: id, Provider: "cards",
			IdempotencyKey: string(id), Amount: refund.MustParseAmount("10.10"), CreatedAt: at, UpdatedAt: at,
		},
		Events: []refund.Event{{Merchant: "shop", SessionID: id, Sequence: 1, At: at}},
	}
}

// holds checks that the file is sound and has n whole changes, and nothing else.
func holds(t *testing.T, store *Store, n int) {
	t.Helper()
	for _, table := range []string{"sessions", "refunds", "events"} {
		selects(t, store.lists, "SELECT count(*) FROM refund_"+table, fmt.Sprint(n))
	}
	selects(t, store.lists, "PRAGMA integrity_check", "ok")
}

func TestDurabilitySettingsReadBack(t *testing.T) {
	store := openAt(t, newPath(t))
	for _, q := range []querier{store.writer.conn, store.DB()} {
		selects(t, q, "PRAGMA journal_mode", "wal")
		selects(t, q, "PRAGMA synchronous", "2")
		selects(t, q, "PRAGMA fullfsync", "1")
	}
	selects(t, store.DB(), "PRAGMA foreign_keys", "1")
	selects(t, store.DB(), "PRAGMA busy_timeout", fmt.Sprint(lockTimeout.Milliseconds()))
	selects(t, store.lists, "PRAGMA query_only", "1")

	exec(t, store.writer.conn, "PRAGMA synchronous = NORMAL")
	says(t, checkDurability(t.Context(), store.writer.conn), "synchronous is 1")
}

func TestSchemaSharesTheHostsFile(t *testing.T) {
	path := newPath(t)
	db, err := sql.Open("sqlite", path)
	ok(t, err)
	defer db.Close()
	exec(t, db, "CREATE TABLE sessions (id); CREATE TABLE goose_db_version (version_id); INSERT INTO goose_db_version VALUES (99)")

	ok(t, openAt(t, path).Commit(t.Context(), numbered(1)))
	selects(t, db, `SELECT group_concat(name ORDER BY name) FROM sqlite_schema WHERE name NOT GLOB 'refund_*' AND name NOT GLOB 'sqlite_*'`,
		"goose_db_version,sessions")
	selects(t, db, "SELECT group_concat(name) FROM pragma_table_list WHERE name GLOB 'refund_*' AND NOT strict", versionTable)
	selects(t, db, "SELECT amount || ' ' || datetime(created_at / 1000, 'unixepoch') FROM refund_refunds", "10.10 2030-03-17 17:46:40")

	files, err := fs.Glob(migrations, "migrations/*.sql")
	ok(t, err)
	selects(t, db, "SELECT max(version_id) FROM "+versionTable, fmt.Sprint(schemaVersion))
	if len(files) != schemaVersion {
		t.Errorf("schemaVersion is %d, and there are %d migrations", schemaVersion, len(files))
	}
}

func TestNewerSchemaIsRefused(t *testing.T) {
	path := newPath(t)
	exec(t, openAt(t, path).DB(), "INSERT INTO refund_migrations (version_id, is_applied) VALUES (7000, 1)")
	const want = "version 7000, which is newer"
	_, err := Open(t.Context(), path)
	says(t, err, want)
	_, err = Open(t.Context(), path, WithoutMigrations())
	says(t, err, want)
	says(t, Migrate(t.Context(), path), want)
}

func TestMigrationsRunSeparately(t *testing.T) {
	path := newPath(t)
	_, err := Open(t.Context(), path, WithoutMigrations())
	says(t, err, "run the migrations first")
	_, err = os.Stat(path)
	is(t, err, fs.ErrNotExist)

	ok(t, os.WriteFile(path, nil, 0o600))
	_, err = Open(t.Context(), path, WithoutMigrations())
	says(t, err, "run the migrations first")

	ok(t, Migrate(t.Context(), path))
	ok(t, Migrate(t.Context(), path))
	ok(t, openAt(t, path, WithoutMigrations()).Commit(t.Context(), numbered(1)))
}

func TestFailedMigrationLeavesNothing(t *testing.T) {
	path := newPath(t)
	db, err := sql.Open("sqlite", path)
	ok(t, err)
	defer db.Close()
	exec(t, db, "CREATE TABLE refund_notices (id)")
	says(t, Migrate(t.Context(), path), "refund_notices already exists")
	selects(t, db, "SELECT group_concat(name) FROM sqlite_schema", "refund_notices")
}

func TestManyOpenANewFileAtOnce(t *testing.T) {
	for range 5 {
		path := newPath(t)
		errs := make([]error, 6)
		var group sync.WaitGroup
		for i := range errs {
			group.Go(func() {
				store, err := Open(t.Context(), path)
				if err == nil {
					err = errors.Join(store.Commit(t.Context(), numbered(i)), store.Close())
				}
				errs[i] = err
			})
		}
		group.Wait()
		ok(t, errors.Join(errs...))
		store := openAt(t, path)
		holds(t, store, len(errs))
		selects(t, store.lists, "SELECT count(*) FROM "+versionTable, fmt.Sprint(schemaVersion+1))
	}
}

func TestPathIsOnlyAName(t *testing.T) {
	for _, name := range []string{
		"a b.db", "a#b.db", "100%.db", "a%20b.db", "a?mode=memory", "a?_pragma=synchronous(OFF)&b", "返金;'.db", "dir? #%/a.db",
	} {
		t.Chdir(t.TempDir())
		ok(t, os.MkdirAll(filepath.Dir(name), 0o700))
		store := openAt(t, name)
		t.Chdir(t.TempDir()) // connections that are opened later must find the same file
		ok(t, store.Commit(t.Context(), numbered(1)))
		holds(t, store, 1)
		ok(t, store.Close())

		entries, err := os.ReadDir(filepath.Dir(store.file.path))
		ok(t, err)
		if len(entries) != 1 || entries[0].Name() != filepath.Base(name) {
			t.Errorf("opening %q left %v", name, entries)
		}
	}
}

func TestBadPathIsRefused(t *testing.T) {
	dir := t.TempDir()
	notes, text := filepath.Join(dir, "notes.txt"), strings.Repeat("not a database\n", 100)
	ok(t, os.WriteFile(notes, []byte(text), 0o600))
	for path, want := range map[string]string{
		"": "empty", ":memory:": "a file is required", "file:a.db?mode=ro": "not a URL", dir + "/a\x00b": "NUL",
		dir: "is a directory", filepath.Join(dir, "missing", "a.db"): "no such file or directory", notes: "not a database",
	} {
		_, err := Open(t.Context(), path)
		says(t, err, want)
	}
	if after, err := os.ReadFile(notes); err != nil || string(after) != text {
		t.Errorf("a file that is no database was changed (%v)", err)
	}
}

func TestDamagedRowIsAnError(t *testing.T) {
	for _, damage := range []string{"amount = '1e3'", "amount = ''", "details = '{'", "details = '[]'"} {
		store, change := openAt(t, newPath(t)), numbered(1)
		ok(t, store.Commit(t.Context(), change))
		exec(t, store.DB(), "UPDATE refund_refunds SET "+damage)
		_, err := store.Load(t.Context(), refund.Lookup{Merchant: "shop", RefundID: change.NewRefund.ID})
		says(t, err, strings.Fields(damage)[0])
	}
}

func TestClosedStoreIsUnavailable(t *testing.T) {
	store, ctx := openAt(t, newPath(t)), t.Context()
	ok(t, store.Close())
	is(t, store.Commit(ctx, numbered(1)), refund.ErrUnavailable)
	_, err := store.Load(ctx, refund.Lookup{Merchant: "shop", SessionID: "1"})
	is(t, err, refund.ErrUnavailable)
	_, err = store.Refunds(ctx, "shop", refund.RefundQuery{Limit: 1})
	is(t, err, refund.ErrUnavailable)
	_, err = store.Count(ctx, "shop", refund.RefundQuery{})
	is(t, err, refund.ErrUnavailable)
	_, err = store.Queues(ctx)
	is(t, err, refund.ErrUnavailable)
}
