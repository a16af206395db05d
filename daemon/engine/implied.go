package engine

import (
	"cmp"
	"slices"

	"github.com/belay-hpc/belay/daemon/pairs"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// impliedLinks gives the stages that make waiting jobs wait for the writers of their inputs, unless that leaves a cycle.
func (c *Change) impliedLinks(l *Looker, w *store.Workflow) ([]Stage, error) {
	edges, err := l.EdgesOfWorkflow(w.ID)
	if err != nil {
		return nil, err
	}
	onward, blocks, err := c.implied(l.Reader, w, edges)
	var first int64
	if err == nil && len(blocks) > 0 {
		err = l.Write(func(tx *store.Tx) (err error) {
			first, err = store.ReserveIDs[store.Barrier](tx, len(blocks))
			return err
		})
	}
	if err != nil {
		return nil, err
	}
	var barriers []store.Barrier
	var inward []store.Edge
	for i, block := range blocks {
		id := first + int64(i)
		barriers = append(barriers, store.Barrier{ID: id, WorkflowID: w.ID})
		for _, member := range block.Members {
			inward = append(inward, store.Edge{BlockerID: member, DependentID: -id})
		}
		for _, job := range block.Jobs {
			onward = append(onward, store.Edge{BlockerID: -id, DependentID: job})
		}
	}
	if err := RefuseCycle(slices.Concat(edges, inward, onward), l.JobName); err != nil {
		return nil, err
	}
	// A barrier has all its members before any job waits for it, so that to add one moves no job's gate.
	var parts [3][]Stage
	var errs [3]error
	parts[0], errs[0] = Drafts(c.Options, l, barriers, AddingBarriers)
	parts[1], errs[1] = Drafts(c.Options, l, inward, Linking)
	parts[2], errs[2] = Drafts(c.Options, l, onward, Linking)
	return slices.Concat(parts[:]...), cmp.Or(errs[:]...)
}

func (c *Change) implied(read store.Reader, w *store.Workflow, edges []store.Edge) ([]store.Edge, []pairs.Block, error) {
	files, filesErr := read.LinksOfProduced(store.FileLinks, w.ID)
	data, err := read.LinksOfProduced(store.DataLinks, w.ID)
	if err = cmp.Or(filesErr, err); err != nil || len(files)+len(data) == 0 {
		return nil, nil, err
	}
	waiting, waitingErr := store.IDs[store.Job](read, store.OfWorkflow(w.ID), store.Above("status", int64(workflow.Ready)).Not())
	waiting = append(waiting, c.reset[w.ID]...)
	slices.Sort(waiting)
	waiting = slices.Compact(waiting)
	readers, err := read.SetsOfJobs(waiting)
	missing, blocks := pairs.Implied(waiting, edges, readers, files, data)
	return missing, blocks, cmp.Or(waitingErr, err)
}

// AddingBarriers stores a page of barriers that have no edges yet.
func AddingBarriers(rows []store.Barrier) Stage { return &addingBarriers{rows} }

type addingBarriers struct{ Rows []store.Barrier }

func (s *addingBarriers) Run(c *Change, _ *store.Workflow) (bool, error) {
	c.Spend(len(s.Rows))
	return true, store.InsertAll(c.Tx, s.Rows)
}
