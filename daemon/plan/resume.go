package plan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"golang.org/x/sync/errgroup"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Resume makes a stored workflow what its file now says, and runs the jobs that have no current result.
// It refuses before it changes anything, and a crash leaves the change whole or undone.
func (p *Planner) Resume(ctx context.Context, id int64, request wire.Resumption, by string) (*wire.Resumed, error) {
	var graph *spec.Graph
	var expanding errgroup.Group
	defer func() { _ = expanding.Wait() }() // survey has reported its error
	if request.Bundle != nil {
		expanding.Go(func() (err error) {
			if graph, err = request.Bundle.ExpandCompact(); err != nil {
				return &engine.RefusedError{Reason: err}
			}
			return nil
		})
	}
	survey := func(l *engine.Looker) (*revision, error) {
		r, err := readRevision(l, id, findingsByJob(request.Findings))
		if err = cmp.Or(err, expanding.Wait()); err == nil {
			err = r.setFile(graph, Origin{Bundle: request.Bundle})
		}
		if err == nil {
			err = p.chooseAgain(r.w, r.next, request.Start, graph)
		}
		if err == nil {
			err = r.compare()
		}
		if err == nil {
			err = r.admit(func(needs workflow.Needs) error { return p.Executors.Admit(ctx, r.next.Launch, needs) })
		}
		if err == nil && r.runs == 0 {
			err = p.checkChoice(ctx, r.next, request.Start)
		}
		return r, err
	}
	if request.DryRun {
		r, err := survey(&engine.Looker{Reader: p.DB.Read(ctx)})
		if err != nil {
			return nil, err
		}
		return r.report(true), nil
	}
	var resumed *wire.Resumed
	err := p.Interrupt(ctx, id, func(c *engine.Change) error {
		r, w, err := look(c, id, survey)
		if err != nil {
			return err
		}
		old := *w
		if r.setHead(w); request.Source != "" {
			w.Source = request.Source
		}
		resumed = r.report(false)
		resumed.At = c.Tx.Now
		if err := cmp.Or(p.chooseAgain(&old, w, request.Start, graph), r.apply(c, w), beginChildren(c, w, request.Start.ReplaceContext)); err != nil || !r.changesJobs() {
			return err
		}
		return c.Note(id, 0, "workflow_resumed", wire.SeverityInfo, "%s resumed it: %s to run, %d kept, %d set aside", by, workflow.Count(r.runs, "job"), r.keeps, len(r.dropped))
	})
	return resumed, err
}

// chooseAgain gives next, which is w with its new settings, the choices of the command that resumes it.
func (p *Planner) chooseAgain(w, next *store.Workflow, start wire.Start, graph *spec.Graph) error {
	switch {
	case w.IsArchived:
		return engine.RefuseArchived(w)
	case w.ParentID != 0:
		return engine.Refuse("workflow %d is a part of workflow %d; run `belay resume %[2]d`", w.ID, w.ParentID)
	case next.Settings.Executor != w.Settings.Executor:
		start.Executor = cmp.Or(start.Executor, next.Settings.Executor, p.Config().Under(w.Launch.Defaults, start.Defaults).DefaultExecutor)
	case graph != nil:
		p.preferSlurm(next, &start, schedulesNodes(graph.Workflow))
	}
	return p.choose(next, start)
}

// look compares a workflow with its file outside the writer, however small it is, since that may ask executors.
func look(c *engine.Change, id int64, survey func(*engine.Looker) (*revision, error)) (*revision, *store.Workflow, error) {
	w, err := c.Settled(id)
	if err != nil {
		return nil, nil, err
	}
	r, err := engine.Look(c, w, math.MaxInt, func(l *engine.Looker) (*revision, error) {
		r, err := survey(l)
		if err == nil {
			err = r.draftStages(c.Options)
		}
		return r, err
	})
	return r, w, err
}

