package records

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/pairs"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// adding inserts a page of rows.
type adding[T any] struct{ Rows []T }

func addPage[T any](rows []T) engine.Stage { return &adding[T]{rows} }

func (s *adding[T]) Run(c *engine.Change, _ *store.Workflow) (bool, error) {
	c.Spend(4 * len(s.Rows))
	return true, store.InsertAll(c.Tx, s.Rows)
}

// Add stores any number of files or user data. ready is given each with its id.
func Add[T wire.File | wire.UserData](e *Editor, rows []T, ready func(row *T, id int64)) error {
	stages, err := engine.Look(e.c, e.Workflow, len(rows), func(l *engine.Looker) ([]engine.Stage, error) {
		first, err := reserveIDs[T](l, len(rows))
		if err != nil {
			return nil, err
		}
		for i := range rows {
			ready(&rows[i], first+int64(i))
		}
		return engine.Drafts(e.c.Options, l, rows, addPage)
	})
	if err != nil {
		return err
	}
	return e.c.Then(e.Workflow, stages...)
}

func reserveIDs[T any](l *engine.Looker, n int) (first int64, err error) {
	err = l.Write(func(tx *store.Tx) (err error) {
		first, err = store.ReserveIDs[T](tx, n)
		return err
	})
	return first, err
}

// classifier finds the classes of jobs that a client describes, and asks the store once for each.
type classifier struct {
	*engine.Looker
	workflowID int64
	known      map[string]jobClass
}

func newClassifier(l *engine.Looker, workflowID int64) *classifier {
	return &classifier{l, workflowID, map[string]jobClass{}}
}

type jobClass struct {
	id, requirementsID, localSchedulerID int64
	needs                                workflow.Needs
}

func (k *classifier) classOf(job *wire.Job, isSubWorkflow bool) (jobClass, error) {
	key := fmt.Sprintf("%d %d %q %q %q", job.ResourceRequirementsID, job.SchedulerID, job.Labels, job.Image, job.Executor)
	class, known := k.known[key]
	if known {
		return class, nil
	}
	requirements, err := requirements(k.Reader, k.workflowID, job.ResourceRequirementsID)
	if err != nil {
		return class, err
	}
	placement := workflow.Placement{Tags: slices.Clone(job.Labels), Image: job.Image, Executor: job.Executor, SubWorkflow: isSubWorkflow}
	if job.Image != "" {
		placement.Tags = append(placement.Tags, workflow.TagDocker)
	}
	slices.Sort(placement.Tags)
	placement.Tags = slices.Compact(placement.Tags)
	if own[wire.SlurmScheduler](k.Reader, k.workflowID, "scheduler", job.SchedulerID) == nil {
		placement.SchedulerID = job.SchedulerID
	} else if err := own[wire.LocalScheduler](k.Reader, k.workflowID, "scheduler", job.SchedulerID); err != nil {
		return class, err
	} else {
		class.localSchedulerID = job.SchedulerID
	}
	if class.needs, err = engine.NeedsOf(requirements, placement); err != nil {
		return class, err
	}
	class.requirementsID = requirements.ID
	err = k.Write(func(tx *store.Tx) (err error) {
		class.id, err = tx.ClassID(k.workflowID, class.needs)
		return err
	})
	k.known[key] = class
	return class, err
}

// CreateJobs adds uninitialized jobs, and fills in what the store decides of them.
func (e *Editor) CreateJobs(jobs []wire.Job) error {
	rows := len(jobs)
	for i := 0; i < len(jobs) && rows <= e.c.Chunk; i++ {
		job := &jobs[i]
		rows += len(job.DependsOnJobIDs) + len(job.InputFileIDs) + len(job.OutputFileIDs) + len(job.InputUserDataIDs) + len(job.OutputUserDataIDs)
	}
	stages, err := engine.Look(e.c, e.Workflow, rows, func(l *engine.Looker) ([]engine.Stage, error) {
		rows, err := describeJobs(l, e.Workflow.ID, jobs, "", e.c.Clock().UnixMilli())
		if err != nil {
			return nil, err
		}
		files, data, readers, err := linksOfJobs(l, jobs)
		if err != nil {
			return nil, err
		}
		var parts [5][]engine.Stage
		var errs [5]error
		parts[0], errs[0] = engine.Drafts(e.c.Options, l, rows, addPage)
		parts[1], errs[1] = engine.Drafts(e.c.Options, l, edgesOf(jobs), engine.Linking)
		parts[2], errs[2] = engine.Drafts(e.c.Options, l, files, addPage)
		parts[3], errs[3] = engine.Drafts(e.c.Options, l, data, addPage)
		parts[4], errs[4] = engine.Drafts(e.c.Options, l, readers, addPage)
		return slices.Concat(parts[:]...), cmp.Or(errs[:]...)
	})
	if err != nil {
		return err
	}
	if e.touch(); e.Workflow.RunID > 0 {
		e.c.Revives(e.Workflow)
	}
	return e.c.Then(e.Workflow, stages...)
}

