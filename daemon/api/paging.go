package api

import (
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
