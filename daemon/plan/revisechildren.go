package plan

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// A resume changes only its own workflow. It finds out what each sub-workflow would run, and marks that one as outdated.
// Each is then resumed in a change of its own, at once if it is running and else when its job starts.

// offspring is what a resume leaves for sub-workflows.
type offspring struct {
	outdated []outdatedChild
	// below holds the findings that count, of the workflow and of all under it.
	below              []store.Finding
	hasWaitingFindings bool
	// lostOutputs holds a missing one by the place of its sub-workflow job.
	lostOutputs map[int32]string
}

type outdatedChild struct {
	JobID, ChildID int64
	// HasWork is set if the job must wait for the child again, should it end before it is marked.
	HasWork bool
}

// ChildSettings puts a child's own settings over its parent's and under its job's.
func ChildSettings(own workflow.Settings, parent *store.Workflow, job workflow.JobOptions) workflow.Settings {
	own.Env = over(parent.Settings.Env, own.Env, job.Env)
	own.Recovery = new(job.Recovery.Over(own.Recovery.Over(workflow.Or(parent.Settings.Recovery, workflow.Recovery{}))))
	return own
}

// ExpandChild expands the file of a sub-workflow job. Its jobs get the strict and make_folders of that, unless they have their own.
func ExpandChild(files spec.Bundle, job store.JobOptions) (graph *spec.Graph, _ *spec.Bundle, err error) {
	bundle, err := files.Child(job.Workflow)
	if err == nil {
		graph, err = bundle.ExpandCompact()
	}
	if err != nil {
		return nil, nil, &engine.RefusedError{Reason: err}
	}
	for _, node := range graph.Nodes {
		node.Job.Strict, node.Job.MakeFolders = cmp.Or(node.Job.Strict, job.Strict), cmp.Or(node.Job.MakeFolders, job.MakeFolders)
	}
	return graph, &bundle, nil
}

// compareChildren has a sub-workflow job run again if its child would run anything.
func (r *revision) compareChildren() error {
	if !r.w.HasChildren {
		return nil
	}
	children, childrenErr := r.KeptChildren(r.w.ID)
	old, err := r.Bundle(r.w.ID)
	if err = cmp.Or(childrenErr, err); err != nil {
		return err
	}
	var graph *spec.Graph
	var bundle *spec.Bundle
	files, last := old, ""
	if r.file != nil {
		files = *r.file.Bundle
	}
	for _, child := range children {
		at := r.place(child.JobID)
		if at == nowhere || r.jobs[at].isOutdated || r.jobs[at].status == workflow.Disabled {
			continue
		}
		j, options := &r.jobs[at], optionsOf(r.jobs[at].old)
		if j.node != nowhere {
			options.JobOptions = r.file.Nodes[at].Job.JobOptions
		}
		if key := string(store.Document(store.JobOptions{Workflow: options.Workflow, JobOptions: workflow.JobOptions{Strict: options.Strict, MakeFolders: options.MakeFolders}})); key != last {
			if graph, bundle, err = ExpandChild(files, options); err != nil {
				return err
			}
			last = key // the jobs of a sweep share it
		}
		if child.ChildID == 0 { // it was deleted, so only its file can tell
			if was, err := old.Child(options.Workflow); err != nil || was.Files[was.Main] != bundle.Files[bundle.Main] {
				j.outdate(wire.RerunSubWorkflow, "its file has changed")
			}
			continue
		}
		from := Origin{Bundle: bundle, Parent: r.next, Settings: new(ChildSettings(graph.Workflow.Settings, r.next, options.JobOptions))}
		if err := r.compareChild(j, child.ChildID, graph, from); err != nil {
			return fmt.Errorf("%s: %w", bundle.Main, err)
		}
	}
	for at, path := range r.lostOutputs {
		if j := &r.jobs[at]; j.reason == "" {
			j.outdate(wire.RerunOutputMissing, path)
		}
	}
	return nil
}

