package store

import (
	"errors"
	"reflect"
	"slices"

	"github.com/uptrace/bun"
	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// Condition picks rows. The zero Condition picks all.
type Condition struct {
	sql  string
	args []any
}

func where(sql string, args ...any) Condition { return Condition{sql, args} }

// If is the condition if it applies, and otherwise picks all.
func (c Condition) If(applies bool) Condition {
	if applies {
		return c
	}
	return Condition{}
}

// Not picks the other rows.
func (c Condition) Not() Condition { return Condition{"NOT (" + c.sql + ")", c.args} }

// Is picks the rows whose column has the value.
func Is[T comparable](column string, value T) Condition {
	return where("? = ?", bun.Ident(column), value)
}

// Filter is Is, but picks all rows for the zero value.
func Filter[T comparable](column string, value T) Condition {
	return Is(column, value).If(value != *new(T))
}

// Among picks the rows whose column has one of the values, or all rows if there are none.
func Among[T comparable](column string, values []T) Condition {
	return where("? IN (?)", bun.Ident(column), bun.List(values)).If(len(values) > 0)
}

// Contains picks the rows whose column has the text in it.
func Contains(column, text string) Condition {
	return where("instr(?, ?) > 0", bun.Ident(column), text).If(text != "")
}

// Begins picks the rows whose column starts with the text. Unlike LIKE, it can use an index.
func Begins(column, text string) Condition {
	return where("? >= ? AND ? < ? || x'ff'", bun.Ident(column), text, bun.Ident(column), text).If(text != "")
}

// Above picks the rows whose column is greater than the value.
func Above(column string, value int64) Condition { return where("? > ?", bun.Ident(column), value) }

// OfWorkflow picks a workflow's rows.
func OfWorkflow(id int64) Condition { return Is("workflow_id", id) }

func matching(conditions []Condition) func(bun.QueryBuilder) bun.QueryBuilder {
	return func(q bun.QueryBuilder) bun.QueryBuilder {
		for _, c := range conditions {
			if c.sql != "" {
				q = q.Where(c.sql, c.args...)
			}
		}
		return q
	}
}

// And narrows the list further.
func (w Window) And(conditions ...Condition) Window {
	w.Where = slices.Concat(w.Where, conditions)
	return w
}

// arrange orders a list and cuts the window out of it. The keys settle ties.
func (w Window) arrange(q *bun.SelectQuery, keys ...string) *bun.SelectQuery {
	direction := " ASC"
	if w.Reverse {
		direction = " DESC"
	}
	if w.SortBy != "" {
		q = q.OrderExpr("?"+direction, bun.Ident(w.SortBy))
	}
	for _, key := range keys {
		q = q.OrderExpr(key + direction)
	}
	return q.Offset(int64(w.Offset)).Limit(int64(w.Limit))
}

// List reads a window of the table of T, and counts the rows that its conditions pick.
func List[T any](r Reader, window Window) ([]T, int, error) {
	return page[T](r, window, func(q *bun.SelectQuery) *bun.SelectQuery { return q })
}

// Select reads the rows that the conditions pick, oldest first.
func Select[T any](r Reader, conditions ...Condition) ([]T, error) {
	var rows []T
	err := r.orm.NewSelect().Model(&rows).ApplyQueryBuilder(matching(conditions)).OrderExpr("?TableAlias.id").Scan(r.ctx)
	return rows, err
}

// Find reads the oldest row that the conditions pick. what names it in an error.
func Find[T any](r Reader, what string, conditions ...Condition) (*T, error) {
	row := new(T)
	err := r.orm.NewSelect().Model(row).ApplyQueryBuilder(matching(conditions)).OrderExpr("?TableAlias.id").Limit(1).Scan(r.ctx)
	if err != nil {
		return nil, orNotFound(err, "%s", what)
	}
	return row, nil
}

// Get reads the row with the id. noun names its kind in an error.
func Get[T any](r Reader, noun string, id int64) (*T, error) { return get[T](r, noun, id) }

// IDs lists the ids of the rows that the conditions pick, in order.
func IDs[T any](r Reader, conditions ...Condition) ([]int64, error) {
	ids := []int64{}
	err := r.orm.NewSelect().Model((*T)(nil)).Column("id").ApplyQueryBuilder(matching(conditions)).Order("id").Scan(r.ctx, &ids)
	return ids, err
}

// Exists reports whether the conditions pick any row.
func Exists[T any](r Reader, conditions ...Condition) (bool, error) {
	return r.orm.NewSelect().Model((*T)(nil)).ApplyQueryBuilder(matching(conditions)).Exists(r.ctx)
}

// Delete removes the rows that the conditions pick, and counts them.
func Delete[T any](tx *Tx, conditions ...Condition) (int, error) {
	result, err := tx.orm.NewDelete().Model((*T)(nil)).ApplyQueryBuilder(matching(conditions)).Exec(tx.ctx)
	if err != nil {
		return 0, err
	}
	n, err := result.RowsAffected()
	return int(n), err
}

// InsertAll is Insert for any number of rows.
func InsertAll[T any](tx *Tx, rows []T) error {
	const rowsPerStatement = 2000
	for chunk := range slices.Chunk(rows, rowsPerStatement) {
		if _, err := tx.orm.NewInsert().Model(&chunk).Exec(tx.ctx); err != nil {
			return err
		}
	}
	return nil
}

// Strangers returns those of the ids that name no row of the workflow in the table of T.
func Strangers[T any](r Reader, workflowID int64, ids []int64) ([]int64, error) {
	if len(ids) == 0 {
		return nil, nil
	}
	return collect(r, scalar[int64], `SELECT DISTINCT value FROM json_each(?) listed
		WHERE NOT EXISTS (SELECT 1 FROM `+TableOf[T](r)+` WHERE id = listed.value AND workflow_id = ?)`, idList(ids), workflowID)
}

// TableOf names the table of T.
func TableOf[T any](r Reader) string { return r.orm.Dialect().Tables().Get(reflect.TypeFor[T]()).Name }

// CountUpTo counts the rows that the conditions pick, and stops at the limit.
func CountUpTo[T any](r Reader, limit int, conditions ...Condition) (n int, err error) {
	rows := r.orm.NewSelect().Model((*T)(nil)).ColumnExpr("1").ApplyQueryBuilder(matching(conditions)).Limit(int64(limit))
	err = r.orm.NewSelect().ColumnExpr("count(*)").TableExpr("(?)", rows).Scan(r.ctx, &n)
	return n, err
}

// Span is those of a workflow's rows whose ids are above After, and at most Last.
type Span struct{ WorkflowID, After, Last int64 }

const inSpan = `workflow_id = ?1 AND id > ?2 AND id <= ?3`

// Rows picks those of the span.
func (s Span) Rows() Condition {
	return where("workflow_id = ? AND id > ? AND id <= ?", s.WorkflowID, s.After, s.Last)
}

// SpanAfter returns the span of up to limit rows after an id in the table of T, and counts them.
func SpanAfter[T any](r Reader, workflowID, after int64, limit int) (span Span, rows int, err error) {
	found, err := first(r, func(row *[2]int64) []any { return []any{&row[0], &row[1]} }, `SELECT coalesce(max(id), ?2), count(*) FROM (
		SELECT id FROM `+TableOf[T](r)+` WHERE workflow_id = ?1 AND id > ?2 ORDER BY id LIMIT ?3 + 0)`, workflowID, after, limit)
	return Span{workflowID, after, found[0]}, int(found[1]), err
}

// IsDuplicate reports whether err is the refusal of a row that another already stands for.
func IsDuplicate(err error) bool {
	refusal, ok := errors.AsType[*sqlite.Error](err)
	return ok && refusal.Code() == sqlite3.SQLITE_CONSTRAINT_UNIQUE
}
