package plan

import (
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// lessonJobs is how many jobs of a sweep must have needed more before the rest begin with it.
const lessonJobs = 3

// resource is an amount in a job's needs that recovery raises.
type resource struct {
	name     string
	of       func(workflow.Needs) int64
	with     func(workflow.Needs, int64) workflow.Needs
	describe func(int64) string
}

func raisedResources() []resource {
	return []resource{
		{
			"memory", func(n workflow.Needs) int64 { return int64(n.Memory) },
			func(n workflow.Needs, to int64) workflow.Needs { return resized(n, workflow.Memory(to), 0) },
			func(n int64) string { return workflow.Memory(n).Human() },
		},
		{
			"runtime", func(n workflow.Needs) int64 { return int64(n.Runtime) },
			func(n workflow.Needs, to int64) workflow.Needs { return resized(n, 0, workflow.Duration(to)) },
			func(n int64) string { return workflow.Duration(n).Human() },
		},
	}
}

// Learn counts a success that took more memory or time than its job began with, and passes that on to the job's sweep.
func Learn(c *engine.Change, w *store.Workflow, a *store.Attempt) error {
	if a.Cause != workflow.CauseOK || a.AttemptID == 1 || a.JobSweep == "" {
		return nil
	}
	history, err := c.Tx.AttemptsOfJob(a.JobID)
	if err != nil {
		return err
	}
	first := history[slices.IndexFunc(history, func(earlier store.Attempt) bool { return earlier.RunID == a.RunID })]
	if first.ClassID == a.ClassID {
		return nil
	}
	job, err := c.Tx.Job(a.JobID)
	if err != nil || !*job.Options.Recovery.Over(c.Policy(w)).Enabled {
		return err
	}
	began, err := c.Tx.Needs(first.ClassID)
	if err != nil {
		return err
	}
	needed, err := c.Tx.Needs(a.ClassID)
	if err != nil {
		return err
	}
	for _, r := range raisedResources() {
		if r.of(needed) <= r.of(began) {
			continue
		}
		lesson, err := c.Tx.AddLesson(store.Lesson{WorkflowID: w.ID, Sweep: a.JobSweep, Resource: r.name, BeganWith: r.of(began), Needed: r.of(needed)})
		if err == nil && lesson.Jobs == lessonJobs {
			err = c.Then(w, &teaching{Lesson: lesson})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// teaching raises the jobs of the lesson's sweep that have not started and would begin as its jobs did.
type teaching struct {
	engine.Cursor
	Lesson store.Lesson
	Taught int
}

func (s *teaching) Run(c *engine.Change, w *store.Workflow) (bool, error) {
	resources, lesson := raisedResources(), s.Lesson
	r := resources[slices.IndexFunc(resources, func(r resource) bool { return r.name == lesson.Resource })]
	span, isLast, err := engine.NextSpan[store.Job](c, w, &s.Cursor)
	if err != nil {
		return false, err
	}
	classes, err := c.Tx.ClassesIn(span, store.Is("sweep", lesson.Sweep), store.Above("status", int64(workflow.Ready)).Not())
	if err != nil {
		return false, err
	}
	for _, class := range classes {
		needs, err := c.Tx.Needs(class)
		if c.Spend(4); err != nil {
			return false, err
		}
		if needs.SubWorkflow || r.of(needs) != lesson.BeganWith {
			continue
		}
		raised, err := c.Tx.ClassID(w.ID, r.with(needs, lesson.Needed))
		if err != nil {
			return false, err
		}
		n, err := c.Tx.MoveUntried(span, w.RunID, lesson.Sweep, class, raised)
		if s.Taught += n; err != nil {
			return false, err
		}
		c.Spend(c.Page()/8 + n)
	}
	if !isLast || s.Taught == 0 {
		return isLast, nil
	}
	c.OfferWork()
	return true, c.Note(w.ID, 0, "siblings_raised", wire.SeverityWarning, "%d jobs of %s succeeded with more %s, so %s not yet started will begin with %s and not %s",
		lesson.Jobs, lesson.Sweep, r.name, workflow.Count(s.Taught, "job"), r.describe(lesson.Needed), r.describe(lesson.BeganWith))
}
