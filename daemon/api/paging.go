package api

import (
	"fmt"
	"maps"
	"net/http"
	"reflect"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

const maxLimit = 100_000

// Paging is the part of a list's input that picks a page.
type Paging struct {
	Offset int `query:"offset" minimum:"0"`
	Limit  int `query:"limit" minimum:"1" default:"10000" doc:"Clamped to max_limit."`
}

func (p Paging) window() store.Window {
	return store.Window{Offset: p.Offset, Limit: min(p.Limit, maxLimit)}
}

func pageOf[Row, Item any](p Paging, rows []Row, total int, view func(*Row) Item) *wire.Page[Item] {
	items := make([]Item, len(rows))
	for i := range rows {
		items[i] = view(&rows[i])
	}
	return &wire.Page[Item]{Items: items, Offset: p.Offset, Count: len(items), TotalCount: total, MaxLimit: maxLimit, HasMore: p.Offset+len(items) < total}
}

// Listing is Paging with an order.
type Listing struct {
	Paging
	SortBy  string `query:"sort_by" doc:"A field's name; id by default."`
	Reverse bool   `query:"reverse_sort"`
}

// sorts gives the column of each field that a list may be sorted by.
type sorts map[string]string

// sortable is the sorts of fields that are named as their columns are.
func sortable(fields ...string) sorts {
	columns := sorts{}
	for _, field := range fields {
		columns[field] = field
	}
	return columns
}

func (l Listing) sorted(columns sorts) (store.Window, error) {
	window := l.window()
	window.SortBy, window.Reverse = columns[l.SortBy], l.Reverse
	if window.SortBy == "" && !slices.Contains([]string{"", "id", "workflow_id"}, l.SortBy) {
		fields := strings.Join(slices.Sorted(maps.Keys(columns)), ", ")
		return window, failure(http.StatusBadRequest, fmt.Sprintf("this list cannot be sorted by %q; use one of id, %s", l.SortBy, fields))
	}
	return window, nil
}

// Optional is a parameter whose zero value differs from its absence.
type Optional[T comparable] struct {
	Value T
	IsSet bool
}

// Schema implements huma.SchemaProvider.
func (Optional[T]) Schema(r huma.Registry) *huma.Schema {
	return huma.SchemaFromType(r, reflect.TypeFor[T]())
}

// Receiver implements huma.ParamWrapper.
func (o *Optional[T]) Receiver() reflect.Value { return reflect.ValueOf(&o.Value).Elem() }

// OnParamSet implements huma.ParamReactor.
func (o *Optional[T]) OnParamSet(isSet bool, _ any) { o.IsSet = isSet }

// is picks the rows whose column has the value, or all if there is none.
func (o Optional[T]) is(column string) store.Condition { return store.Is(column, o.Value).If(o.IsSet) }

// either picks the rows that meet the condition, those that do not, or all.
func either(wanted Optional[bool], condition store.Condition) store.Condition {
	if !wanted.Value {
		condition = condition.Not()
	}
	return condition.If(wanted.IsSet)
}
