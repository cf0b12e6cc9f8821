package sqlite

import (
	"context"
	"database/sql"
	"errors"
	"sync"

	"github.com/refund/refund/internal/sqlstore"
)

// querier runs statements: on a pool, on the writer's connection, or in the host's transaction.
type querier interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

// prepared is a querier that parses each statement once, which the driver does
// not. It is only for the package's fixed statements.
type prepared struct {
	source interface {
		PrepareContext(ctx context.Context, query string) (*sql.Stmt, error)
	}
	statements sync.Map // of *sql.Stmt, by query
}

func (p *prepared) statement(ctx context.Context, query string) (*sql.Stmt, error) {
	if known, ok := p.statements.Load(query); ok {
		return known.(*sql.Stmt), nil
	}
	statement, err := p.source.PrepareContext(ctx, query)
	if err != nil {
		return nil, err
	}
	if known, raced := p.statements.LoadOrStore(query, statement); raced {
		return known.(*sql.Stmt), statement.Close()
	}
	return statement, nil
}

func (p *prepared) ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error) {
	statement, err := p.statement(ctx, query)
	if err != nil {
		return nil, err
	}
	return statement.ExecContext(ctx, args...)
}

func (p *prepared) QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	statement, err := p.statement(ctx, query)
	if err != nil {
		return nil, err
	}
	return statement.QueryContext(ctx, args...)
}

func (p *prepared) close() (err error) {
	for _, statement := range p.statements.Range {
		err = errors.Join(err, statement.(*sql.Stmt).Close())
	}
	return err
}

// queryAll returns the records that a query finds.
func queryAll[R any](ctx context.Context, q querier, table *sqlstore.Table[R], query string, args ...any) ([]R, error) {
	rows, err := q.QueryContext(ctx, query, args...) //nolint:rowserrcheck // ScanAll checks it
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	return table.ScanAll(rows)
}

// queryRow scans the first row, if there is one.
func queryRow(ctx context.Context, q querier, scan func(*sql.Rows) error, query string, args ...any) error {
	rows, err := q.QueryContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	if rows.Next() {
		return scan(rows)
	}
	return rows.Err()
}

// queryOne returns the record that a query finds, or nil.
func queryOne[R any](ctx context.Context, q querier, table *sqlstore.Table[R], query string, args ...any) (record *R, err error) {
	err = queryRow(ctx, q, func(rows *sql.Rows) (err error) {
		record, err = table.Scan(rows)
		return err
	}, query, args...)
	return record, err
}

// txn is an open write transaction. Its statements have no deadline, because
// SQLite answers an interrupt by rolling the whole transaction back.
type txn struct {
	querier
	// wrote is set by a statement that changes a row.
	wrote bool
	// args is used again for each statement.
	args []any
}

// do runs a statement that controls the transaction.
func (t *txn) do(statement string) error {
	_, err := t.ExecContext(context.Background(), statement)
	return err
}

// write runs a statement, and returns the number of rows that it changed.
func (t *txn) write(statement string, args ...any) (int64, error) {
	result, err := t.ExecContext(context.Background(), statement, args...)
	if err != nil {
		return 0, err
	}
	n, err := result.RowsAffected()
	t.wrote = t.wrote || n > 0
	return n, err
}

// atomically runs work under a savepoint, and undoes it if it fails. If broken
// is set the transaction is gone or in doubt, and must run nothing more.
func (t *txn) atomically(work func(*txn) error) (failure, broken error) {
	if err := t.do("SAVEPOINT refund_change"); err != nil {
		return err, err
	}
	if failure = work(t); failure != nil {
		if t.do("ROLLBACK TO refund_change") != nil {
			return failure, failure
		}
	}
	if err := t.do("RELEASE refund_change"); err != nil {
		return err, err
	}
	return failure, nil
}