func (r *revision) compareChild(j *pairing, id int64, graph *spec.Graph, from Origin) error {
	child, err := newRevision(&engine.Looker{Reader: r.Reader}, id, graph, from, r.findings)
	if err == nil {
		err = child.compare()
	}
	if err != nil {
		return err
	}
	if j.status == workflow.Completed && child.runs == 0 {
		last, err := r.LastAttempts([]int64{j.id})
		if err != nil || len(last) == 0 || (!child.w.Active() && child.w.EndedAt <= last[0].EndedAt) {
			return err
		}
		j.reason, j.detail, j.isReset = wire.RerunSubWorkflow, "jobs of it have run since", true
	}
	r.outdated = append(r.outdated, outdatedChild{j.id, id, child.runs > 0})
	r.below = append(r.below, child.below...)
	isNews := func(each pairing) bool {
		return each.reason != "" && (each.reason != wire.RerunNotRun || j.status == workflow.Completed)
	}
	if at := slices.IndexFunc(child.jobs, isNews); at >= 0 && (j.status == workflow.Completed || j.status == workflow.Running) {
		j.reason, j.isReset = wire.RerunSubWorkflow, j.status == workflow.Completed
		j.detail = fmt.Sprintf("%d of its %s, such as %s", child.runs, workflow.Count(len(child.jobs), "job"), child.nameOf(&child.jobs[at]))
	}
	return nil
}

// ResumeChild makes an outdated sub-workflow what its parent's bundle now says. from.OnPublish is a part of that change.
func (p *Planner) ResumeChild(ctx context.Context, id int64, graph *spec.Graph, jobExecutor string, from Origin) error {
	return p.Interrupt(ctx, id, func(c *engine.Change) error {
		r, w, err := look(c, id, func(l *engine.Looker) (*revision, error) {
			r, err := newRevision(l, id, graph, from, nil)
			if err != nil {
				return nil, err
			}
			return r, r.compare()
		})
		if err != nil {
			return err
		}
		if err := from.OnPublish(c, w); err != nil {
			return err
		}
		r.setHead(w)
		FollowParent(w, from.Parent, jobExecutor)
		w.IsArchived, w.IsOutdated = false, false
		return r.apply(c, w)
	})
}

// markingChildren marks sub-workflows as outdated.
type markingChildren struct{ Children []outdatedChild }

func (s *markingChildren) Run(c *engine.Change, w *store.Workflow) (bool, error) {
	var withWork []int64
	for _, each := range s.Children {
		child, err := c.Workflow(each.ChildID)
		if store.IsNotFound(err) {
			continue
		} else if err != nil {
			return false, err
		}
		if child.IsOutdated = true; each.HasWork {
			withWork = append(withWork, each.JobID)
		}
		if err := store.Update(c.Tx, child, "is_outdated"); err != nil {
			return false, err
		}
	}
	c.Spend(8 * len(s.Children))
	c.Publish(events.Children)
	nodes, err := c.Tx.NodesByID(withWork)
	if err != nil {
		return false, err
	}
	return true, c.Regate(w, slices.DeleteFunc(nodes, func(node store.Node) bool { return !node.Status.Finished() || node.Status == workflow.Disabled }))
}

// leavingFindings stores those of sub-workflows.
type leavingFindings struct{ Findings []store.Finding }

func (s *leavingFindings) Run(c *engine.Change, _ *store.Workflow) (_ bool, err error) {
	for i := 0; i < len(s.Findings) && err == nil; i++ {
		err = c.Tx.AddFinding(s.Findings[i])
	}
	c.Spend(2 * len(s.Findings))
	return true, err
}

type forgettingFindings struct{}

func (*forgettingFindings) Run(c *engine.Change, w *store.Workflow) (bool, error) {
	n, err := c.Tx.ForgetFindings(w.ID, c.Page())
	c.Spend(n)
	return n < c.Page(), err
}
