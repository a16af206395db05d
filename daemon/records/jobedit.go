package records

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// classifier finds the classes of jobs that a client describes, and asks the store once for each.
type classifier struct {
	*Editor
	known map[string]jobClass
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
	requirements, err := k.requirements(job.ResourceRequirementsID)
	if err != nil {
		return class, err
	}
	placement := workflow.Placement{Tags: slices.Clone(job.Labels), Image: job.Image, Executor: job.Executor, SubWorkflow: isSubWorkflow}
	if job.Image != "" {
		placement.Tags = append(placement.Tags, workflow.TagDocker)
	}
	slices.Sort(placement.Tags)
	placement.Tags = slices.Compact(placement.Tags)
	if Own[wire.SlurmScheduler](k.Editor, "scheduler", job.SchedulerID) == nil {
		placement.SchedulerID = job.SchedulerID
	} else if err := Own[wire.LocalScheduler](k.Editor, "scheduler", job.SchedulerID); err != nil {
		return class, err
	} else {
		class.localSchedulerID = job.SchedulerID
	}
	if class.needs, err = engine.NeedsOf(requirements, placement); err != nil {
		return class, err
	}
	class.requirementsID = requirements.ID
	class.id, err = k.Tx.ClassID(k.Workflow.ID, class.needs)
	k.known[key] = class
	return class, err
}

// CreateJobs adds uninitialized jobs, and fills in what the store decides of them.
func (e *Editor) CreateJobs(jobs []wire.Job) error { return e.createJobs(jobs, "") }

func (e *Editor) createJobs(jobs []wire.Job, origin string) error {
	if err := e.checkReferences(jobs); err != nil {
		return err
	}
	first, err := store.ReserveIDs[store.Job](e.Tx, len(jobs))
	if err != nil {
		return err
	}
	rows, classes := make([]store.Job, len(jobs)), classifier{e, map[string]jobClass{}}
	for i := range jobs {
		job := &jobs[i]
		class, err := classes.classOf(job, false)
		if err = cmp.Or(err, plan.CheckEnv(job.Env)); err != nil {
			return fmt.Errorf("job %q: %w", job.Name, err)
		}
		job.ID, job.Status, job.AttemptID, job.Origin, job.StartTime, job.ComputeNodeID = first+int64(i), workflow.Uninitialized, 1, origin, "", 0
		job.CancelOnFailure, job.ResourceRequirementsID, job.Needs = new(workflow.Or(job.CancelOnFailure, true)), class.requirementsID, &class.needs
		rows[i] = store.Job{ID: job.ID, WorkflowID: e.Workflow.ID, AttemptID: 1, ChangedAt: e.Tx.Now, Options: store.JobOptions{Origin: origin}}
		describe(&rows[i], job, class)
	}
	if err := store.InsertAll(e.Tx, rows); err != nil {
		return err
	}
	e.touch()
	return errors.Join(e.addEdges(jobs), e.addLinks(jobs))
}

// describe copies to a row what a client may say of a job.
func describe(row *store.Job, job *wire.Job, class jobClass) {
	row.Name, row.Command, row.Priority, row.CancelOnFailure = job.Name, job.Command, job.Priority, workflow.Or(job.CancelOnFailure, true)
	row.ClassID, row.ResourceRequirementsID, row.FailureHandlerID = class.id, class.requirementsID, job.FailureHandlerID
	row.Options.JobOptions, row.Options.LocalSchedulerID, row.Options.Schedule = job.JobOptions, class.localSchedulerID, job.Schedule
}

func (e *Editor) checkReferences(jobs []wire.Job) error {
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
		Own[store.Job](e, "job", blockers...), Own[wire.File](e, "file", files...),
		Own[wire.UserData](e, "user data", data...), Own[wire.FailureHandler](e, "failure handler", handlers...),
	)
}

// addEdges makes uninitialized jobs wait for those that they name.
func (e *Editor) addEdges(jobs []wire.Job) error {
	var edges []store.Edge
	ids := make([]int64, len(jobs))
	for i := range jobs {
		ids[i] = jobs[i].ID
		for _, blocker := range plan.Distinct(jobs[i].DependsOnJobIDs) {
			edges = append(edges, store.Edge{BlockerID: blocker, DependentID: ids[i]})
		}
	}
	if err := store.InsertAll(e.Tx, edges); err != nil {
		return err
	}
	return e.Tx.RecountGatesOf(ids)
}

func (e *Editor) addLinks(jobs []wire.Job) error {
	var files []store.FileLink
	var data []store.DataLink
	for i := range jobs {
		job := &jobs[i]
		for _, link := range linksOf(job.ID, job.InputFileIDs, job.OutputFileIDs) {
			files = append(files, store.FileLink{Link: link})
		}
		for _, link := range linksOf(job.ID, job.InputUserDataIDs, job.OutputUserDataIDs) {
			data = append(data, store.DataLink{Link: link})
		}
	}
	return errors.Join(store.InsertAll(e.Tx, files), store.InsertAll(e.Tx, data))
}

func linksOf(jobID int64, inputs, outputs []int64) (links []store.Link) {
	for i, targets := range [][]int64{inputs, outputs} {
		for _, target := range plan.Distinct(targets) {
			links = append(links, store.Link{JobID: jobID, IsOutput: i == 1, TargetID: target})
		}
	}
	return links
}

