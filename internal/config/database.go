package config

import (
	"path/filepath"
	"regexp"
	"strings"
)

// DatabaseKind is one of the stores.
type DatabaseKind string

// The stores that a configuration can name.
const (
	Memory   DatabaseKind = "memory"
	SQLite   DatabaseKind = "sqlite"
	Postgres DatabaseKind = "postgres"
)

// Database says where the books are kept.
type Database struct {
	Kind DatabaseKind
	// Target is a path, or a URL that may hold a password.
	Target string
	// Schema is PostgreSQL's, or empty for the store's default.
	Schema string
	// Migrations is whether opening the database updates its schema.
	Migrations bool
}

// notAPath matches what was meant for a database server, and must not become a file's name.
var notAPath = regexp.MustCompile(`(?i)://|^(postgres(ql)?|sqlite3?|file|jdbc):|^:memory:$|(^|\s)(host|dbname|user|password)=`)

func (f *file) database(found *faults) Database {
	database := Database{Kind: SQLite, Target: f.Database, Schema: f.Schema, Migrations: f.Migrations}
	switch target := f.Database; {
	case strings.EqualFold(target, "memory"):
		database.Kind = Memory
	case strings.HasPrefix(target, "postgres://") || strings.HasPrefix(target, "postgresql://"):
		database.Kind = Postgres
	case target == "" || target != strings.TrimSpace(target) || notAPath.MatchString(target):
		found.add("database", "must be a path, a postgres:// URL, or memory")
	}
	if f.Schema != "" && database.Kind != Postgres {
		found.add("schema", "is only for a PostgreSQL database")
	}
	return database
}

func (d *Database) startAt(dir string) {
	if d.Kind == SQLite && !filepath.IsAbs(d.Target) {
		d.Target = filepath.Join(dir, d.Target)
	}
}
