package api

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"

	"github.com/belay-hpc/belay/sdk/wire"
)

// serveUniform registers all of a collection's routes. L is the input of its list.
func serveUniform[L listInput, T any](c *collection[T]) {
	serveList[L](c, "list_"+c.many, "/"+c.many)
	c.serveCreate()
	c.serveGet()
	c.serveUpdate()
	c.serveDelete("delete_" + c.one)
	c.serveDeleteAll("delete_" + c.many)
}

func serveList[L listInput, T any](c *collection[T], id, path string) {
	register(c.s, operation[L]{
		id: id, method: http.MethodGet, path: path, allow: member[L], summary: "List a workflow's " + c.plural(),
	}, func(ctx context.Context, in *L) (*wire.Page[T], error) {
		read := c.s.DB.Read(ctx)
		workflowID, idErr := (*in).workflowID(ctx, c.s)
		window, sortErr := (*in).sorted(c.sorts)
		filters, filterErr := (*in).filters(read)
		if err := cmp.Or(idErr, sortErr, filterErr); err != nil {
			return nil, err
		}
		rows, total, err := c.list(read, workflowID, window.And(filters...))
		return pageOf(Paging{window.Offset, window.Limit}, rows, total, same), err
	})
}

func same[T any](row *T) T { return *row }

func (c *collection[T]) serveCreate() {
	register(c.s, operation[createInput[T]]{
		id: "create_" + c.one, method: http.MethodPost, path: "/" + c.many, summary: "Add to a workflow's " + c.plural(),
		allow: func(ctx context.Context, s *Server, in *createInput[T]) error {
			return s.admit(ctx, c.workflowOf(&in.Body))
		},
	}, func(ctx context.Context, in *createInput[T]) (*T, error) {
		rows := []T{in.Body}
		return &rows[0], c.create(ctx, rows, nil)
	})
}

// serveBulk registers the route that creates many records at once. rows finds them in its body.
func serveBulk[Body, T any](c *collection[T], id string, rows func(*Body) []T) {
	register(c.s, operation[createInput[Body]]{
		id: id, method: http.MethodPost, path: "/bulk_" + c.many, maxBody: bulkMaxBody, summary: "Add many " + c.plural() + " at once, all or none",
		allow: func(ctx context.Context, _ *Server, in *createInput[Body]) error {
			return c.admitRows(ctx, rows(&in.Body))
		},
	}, func(ctx context.Context, in *createInput[Body]) (*Body, error) {
		return &in.Body, c.create(ctx, rows(&in.Body), nil)
	})
}

func (c *collection[T]) rowOperation(id, method, verb string) operation[RowPath] {
	return operation[RowPath]{
		id: id, method: method, path: "/" + c.many + "/{id}", summary: verb + " one of a workflow's " + c.plural(),
		allow: func(ctx context.Context, _ *Server, in *RowPath) error { return c.admitRow(ctx, in.ID) },
	}
}

func (c *collection[T]) serveGet() {
	register(c.s, c.rowOperation("get_"+c.one, http.MethodGet, "Get"), func(ctx context.Context, in *RowPath) (*T, error) {
		return c.get(ctx, c.s.DB.Read(ctx), in.ID)
	})
}

func (c *collection[T]) serveDelete(id string) {
	register(c.s, c.rowOperation(id, http.MethodDelete, "Delete"), c.delete)
}

func (c *collection[T]) serveUpdate() {
	serveUpdate(c.s, c.one, "/"+c.many+"/{id}", "one of a workflow's "+c.plural(), c.admitRow, c.patch)
}

// serveUpdate registers PUT and PATCH, which differ only in that PUT needs the record's required fields.
func serveUpdate[T any](s *Server, name, path, what string,
	admit func(context.Context, int64) error, patch func(context.Context, int64, wire.Patch) (*T, error),
) {
	register(s, operation[updateInput[T]]{
		id: "update_" + name, method: http.MethodPut, path: path, summary: "Change " + what + "; null and absent fields stay",
		allow: func(ctx context.Context, _ *Server, in *updateInput[T]) error { return admit(ctx, in.ID) },
	}, func(ctx context.Context, in *updateInput[T]) (*T, error) {
		var fields wire.Patch
		if err := json.Unmarshal(in.RawBody, &fields); err != nil {
			return nil, failure(http.StatusBadRequest, err.Error())
		}
		return patch(ctx, in.ID, fields)
	})
	register(s, operation[patchInput]{
		id: "patch_" + name, method: http.MethodPatch, path: path, summary: "Change some fields of " + what,
		allow: func(ctx context.Context, _ *Server, in *patchInput) error { return admit(ctx, in.ID) },
	}, func(ctx context.Context, in *patchInput) (*T, error) { return patch(ctx, in.ID, in.Body) })
}

func (c *collection[T]) serveDeleteAll(id string) {
	register(c.s, operation[WorkflowQuery]{
		id: id, method: http.MethodDelete, path: "/" + c.many, allow: member[WorkflowQuery], summary: "Delete all of a workflow's " + c.plural(),
	}, func(ctx context.Context, in *WorkflowQuery) (*wire.Deleted, error) {
		return c.deleteAll(ctx, in.WorkflowID)
	})
}
