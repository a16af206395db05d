package engine

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"

	"github.com/belay-hpc/belay/store"
)

// Stage is a part of a change whose work grows with a workflow. What a transaction has no budget for is
// stored as JSON in the workflow's backlog, so a stage's fields are stored data, and it may refuse nothing.
// Running jobs may end between two of its pages, so each page goes by the statuses that it finds.
type Stage interface {
	// Run does about a page of the work, and leaves the rest in the stage's fields. The stages that it begins come before that rest.
	Run(c *Change, w *store.Workflow) (isDone bool, err error)
}

// Stages has a pointer to each type of stage, by the name that it is stored under.
type Stages map[string]Stage

func ownStages() Stages {
	return Stages{
		"shift": new(shifting), "cancel_first": new(cancelingFirst), "cancel": new(canceling), "reset": new(resetting), "redo": new(redoing),
		"add_barriers": new(addingBarriers), "link": new(linking), "gate": new(gating), "end": new(ending), "unpublish": new(unpublishing), "draft": new(draft),
		"inherit": new(inheriting), "inherit_running": new(inheritingRunning), "suspect_children": new(suspecting),
	}
}

// With adds others, whose names must be their own.
func (kinds Stages) With(others Stages) Stages {
	for name, stage := range others {
		if kinds[name] != nil {
			panic("two stages are named " + name)
		}
		kinds[name] = stage
	}
	return kinds
}

func (kinds Stages) encode(stage Stage, isFromHook bool) (store.Stage, error) {
	for kind, known := range kinds {
		if reflect.TypeOf(known) == reflect.TypeOf(stage) {
			body, err := json.Marshal(stage)
			return store.Stage{IsFromHook: isFromHook, Kind: kind, Body: body}, err
		}
	}
	return store.Stage{}, fmt.Errorf("the stage %T has no name", stage)
}

func (kinds Stages) decode(row store.Stage) (Stage, error) {
	known := kinds[row.Kind]
	if known == nil {
		return nil, fmt.Errorf("the backlog has a stage of the unknown kind %q", row.Kind)
	}
	stage := reflect.New(reflect.TypeOf(known).Elem()).Interface().(Stage)
	return stage, json.Unmarshal(row.Body, stage)
}

// Page is how many rows one Run of a stage takes on.
func (o *Options) Page() int { return max(o.Chunk/8, 1) }

// Spend counts rows that a stage has written or read against the transaction's budget.
func (c *Change) Spend(rows int) { c.budget -= rows }

// Then runs stages in order: now as far as the budget goes, and the rest after the commit.
// So whatever must see their work has to be a later stage.
func (c *Change) Then(w *store.Workflow, stages ...Stage) error {
	for _, stage := range stages {
		var isDone bool
		for !isDone && c.budget > 0 && (!w.IsChanging || c.carried == w.ID) {
			c.Spend(1)
			var err error
			if isDone, err = stage.Run(c, w); err != nil {
				return err
			}
		}
		if !isDone {
			left, err := c.leave(w)
			if err != nil {
				return err
			}
			left.stages = append(left.stages, stage)
		}
	}
	return nil
}

// Each is Then for a stage over a list of ids.
func (c *Change) Each(w *store.Workflow, ids []int64, stage func(IDs) Stage) error {
	return c.Then(w, c.Parts(ids, stage)...)
}

// Parts splits a stage over a list of ids, as a stage is stored anew after each chunk.
func (o *Options) Parts(ids []int64, stage func(IDs) Stage) (stages []Stage) {
	const pagesPerStage = 32
	for part := range slices.Chunk(ids, pagesPerStage*o.Page()) {
		stages = append(stages, stage(part))
	}
	return stages
}

// NextPage takes a page off the front of a list, and spends it.
func (c *Change) NextPage(ids *IDs) []int64 {
	n := min(len(*ids), c.Page())
	page := (*ids)[:n:n]
	*ids = (*ids)[n:]
	c.Spend(n)
	return page
}

// Cursor is how far a stage has come through a workflow's rows, by their ids.
type Cursor struct{ After int64 }

// NextSpan moves a cursor over a page of the table of T, and spends it.
func NextSpan[T any](c *Change, w *store.Workflow, cursor *Cursor) (span store.Span, isLast bool, err error) {
	span, rows, err := store.SpanAfter[T](c.Tx.Reader, w.ID, cursor.After, c.Page())
	cursor.After = span.Last
	c.Spend(rows)
	return span, rows < c.Page(), err
}

// IDs is a list that is stored as the differences between its ids, which is about a byte for each.
type IDs []int64

// MarshalText implements encoding.TextMarshaler.
func (ids IDs) MarshalText() ([]byte, error) {
	packed, last := make([]byte, 0, len(ids)), int64(0)
	for _, id := range ids {
		packed, last = binary.AppendVarint(packed, id-last), id
	}
	return base64.RawStdEncoding.AppendEncode(nil, packed), nil
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (ids *IDs) UnmarshalText(text []byte) error {
	packed, err := base64.RawStdEncoding.AppendDecode(nil, text)
	for last := int64(0); err == nil && len(packed) > 0; {
		step, n := binary.Varint(packed)
		if n <= 0 {
			return fmt.Errorf("a list of ids breaks off after %d", last)
		}
		last += step
		*ids, packed = append(*ids, last), packed[n:]
	}
	return err
}
