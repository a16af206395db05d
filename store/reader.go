package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strconv"
	"sync"

	"github.com/uptrace/bun"
)

// NotFoundError says that a row does not exist.
type NotFoundError struct{ What string }

func (e *NotFoundError) Error() string { return e.What + " does not exist" }

// IsNotFound reports whether err is a *NotFoundError.
func IsNotFound(err error) bool {
	var missing *NotFoundError
	return errors.As(err, &missing)
}

func orNotFound(err error, format string, args ...any) error {
	if errors.Is(err, sql.ErrNoRows) {
		return &NotFoundError{fmt.Sprintf(format, args...)}
	}
	return err
}

// Reader runs queries for one caller.
type Reader struct {
	ctx context.Context
	*connection
}

// connection is the writer's connection, or the pool of readers. bun sends its
// SQL as text, to be parsed each time, so hot queries are prepared statements.
type connection struct {
	orm        bun.IDB
	prepare    func(context.Context, string) (*sql.Stmt, error)
	statements sync.Map  // query → *sql.Stmt
	workflows  *sync.Map // id → *Workflow, checked against its revision
}

func (c *connection) close() error {
	var errs []error
	for _, statement := range c.statements.Range {
		errs = append(errs, statement.(*sql.Stmt).Close())
	}
	return errors.Join(errs...)
}

// statement prepares query once, so query must be a constant.
func (r Reader) statement(query string) (*sql.Stmt, error) {
	if cached, ok := r.statements.Load(query); ok {
		return cached.(*sql.Stmt), nil
	}
	prepared, err := r.prepare(r.ctx, query)
	if err != nil {
		return nil, err
	}
	if cached, raced := r.statements.LoadOrStore(query, prepared); raced {
		return cached.(*sql.Stmt), prepared.Close()
	}
	return prepared, nil
}

func (r Reader) exec(query string, args ...any) error {
	_, err := r.execResult(query, args...)
	return err
}

// execCount returns the number of rows changed.
func (r Reader) execCount(query string, args ...any) (int, error) {
	result, err := r.execResult(query, args...)
	if err != nil {
		return 0, err
	}
	n, err := result.RowsAffected()
	return int(n), err
}

func (r Reader) execResult(query string, args ...any) (sql.Result, error) {
	statement, err := r.statement(query)
	if err != nil {
		return nil, err
	}
	return statement.ExecContext(r.ctx, args...)
}

// collect reads every row of a query. fields gives the destinations of one row's columns.
func collect[T any](r Reader, fields func(*T) []any, query string, args ...any) ([]T, error) {
	statement, err := r.statement(query)
	if err != nil {
		return nil, err
	}
	rows, err := statement.QueryContext(r.ctx, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var all []T
	for rows.Next() {
		all = append(all, *new(T))
		if err := rows.Scan(fields(&all[len(all)-1])...); err != nil {
			return nil, err
		}
	}
	return all, rows.Err()
}

// first is collect for one row, and gives sql.ErrNoRows without it.
func first[T any](r Reader, fields func(*T) []any, query string, args ...any) (T, error) {
	all, err := collect(r, fields, query, args...)
	if err == nil && len(all) == 0 {
		err = sql.ErrNoRows
	}
	if err != nil {
		return *new(T), err
	}
	return all[0], nil
}

// scalar is the fields of a row with one column.
func scalar[T any](value *T) []any { return []any{value} }

// idList writes ids for json_each, which lets one prepared statement take any number of them.
func idList(ids []int64) string {
	list := []byte{'['}
	for i, id := range ids {
		if i > 0 {
			list = append(list, ',')
		}
		list = strconv.AppendInt(list, id, 10)
	}
	return string(append(list, ']'))
}

// Window is a part of a list.
type Window struct {
	Offset, Limit int
	// SortBy is a column, which never comes from a user's text. Without it the order is that of the ids.
	SortBy  string
	Reverse bool
	Where   []Condition
}

// page runs a list's query for one window, and counts the whole list.
func page[T any](r Reader, window Window, narrow func(*bun.SelectQuery) *bun.SelectQuery) ([]T, int, error) {
	var rows []T
	total, err := narrow(r.orm.NewSelect().Model(&rows)).ApplyQueryBuilder(matching(window.Where)).Count(r.ctx)
	if err != nil {
		return nil, 0, err
	}
	err = window.arrange(narrow(r.orm.NewSelect().Model(&rows)).ApplyQueryBuilder(matching(window.Where)), "?TableAlias.id").Scan(r.ctx)
	return rows, int(total), err
}

// get reads the row with the id. noun names its kind in an error.
func get[T any](r Reader, noun string, id int64) (*T, error) {
	row := new(T)
	if err := r.orm.NewSelect().Model(row).Where("?TableAlias.id = ?", id).Scan(r.ctx); err != nil {
		return nil, orNotFound(err, "%s %d", noun, id)
	}
	return row, nil
}

// Insert adds rows to the table of their type, and sets the ids of those that have none.
func Insert[T any](tx *Tx, rows ...*T) error {
	if len(rows) == 0 {
		return nil
	}
	_, err := tx.orm.NewInsert().Model(&rows).Exec(tx.ctx)
	return err
}

// Update writes the named columns of a row, or all of them.
func Update[T any](tx *Tx, row *T, columns ...string) error {
	_, err := tx.orm.NewUpdate().Model(row).Column(columns...).WherePK().Exec(tx.ctx)
	return err
}

// ReserveIDs sets aside n consecutive ids of T's table and returns the first.
func ReserveIDs[T any](tx *Tx, n int) (int64, error) {
	table := tx.orm.NewSelect().Model((*T)(nil)).GetTableName()
	err := tx.exec(`INSERT INTO sqlite_sequence SELECT ?1, 0 WHERE NOT EXISTS (SELECT 1 FROM sqlite_sequence WHERE name = ?1)`, table)
	if err != nil {
		return 0, err
	}
	return first(tx.Reader, scalar[int64], `UPDATE sqlite_sequence SET seq = seq + ?2 WHERE name = ?1 RETURNING seq - ?2 + 1`, table, n)
}