// setHead gives a workflow the fields of its file that are not jobs or records.
func (r *revision) setHead(w *store.Workflow) {
	if r.file == nil {
		return
	}
	head := r.file.row
	w.Name, w.Description, w.Project, w.Settings, w.Documents = head.Name, head.Description, head.Project, head.Settings, head.Documents
	w.HasActions, w.HasChildren = w.HasActions || head.HasActions, w.HasChildren || head.HasChildren
}

// apply stores the workflow, and begins the stages that change its jobs.
func (r *revision) apply(c *engine.Change, w *store.Workflow) error {
	if r.file != nil && w.ParentID == 0 {
		if err := r.file.shareAsAsked(c.Tx, c.Config()); err != nil {
			return err
		}
	}
	if r.file != nil && r.file.row.HasChildren {
		if err := c.Tx.SaveBundle(w.ID, *r.file.Bundle); err != nil {
			return err
		}
	}
	hasWork := r.runs+r.underWay > 0
	isNewRun := takeUp(w, hasWork)
	if hasWork {
		c.Revives(w)
	}
	err := errors.Join(c.Reset(w, r.idsOf(func(j *pairing) bool { return j.isReset }), "the workflow was resumed"), c.Then(w, r.stages...), c.BeginWith(w, hasWork))
	if err != nil || !hasWork {
		return err
	}
	return rearmForTakeUp(c, w, isNewRun)
}

// takeUp undoes a workflow's cancel, and gives it a new run if its last is over and there is work for one.
func takeUp(w *store.Workflow, hasWork bool) (isNewRun bool) {
	isNewRun = hasWork && (!w.Active() || w.IsCanceled)
	if isNewRun && (w.StartedAt > 0 || w.RunID == 0) { // else a reset has given it one
		w.RunID++
	}
	w.IsCanceled = false
	return isNewRun
}

// rearmForTakeUp readies the actions of a workflow whose jobs have been taken back.
func rearmForTakeUp(c *engine.Change, w *store.Workflow, isNewRun bool) error {
	if !isNewRun {
		return RearmCompletions(c, w)
	}
	return c.Then(w, new(rearmingAsKept))
}

// rearmingAsKept is a partial RearmActions if any finished work is left.
type rearmingAsKept struct{}

func (*rearmingAsKept) Run(c *engine.Change, w *store.Workflow) (bool, error) {
	keepsResults, err := c.Tx.KeepsResults(w.ID)
	if err != nil {
		return false, err
	}
	return true, RearmActions(c, w, keepsResults)
}

// shownPerReason is how many jobs a report names for each reason, unless it is of a dry run.
const shownPerReason = 3

func addToRun(resumed *wire.Resumed, job wire.JobToRun, isWhole bool) {
	if resumed.Reasons[job.Reason]++; isWhole || resumed.Reasons[job.Reason] <= shownPerReason {
		resumed.Run = append(resumed.Run, job)
	}
}

func (r *revision) report(isDryRun bool) *wire.Resumed {
	resumed := &wire.Resumed{
		WorkflowID: r.w.ID, DryRun: isDryRun, Run: []wire.JobToRun{}, Reasons: map[string]int{},
		Keep: r.keeps, Running: r.underWay, SetAside: len(r.dropped), Warnings: r.warnings,
	}
	for i := range r.jobs {
		if j := &r.jobs[i]; j.reason != "" {
			job := wire.JobToRun{JobName: r.nameOf(j), Reason: j.reason, Detail: j.detail}
			if isDryRun {
				job.Command = r.commandOf(j)
			}
			addToRun(resumed, job, isDryRun)
		}
	}
	return resumed
}

// admit refuses a job that is to run and never could.
func (r *revision) admit(check func(workflow.Needs) error) error {
	isAdmitted := map[*needs]bool{}
	for i := range r.jobs {
		j := &r.jobs[i]
		if j.reason == "" || isAdmitted[j.needs] || j.needs.SubWorkflow {
			continue
		}
		if err := check(j.needs.Needs); err != nil {
			return &engine.RefusedError{Reason: fmt.Errorf("job %q can never run: %w", r.nameOf(j), err)}
		}
		isAdmitted[j.needs] = true
	}
	return nil
}