// UpdateJob makes a job, which was read as old in this transaction, into next.
func (e *Editor) UpdateJob(old, next *wire.Job) error {
	if err := checkJobChange(old, next); err != nil {
		return err
	}
	references := wire.Job{DependsOnJobIDs: next.DependsOnJobIDs, FailureHandlerID: next.FailureHandlerID}
	if err := cmp.Or(e.checkReferences([]wire.Job{references}), plan.CheckEnv(next.Env)); err != nil {
		return err
	}
	row, err := e.Tx.Job(old.ID)
	if err != nil {
		return err
	}
	// Unless its needs are edited, it keeps what recovery has raised.
	class := jobClass{id: row.ClassID, requirementsID: row.ResourceRequirementsID, localSchedulerID: row.Options.LocalSchedulerID}
	if next.ResourceRequirementsID != old.ResourceRequirementsID || next.SchedulerID != old.SchedulerID ||
		!slices.Equal(next.Labels, old.Labels) || next.Image != old.Image || next.Executor != old.Executor {
		if class, err = (&classifier{e, map[string]jobClass{}}).classOf(next, row.Options.Workflow != ""); err != nil {
			return err
		}
		e.touch()
	}
	if describe(row, next, class); next.Command != old.Command {
		row.Options.Argv = nil
	}
	if err := store.Update(e.Tx, row); err != nil {
		return err
	}
	if !sameIDs(old.DependsOnJobIDs, next.DependsOnJobIDs) {
		if _, err := store.Delete[store.Edge](e.Tx, store.Is("dependent_id", row.ID)); err != nil {
			return err
		}
		if err := e.addEdges([]wire.Job{*next}); err != nil {
			return err
		}
	}
	return e.updateStatus(row, next.Status)
}

func sameIDs(a, b []int64) bool { return slices.Equal(plan.Distinct(a), plan.Distinct(b)) }

func checkJobChange(old, next *wire.Job) error {
	if !sameIDs(old.InputFileIDs, next.InputFileIDs) || !sameIDs(old.OutputFileIDs, next.OutputFileIDs) ||
		!sameIDs(old.InputUserDataIDs, next.InputUserDataIDs) || !sameIDs(old.OutputUserDataIDs, next.OutputUserDataIDs) {
		return engine.Refuse("the files and user data of job %d cannot change; delete it and create it again", old.ID)
	}
	if next.Priority < 0 || slices.Contains(next.DependsOnJobIDs, old.ID) {
		return engine.Refuse("job %d cannot depend on itself, or have a priority below 0", old.ID)
	}
	isSame := old.Name == next.Name && old.Command == next.Command && sameIDs(old.DependsOnJobIDs, next.DependsOnJobIDs) &&
		workflow.Or(old.CancelOnFailure, true) == workflow.Or(next.CancelOnFailure, true)
	if !isSame && old.Status != workflow.Uninitialized {
		return engine.Refuse("job %d is %s; its name, command and dependencies can change only while it is uninitialized, so reset it first", old.ID, old.Status)
	}
	if old.Needs.SubWorkflow && (old.Command != next.Command || !reflect.DeepEqual(old.Labels, next.Labels)) {
		return engine.Refuse("job %d runs a sub-workflow, and has no command or labels to change", old.ID)
	}
	return nil
}

// DeleteJobs removes the workflow's jobs that the condition picks, and counts them. What waited for them goes on without.
func (e *Editor) DeleteJobs(which store.Condition) (int, error) {
	byStatus := map[workflow.Status][]int64{}
	counts, err := e.Tx.Counts(e.Workflow.ID)
	for _, status := range workflow.Statuses() {
		if err == nil && counts[status] > 0 {
			byStatus[status], err = store.IDs[store.Job](e.Tx.Reader, store.OfWorkflow(e.Workflow.ID), store.Is("status", int(status)), which)
		}
	}
	if err != nil {
		return 0, err
	}
	if running := byStatus[workflow.Running]; len(running) > 0 {
		return 0, engine.Refuse("job %d is running; wait for it to end, or cancel the workflow", running[0])
	}
	if err := engine.RefuseQueued(e.Tx.Reader, byStatus[workflow.Pending]...); err != nil {
		return 0, err
	}
	var all []int64
	var queue engine.Steps
	for status, ids := range byStatus {
		for _, id := range ids {
			queue.Add(status, workflow.Disabled, id)
		}
		all = append(all, ids...)
	}
	if err := e.c.Take(e.Workflow.ID, queue); err != nil {
		return 0, err
	}
	if e.Workflow.RunID == 0 {
		e.c.Untouch(e.Workflow.ID)
	}
	e.c.Publish(events.HostScripts)
	e.c.WakeAllWorkers()
	if err := e.Tx.StopScriptsOfJobs(all); err != nil {
		return 0, err
	}
	return len(all), e.Tx.DeleteJobs(e.Workflow.ID, all)
}

// ChangeCommand gives a job another command, for its next attempt. If it has run, a reinitialize resets it.
func (e *Editor) ChangeCommand(jobID int64, command string) error {
	job, err := e.job(jobID)
	switch {
	case err != nil:
		return err
	case job.Options.Workflow != "":
		return engine.Refuse("job %d runs a sub-workflow, and has no command to change", jobID)
	case strings.TrimSpace(command) == "" || strings.Contains(command, "\x00"):
		return engine.Refuse("a command must be text that is not blank, with no NUL")
	}
	job.Command, job.Options.Argv = strings.ReplaceAll(command, "\r\n", "\n"), nil
	return store.Update(e.Tx, job, "command", "options")
}
