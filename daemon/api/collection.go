package api

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"strings"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// collection is one of Torc's uniform kinds of record, each of which belongs to a workflow.
// Its functions default to those for a type that is stored as it is sent.
type collection[T any] struct {
	// one and many are the singular and plural in operation ids. many is also the path.
	one, many string
	// keys points at a record's id and at its workflow's.
	keys func(*T) (id, workflowID *int64)
	// name is set for a kind whose records must differ in it.
	name func(*T) string
	// sorts is the columns that a list may be sorted by, beside id.
	sorts sorts
	// isSent is set for a kind of which workers are told, so that a change must first take back their leases.
	isSent bool

	get  func(ctx context.Context, read store.Reader, id int64) (*T, error)
	list func(store.Reader, int64, store.Window) ([]T, int, error)
	// check fills in defaults and refuses a bad record. old is nil for a new one.
	check  func(e *records.Editor, old, next *T) error
	insert func(e *records.Editor, rows []T) error
	update func(e *records.Editor, old, next *T) error
	// remove deletes the record with the id, or all of the workflow's for 0, and counts them.
	remove func(e *records.Editor, id int64) (int, error)

	s *Server
}

// RowPath is the input of a route under /records/{id}.
type RowPath struct {
	ID int64 `path:"id"`
}

type createInput[T any] struct{ Body T }

// updateInput has the body twice: checked against its schema, and as it came, to tell absent fields from zeros.
type updateInput[T any] struct {
	RowPath
	Body    T
	RawBody []byte
}

type patchInput struct {
	RowPath
	Body wire.Patch
}

// listInput is the input of a collection's list, whose own fields are its filters.
type listInput interface {
	ofWorkflow
	sorted(sorts) (store.Window, error)
	filters(store.Reader) ([]store.Condition, error)
}

// on readies the collection for a server.
func (c collection[T]) on(s *Server) *collection[T] {
	if c.s = s; c.get == nil {
		c.get = func(_ context.Context, read store.Reader, id int64) (*T, error) {
			return store.Get[T](read, c.noun(), id)
		}
	}
	if c.list == nil {
		c.list = func(read store.Reader, workflowID int64, window store.Window) ([]T, int, error) {
			return store.List[T](read, window.And(store.OfWorkflow(workflowID)))
		}
	}
	if c.check == nil {
		c.check = func(*records.Editor, *T, *T) error { return nil }
	}
	if c.insert == nil {
		c.insert = c.insertRows
	}
	if c.update == nil {
		c.update = func(e *records.Editor, _, next *T) error { return store.Update(e.Tx, next) }
	}
	if c.remove == nil {
		c.remove = records.RemoveRows[T]
	}
	return &c
}

func (c *collection[T]) noun() string   { return strings.ReplaceAll(c.one, "_", " ") }
func (c *collection[T]) plural() string { return strings.ReplaceAll(c.many, "_", " ") }

// vet is check, and refuses a name that is taken. A record keeps one that it already shares.
func (c *collection[T]) vet(e *records.Editor, old, next *T) error {
	if err := c.check(e, old, next); err != nil || c.name == nil || (old != nil && c.name(old) == c.name(next)) {
		return err
	}
	return records.RefuseTakenName[T](e, c.noun(), c.name(next))
}

func (c *collection[T]) insertRows(e *records.Editor, rows []T) error {
	first, err := store.ReserveIDs[T](e.Tx, len(rows))
	if err != nil {
		return err
	}
	for i := range rows {
		id, _ := c.keys(&rows[i])
		*id = first + int64(i)
	}
	return store.InsertAll(e.Tx, rows)
}

func (c *collection[T]) workflowOf(row *T) int64 {
	_, workflowID := c.keys(row)
	return *workflowID
}

// admitRow is the rule member for a stored record.
func (c *collection[T]) admitRow(ctx context.Context, id int64) error {
	row, err := c.get(ctx, c.s.DB.Read(ctx), id)
	if err != nil {
		return err
	}
	return c.s.admit(ctx, c.workflowOf(row))
}

