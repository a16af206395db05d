package records

import (
	"cmp"
	"reflect"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// UpdateJob makes a job, which was read as old in this transaction, into next.
func (e *Editor) UpdateJob(old, next *wire.Job) error {
	if err := checkJobChange(old, next); err != nil {
		return err
	}
	references := wire.Job{DependsOnJobIDs: next.DependsOnJobIDs, FailureHandlerID: next.FailureHandlerID}
	if err := cmp.Or(checkReferences(e.Tx.Reader, e.Workflow.ID, []wire.Job{references}), plan.CheckEnv(next.Env)); err != nil {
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
		if class, err = newClassifier(e.c.Inside(), e.Workflow.ID).classOf(next, row.Options.Workflow != ""); err != nil {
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
		if err := cmp.Or(store.InsertAll(e.Tx, edgesOf([]wire.Job{*next})), e.Tx.RecountGatesOf([]int64{row.ID})); err != nil {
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