// describeJobs checks new jobs, and returns their rows.
func describeJobs(l *engine.Looker, workflowID int64, jobs []wire.Job, origin string, now int64) ([]store.Job, error) {
	if err := checkReferences(l.Reader, workflowID, jobs); err != nil {
		return nil, err
	}
	first, err := reserveIDs[store.Job](l, len(jobs))
	if err != nil {
		return nil, err
	}
	rows, classes := make([]store.Job, len(jobs)), newClassifier(l, workflowID)
	for i := range jobs {
		job := &jobs[i]
		class, err := classes.classOf(job, false)
		if err = cmp.Or(err, plan.CheckEnv(job.Env)); err != nil {
			return nil, fmt.Errorf("job %q: %w", job.Name, err)
		}
		job.ID, job.Status, job.AttemptID, job.Origin, job.StartTime, job.ComputeNodeID = first+int64(i), workflow.Uninitialized, 1, origin, "", 0
		job.CancelOnFailure, job.ResourceRequirementsID, job.Needs = new(workflow.Or(job.CancelOnFailure, true)), class.requirementsID, &class.needs
		rows[i] = store.Job{ID: job.ID, WorkflowID: workflowID, AttemptID: 1, ChangedAt: now, Options: store.JobOptions{Origin: origin}}
		describe(&rows[i], job, class)
	}
	return rows, nil
}

// describe copies to a row what a client may say of a job.
func describe(row *store.Job, job *wire.Job, class jobClass) {
	row.Name, row.Command, row.Priority, row.CancelOnFailure = job.Name, job.Command, job.Priority, workflow.Or(job.CancelOnFailure, true)
	row.ClassID, row.ResourceRequirementsID, row.FailureHandlerID = class.id, class.requirementsID, job.FailureHandlerID
	row.Options.JobOptions, row.Options.LocalSchedulerID, row.Options.Schedule = job.JobOptions, class.localSchedulerID, job.Schedule
}

func checkReferences(read store.Reader, workflowID int64, jobs []wire.Job) error {
	var blockers, files, data, handlers []int64
	for i := range jobs {
		job := &jobs[i]
		blockers = append(blockers, job.DependsOnJobIDs...)
		files = append(append(files, job.InputFileIDs...), job.OutputFileIDs...)
		data = append(append(data, job.InputUserDataIDs...), job.OutputUserDataIDs...)
		if job.FailureHandlerID != 0 {
			handlers = append(handlers, job.FailureHandlerID)
		}
	}
	if slices.Contains(blockers, 0) || slices.Contains(files, 0) || slices.Contains(data, 0) {
		return engine.Refuse("0 is not the id of a job, a file or user data")
	}
	return cmp.Or(
		own[store.Job](read, workflowID, "job", blockers...), own[wire.File](read, workflowID, "file", files...),
		own[wire.UserData](read, workflowID, "user data", data...), own[wire.FailureHandler](read, workflowID, "failure handler", handlers...),
	)
}

func edgesOf(jobs []wire.Job) (edges []store.Edge) {
	for i := range jobs {
		for _, blocker := range plan.Distinct(jobs[i].DependsOnJobIDs) {
			edges = append(edges, store.Edge{BlockerID: blocker, DependentID: jobs[i].ID})
		}
	}
	return edges
}

func linksOfJobs(l *engine.Looker, jobs []wire.Job) (files []store.FileLink, data []store.DataLink, readers []store.SetReader, err error) {
	var fileLinks, dataLinks []store.Link
	for i := range jobs {
		job := &jobs[i]
		fileLinks = append(fileLinks, linksOf(job.ID, job.InputFileIDs, job.OutputFileIDs)...)
		dataLinks = append(dataLinks, linksOf(job.ID, job.InputUserDataIDs, job.OutputUserDataIDs)...)
	}
	reserve := func(n int) (int64, error) { return reserveIDs[store.Barrier](l, n) }
	fileLinks, ofFiles, filesErr := pairs.ShareInputs(fileLinks, nil, reserve)
	dataLinks, ofData, err := pairs.ShareInputs(dataLinks, nil, reserve)
	for _, link := range fileLinks {
		files = append(files, store.FileLink{Link: link})
	}
	for _, link := range dataLinks {
		data = append(data, store.DataLink{Link: link})
	}
	return files, data, slices.Concat(ofFiles, ofData), cmp.Or(filesErr, err)
}

func linksOf(jobID int64, inputs, outputs []int64) (links []store.Link) {
	for i, targets := range [][]int64{inputs, outputs} {
		for _, target := range plan.Distinct(targets) {
			links = append(links, store.Link{JobID: jobID, IsOutput: i == 1, TargetID: target})
		}
	}
	return links
}
