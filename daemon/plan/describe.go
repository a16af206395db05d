package plan

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// DescribeWorkflow copies to a row what a client may say of a workflow.
func DescribeWorkflow(w *store.Workflow, d *wire.Workflow) error {
	if d.SubmissionDirectory != "" && !filepath.IsAbs(d.SubmissionDirectory) {
		return engine.Refuse("submission_directory must be an absolute path, and is %q", d.SubmissionDirectory)
	}
	for _, part := range []*[]byte{
		(*[]byte)(&d.Metadata), (*[]byte)(&d.SlurmDefaults), (*[]byte)(&d.ResourceMonitor), (*[]byte)(&d.ExecutionConfig),
	} {
		if string(*part) == "null" {
			*part = nil
		}
	}
	w.Name, w.User, w.Description, w.Project = d.Name, d.User, d.Description, d.Project
	if d.SubmissionDirectory != w.Launch.Dir {
		w.Launch.RealDir, w.Launch.Submitter = "", w.Launch.Submitter.InAnyFolder()
	}
	w.Settings, w.Documents, w.Launch.Dir = d.Settings, d.Documents, d.SubmissionDirectory
	// A worker could not be told of a workflow whose documents it cannot read.
	if _, err := workflow.DecodeDocument[workflow.ExecutionConfig](d.ExecutionConfig); err != nil {
		return engine.Refuse("execution_config: %w", err)
	}
	if _, err := workflow.DecodeDocument[workflow.ResourceMonitor](d.ResourceMonitor); err != nil {
		return engine.Refuse("resource_monitor_config: %w", err)
	}
	if _, err := w.SlurmDefaults(); err != nil {
		return &engine.RefusedError{Reason: err}
	}
	return CheckEnv(d.Env)
}

// Share shares a workflow with the groups that have the names.
func Share(tx *store.Tx, workflowID int64, groups []string) error {
	for _, name := range groups {
		group, err := store.Find[wire.AccessGroup](tx.Reader, "the group", store.Is("name", name))
		if store.IsNotFound(err) {
			return engine.Refuse("there is no access group %q; an admin can make it with `belay access-groups create`", name)
		}
		if err == nil {
			err = store.Insert(tx, &store.Share{Share: wire.Share{WorkflowID: workflowID, GroupID: group.ID, CreatedAt: wire.TimeOf(tx.Now)}})
		}
		if err != nil && !store.IsDuplicate(err) {
			return err
		}
	}
	return nil
}

// CheckEnv refuses variables that no shell could read.
func CheckEnv(env map[string]string) error {
	for name, value := range env {
		isWord := !strings.ContainsFunc(name, func(r rune) bool {
			return r != '_' && (r < '0' || r > '9') && (r < 'a' || r > 'z') && (r < 'A' || r > 'Z')
		})
		if name == "" || !isWord || name[0] <= '9' || strings.ContainsRune(value, 0) {
			return engine.Refuse("env %q: a name has letters, digits and _, and no digit first; a value has no NUL", name)
		}
	}
	return nil
}

// Distinct returns the ids in order, each once.
func Distinct(ids []int64) []int64 { return slices.Compact(slices.Sorted(slices.Values(ids))) }

// maxExecMinutes is a hundred years.
const maxExecMinutes = 100 * 365 * 24 * 60

// OutcomeOf reads a client's word that an attempt ended in the status.
func OutcomeOf(status workflow.Status, r *wire.Result) (store.Outcome, error) {
	outcome := store.Outcome{ReturnCode: r.ReturnCode, Seconds: r.ExecTimeMinutes * 60, Usage: r.Usage, Detail: r.Detail, StderrTail: r.StderrTail}
	switch status {
	case workflow.Completed:
		outcome.Cause = workflow.CauseOK
	case workflow.Failed, workflow.PendingFailed:
		outcome.Cause = workflow.CauseExit
	case workflow.Terminated:
		outcome.Cause = workflow.CauseWalltime
	case workflow.Canceled:
		outcome.Cause = workflow.CauseCanceled
	default:
		return outcome, engine.Refuse("an attempt ends as completed, failed, canceled, terminated or pending_failed, and not as %s", status)
	}
	if r.ExecTimeMinutes < 0 || r.ExecTimeMinutes > maxExecMinutes {
		return outcome, engine.Refuse("exec_time_minutes must be from 0 to %d", maxExecMinutes)
	}
	return outcome, nil
}

// FillResult copies to an attempt that has ended what a client says of it.
func FillResult(a *store.Attempt, r *wire.Result) error {
	outcome, err := OutcomeOf(r.Status, r)
	if err != nil {
		return err
	}
	if a.Cause != "" && a.Status == r.Status {
		outcome.Cause = a.Cause
	}
	if a.EndedAt, err = r.CompletionTime.Milliseconds(); err != nil {
		return engine.Refuse("completion_time: %w", err)
	}
	a.Status, a.Outcome = r.Status, outcome
	return nil
}
