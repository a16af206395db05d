package plan

import (
	"cmp"
	"errors"
	"maps"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// drafter collects stages, and the first error in drafting them.
type drafter struct {
	*revision
	options *engine.Options
	err     error
}

func draft[T any](d *drafter, items []T, stage func(page []T) engine.Stage) {
	if d.err == nil {
		var stages []engine.Stage
		stages, d.err = engine.Drafts(d.options, d.Looker, items, stage)
		d.stages = append(d.stages, stages...)
	}
}

func (d *drafter) each(ids []int64, stage func(engine.IDs) engine.Stage) {
	d.stages = append(d.stages, d.options.Parts(ids, stage)...)
}

// draftStages gives the stages that follow the reset of jobs. Until the last, no job that is to run is ready.
func (r *revision) draftStages(options *engine.Options) error {
	d := &drafter{revision: r, options: options}
	d.draftDrops()
	draft(d, r.requirements, func(page []wire.ResourceRequirements) engine.Stage { return &storing{Requirements: page} })
	draft(d, r.handlers, func(page []wire.FailureHandler) engine.Stage { return &storing{Handlers: page} })
	draft(d, r.schedulers, func(page []wire.SlurmScheduler) engine.Stage { return &storing{Schedulers: page} })
	draft(d, r.files, func(page []wire.File) engine.Stage { return &storing{Files: page} })
	draft(d, r.data, func(page []wire.UserData) engine.Stage { return &storing{Data: page} })
	d.each(r.redeclared, func(part engine.IDs) engine.Stage { return &tidying{Data: part} })
	d.draftJobs()
	draft(d, r.successions, func(page []store.Succession) engine.Stage { return &succeeding{page} })
	d.draftLinks()
	draft(d, r.oldEdges, engine.Unlinking)
	draft(d, r.newBarriers, engine.AddingBarriers)
	draft(d, r.newMembers, engine.Relinking)
	draft(d, r.newEdges, engine.Relinking)
	draft(d, r.oldMembers, engine.Unlinking)
	d.each(r.oldBarriers, func(part engine.IDs) engine.Stage { return &tidying{Barriers: part} })
	for _, change := range r.actions {
		draft(d, []actionChange{change}, func(page []actionChange) engine.Stage { return &page[0] })
		d.each(change.jobs, func(part engine.IDs) engine.Stage { return Selecting(change.ID, part) })
	}
	if r.w.HasChildren {
		d.each(r.idsOf(func(j *pairing) bool { return j.isOutdated && j.needs.SubWorkflow }), func(part engine.IDs) engine.Stage { return &spending{part} })
		draft(d, slices.DeleteFunc(r.below, func(f store.Finding) bool { return f.WorkflowID == r.w.ID }), func(page []store.Finding) engine.Stage { return &leavingFindings{page} })
		draft(d, r.outdated, func(page []outdatedChild) engine.Stage { return &markingChildren{page} })
	}
	d.each(r.idsOf(func(j *pairing) bool { return j.isReset && j.reason != wire.RerunNotRun }), func(part engine.IDs) engine.Stage { return &clearingOutputs{part} })
	if r.hasWaitingFindings {
		r.stages = append(r.stages, new(forgettingFindings))
	}
	if r.changesJobs() {
		r.stages = append(r.stages, new(forgettingChanges), engine.Gating())
	}
	return d.err
}

func (d *drafter) draftDrops() {
	ids := make([]int64, len(d.dropped))
	for i, job := range d.dropped {
		ids[i] = job.ID
	}
	d.each(ids, func(part engine.IDs) engine.Stage { return &dropping{part} })
	if !maps.Equal(d.w.Settings.Env, d.next.Settings.Env) {
		d.staleAside = slices.Collect(d.outsiders)
	}
	d.each(Distinct(d.staleAside), func(part engine.IDs) engine.Stage { return &tidying{Stale: part} })
	d.each(d.idsOf(func(j *pairing) bool { return j.isBack }), func(part engine.IDs) engine.Stage { return &restoring{part} })
}

func (d *drafter) draftJobs() {
	var places []int32
	var unclassed []*needs
	for i := range d.jobs {
		j := &d.jobs[i]
		if j.old == nil || j.isRevised {
			places = append(places, int32(i))
		}
		if (j.old == nil || j.isReclassed) && j.needs.classID == 0 {
			j.needs.classID, unclassed = nowhere, append(unclassed, j.needs)
		}
	}
	for page := range slices.Chunk(unclassed, d.options.Page()) {
		d.err = cmp.Or(d.err, d.Write(func(tx *store.Tx) (err error) {
			for i := 0; i < len(page) && err == nil; i++ {
				page[i].classID, err = tx.ClassID(d.w.ID, page[i].Needs)
			}
			return err
		}))
	}
	draft(d, places, func(page []int32) engine.Stage {
		stage := new(revising)
		for _, at := range page {
			j := &d.jobs[at]
			row := d.file.job(int(at), j.needs.classID, 0, false)
			if row.ID = j.id; j.old == nil {
				stage.Added = append(stage.Added, *row)
				continue
			}
			if !j.isReclassed { // it keeps what recovery has raised
				row.ClassID = 0
			}
			stage.Revised = append(stage.Revised, *row)
		}
		return stage
	})
}

func (d *drafter) draftLinks() {
	if d.file == nil {
		return
	}
	d.each(d.idsOf(func(j *pairing) bool { return j.isRelinked && j.old != nil }), func(part engine.IDs) engine.Stage { return &unlinking{part} })
	jobID := func(node int32) int64 {
		if j := &d.jobs[node]; j.isRelinked {
			return j.id
		}
		return 0
	}
	reserveSets := func(n int) (int64, error) { return reserve[store.Barrier](d.revision, n) }
	files, ofFiles, filesErr := d.file.links(false, jobID, func(target int32) int64 { return d.fileIDs[target] }, reserveSets)
	data, ofData, dataErr := d.file.links(true, jobID, func(target int32) int64 { return d.dataIDs[target] }, reserveSets)
	d.err = cmp.Or(d.err, filesErr, dataErr)
	draft(d, files, func(page []store.Link) engine.Stage { return &storing{FileLinks: page} })
	draft(d, data, func(page []store.Link) engine.Stage { return &storing{DataLinks: page} })
	draft(d, slices.Concat(ofFiles, ofData), func(page []store.SetReader) engine.Stage { return &storing{Readers: page} })
	d.each(d.goneFiles, func(part engine.IDs) engine.Stage { return &tidying{Files: part} })
}

// dropping sets jobs aside.
type dropping struct{ Jobs engine.IDs }

func (s *dropping) Run(c *engine.Change, w *store.Workflow) (bool, error) {
	ids := c.NextPage(&s.Jobs)
	nodes, err := c.Tx.NodesByID(ids)
	if err = cmp.Or(err, c.Tx.DropJobs(ids)); err != nil {
		return false, err
	}
	return len(s.Jobs) == 0, c.Force(w, nodes, workflow.Disabled, "it is no longer in the workflow's file")
}

// restoring takes back jobs that were set aside. Those that have not been reset get their results again.
type restoring struct{ Jobs engine.IDs }

func (s *restoring) Run(c *engine.Change, w *store.Workflow) (bool, error) {
	ids := c.NextPage(&s.Jobs)
	nodes, err := c.Tx.NodesByID(ids)
	if err = cmp.Or(err, c.Tx.UndropJobs(ids)); err != nil {
		return false, err
	}
	return len(s.Jobs) == 0, c.Force(w, slices.DeleteFunc(nodes, func(node store.Node) bool { return node.Status != workflow.Disabled }), workflow.Completed, "")
}

// storing adds or replaces a page of one kind of row.
type storing struct {
	Requirements []wire.ResourceRequirements `json:",omitempty"`
	Handlers     []wire.FailureHandler       `json:",omitempty"`
	Schedulers   []wire.SlurmScheduler       `json:",omitempty"`
	Files        []wire.File                 `json:",omitempty"`
	Data         []wire.UserData             `json:",omitempty"`
	FileLinks    []store.Link                `json:",omitempty"`
	DataLinks    []store.Link                `json:",omitempty"`
	Readers      []store.SetReader           `json:",omitempty"`
}

func (s *storing) Run(c *engine.Change, _ *store.Workflow) (bool, error) {
	c.Spend(2 * (len(s.Requirements) + len(s.Handlers) + len(s.Schedulers) + len(s.Files) + len(s.Data) + len(s.FileLinks) + len(s.DataLinks) + len(s.Readers)))
	return true, errors.Join(
		store.Upsert(c.Tx, s.Requirements, func(row *wire.ResourceRequirements) int64 { return row.ID }),
		store.Upsert(c.Tx, s.Handlers, func(row *wire.FailureHandler) int64 { return row.ID }),
		store.Upsert(c.Tx, s.Schedulers, func(row *wire.SlurmScheduler) int64 { return row.ID }),
		store.Upsert(c.Tx, s.Files, func(row *wire.File) int64 { return row.ID }),
		store.Upsert(c.Tx, s.Data, func(row *wire.UserData) int64 { return row.ID }),
		c.Tx.AddLinks(store.FileLinks, s.FileLinks), c.Tx.AddLinks(store.DataLinks, s.DataLinks), store.InsertAll(c.Tx, s.Readers),
	)
}

// revising adds uninitialized jobs, and stores the definitions of others.
type revising struct{ Added, Revised []store.Job }

func (s *revising) Run(c *engine.Change, _ *store.Workflow) (_ bool, err error) {
	c.Spend(3*len(s.Added) + 8*len(s.Revised))
	for i := range s.Added {
		s.Added[i].ChangedAt = c.Tx.Now
	}
	for i := 0; i < len(s.Revised) && err == nil; i++ {
		err = c.Tx.ReviseJob(&s.Revised[i])
	}
	return true, cmp.Or(err, store.InsertAll(c.Tx, s.Added))
}

// unlinking takes from jobs their files and user data.
type unlinking struct{ Jobs engine.IDs }

func (s *unlinking) Run(c *engine.Change, _ *store.Workflow) (bool, error) {
	limit := 2 * c.Page()
	n, err := c.Tx.UnlinkJobs(s.Jobs[:min(len(s.Jobs), c.Page())], limit)
	if c.Spend(n); n < limit {
		c.NextPage(&s.Jobs)
	}
	return len(s.Jobs) == 0, err
}

// tidying deletes barriers and files that nothing needs, notes that jobs which are set aside are stale, and that user data is as declared.
type tidying struct {
	Barriers, Files, Stale, Data engine.IDs `json:",omitempty"`
}

func (s *tidying) Run(c *engine.Change, _ *store.Workflow) (bool, error) {
	err := errors.Join(c.Tx.DeleteBarriers(c.NextPage(&s.Barriers)), c.Tx.DeleteUnlinkedFiles(c.NextPage(&s.Files)), c.Tx.OutdateDropped(c.NextPage(&s.Stale)),
		c.Tx.Redeclare(c.NextPage(&s.Data)))
	return len(s.Barriers)+len(s.Files)+len(s.Stale)+len(s.Data) == 0, err
}
