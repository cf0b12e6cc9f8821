package sqlite

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
)

// direct is the writer's querier. It hands what changes rows straight to the
// driver, since database/sql would first copy and convert every argument, which
// is a tenth of the writer's work. Arguments must be [driver.Value]s.
type direct struct {
	*prepared
	conn   *sql.Conn
	writes map[string]driverStatement
	args   []driver.NamedValue
}

type driverStatement interface {
	driver.Stmt
	driver.StmtExecContext
}

func newDirect(conn *sql.Conn) *direct {
	return &direct{prepared: &prepared{source: conn}, conn: conn, writes: map[string]driverStatement{}}
}

func (d *direct) ExecContext(ctx context.Context, query string, args ...any) (result sql.Result, err error) {
	d.args = d.args[:0]
	for i, value := range args {
		d.args = append(d.args, driver.NamedValue{Ordinal: i + 1, Value: value})
	}
	err = d.conn.Raw(func(conn any) (err error) {
		if d.writes[query] == nil {
			statement, err := conn.(driver.Conn).Prepare(query)
			if err != nil {
				return err
			}
			d.writes[query] = statement.(driverStatement)
		}
		result, err = d.writes[query].ExecContext(ctx, d.args)
		return err
	})
	return result, err
}

func (d *direct) close() error {
	return errors.Join(d.prepared.close(), d.conn.Raw(func(any) (err error) {
		for _, statement := range d.writes {
			err = errors.Join(err, statement.Close())
		}
		return err
	}))
}