// admitRows is the rule member for new records, which must all be of one workflow.
func (c *collection[T]) admitRows(ctx context.Context, rows []T) error {
	if len(rows) == 0 {
		return anyUser[noInput](ctx, c.s, nil)
	}
	workflowID := c.workflowOf(&rows[0])
	if err := c.s.admit(ctx, workflowID); err != nil {
		return err
	}
	for i := range rows {
		if other := c.workflowOf(&rows[i]); other != workflowID {
			return engine.Refuse("one request holds %s of one workflow, and this has some of %d and of %d", c.plural(), workflowID, other)
		}
	}
	return nil
}

// create stores records of one workflow, and fills in their ids. then, if set, is part of the same write.
func (c *collection[T]) create(ctx context.Context, rows []T, then func(*records.Editor) error) error {
	if len(rows) == 0 {
		return nil
	}
	return c.s.annotate(ctx, c.workflowOf(&rows[0]), func(e *records.Editor) error {
		for i := range rows {
			if err := c.vet(e, nil, &rows[i]); err != nil {
				return err
			}
		}
		if err := c.insert(e, rows); err != nil || then == nil {
			return err
		}
		return then(e)
	})
}

// edit runs change on a record as it is inside the write.
func (c *collection[T]) edit(ctx context.Context, id int64, change func(*records.Editor, *T) (*T, error)) (*T, error) {
	row, err := c.get(ctx, c.s.DB.Read(ctx), id)
	if err != nil {
		return nil, err
	}
	err = c.write(ctx, c.workflowOf(row), func(e *records.Editor) error {
		if row, err = c.get(ctx, e.Tx.Reader, id); err == nil {
			row, err = change(e, row)
		}
		return err
	})
	return row, err
}

func (c *collection[T]) patch(ctx context.Context, id int64, fields wire.Patch) (*T, error) {
	return c.edit(ctx, id, func(e *records.Editor, old *T) (*T, error) {
		next, err := merged(old, fields)
		if err != nil {
			return nil, err
		}
		nextID, workflowID := c.keys(next)
		if *nextID = id; *workflowID != e.Workflow.ID {
			return nil, engine.Refuse("%s %d is of workflow %d, and cannot move to workflow %d", c.noun(), id, e.Workflow.ID, *workflowID)
		}
		if err := c.vet(e, old, next); err != nil {
			return nil, err
		}
		if err := c.update(e, old, next); err != nil {
			return nil, err
		}
		return c.get(ctx, e.Tx.Reader, id)
	})
}

func (c *collection[T]) delete(ctx context.Context, in *RowPath) (*T, error) {
	return c.edit(ctx, in.ID, func(e *records.Editor, row *T) (*T, error) {
		_, err := c.remove(e, in.ID)
		return row, err
	})
}

func (c *collection[T]) deleteAll(ctx context.Context, workflowID int64) (*wire.Deleted, error) {
	var n int
	err := c.write(ctx, workflowID, func(e *records.Editor) (err error) {
		n, err = c.remove(e, 0)
		return err
	})
	return &wire.Deleted{Count: n, DeletedCount: n, Message: fmt.Sprintf("%s deleted: %d", c.plural(), n)}, err
}

// merged is old with those of the fields that are not null in place of its own.
func merged[T any](old *T, fields wire.Patch) (*T, error) {
	var all wire.Patch
	text, err := json.Marshal(old)
	if err = cmp.Or(err, json.Unmarshal(text, &all)); err != nil {
		return nil, err
	}
	maps.DeleteFunc(fields, func(_ string, value json.RawMessage) bool { return string(value) == "null" })
	maps.Copy(all, fields)
	next := new(T)
	if text, err = json.Marshal(all); err == nil {
		err = json.Unmarshal(text, next)
	}
	if err != nil {
		return nil, failure(http.StatusBadRequest, err.Error())
	}
	return next, nil
}

// edit changes a workflow in the caller's name.
func (s *Server) edit(ctx context.Context, workflowID int64, change func(*records.Editor) error) error {
	return s.Records.Edit(ctx, workflowID, auth.From(ctx).User, change)
}

// annotate is edit for what no worker has been told of.
func (s *Server) annotate(ctx context.Context, workflowID int64, change func(*records.Editor) error) error {
	return s.Records.Annotate(ctx, workflowID, auth.From(ctx).User, change)
}

func (c *collection[T]) write(ctx context.Context, workflowID int64, change func(*records.Editor) error) error {
	if c.isSent {
		return c.s.edit(ctx, workflowID, change)
	}
	return c.s.annotate(ctx, workflowID, change)
}
