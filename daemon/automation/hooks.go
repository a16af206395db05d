package automation

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

const (
	// maxHookJobs is how many failed jobs a hook is told of.
	maxHookJobs = 1000
	// maxHookVariable is well under the 128 KiB that Linux allows one variable.
	maxHookVariable = 32 << 10
)

// hookFor picks the hook of an outcome.
func hookFor(hooks workflow.Hooks, outcome wire.State) (name, command string) {
	switch outcome {
	case wire.StateCompleted:
		return "on_success", hooks.OnSuccess
	case wire.StateFailed:
		return "on_error", hooks.OnError
	case wire.StateCanceled:
		return "on_cancel", hooks.OnCancel
	default:
		return "", ""
	}
}

// queueHook stores the hook of a workflow that has just ended, in the transaction that ends it.
func queueHook(c *engine.Change, w *store.Workflow, outcome wire.State, counts store.Counts) error {
	site := c.Config().Under(w.Launch.Defaults).Hooks
	name, command := hookFor(w.Settings.Hooks, outcome)
	if command != "" && w.IsGuest {
		err := c.Note(w.ID, 0, "hook_failed", wire.SeverityWarning, "the %s hook was not run: %s is not trusted with the daemon's account", name, w.User)
		if command = ""; err != nil {
			return err
		}
	}
	if w.ParentID == 0 { // the site hears of a tree of workflows once
		_, fallback := hookFor(site.Hooks, outcome)
		command = cmp.Or(command, fallback)
	}
	if command == "" {
		return nil
	}
	if w.HooksMuted || c.IsFromHook {
		return c.Note(w.ID, 0, "hook_skipped", wire.SeverityInfo, "the %s hook was not run, because a hook brought this about", name)
	}
	failed, err := c.Tx.FailedJobs(w.ID, maxHookJobs)
	if err != nil {
		return err
	}
	input := wire.HookInput{
		Hook: name, WorkflowID: w.ID, WorkflowName: w.Name, User: w.User, RunID: w.RunID, Outcome: outcome, JobsByStatus: map[string]int{},
		FailedCount: counts[workflow.Failed] + counts[workflow.Terminated], FailedJobs: append([]wire.FailedJob{}, failed...),
	}
	for _, status := range workflow.Statuses() {
		input.JobsByStatus[status.String()] = counts[status]
	}
	body := wire.Chore{Commands: []string{command}, Env: hookVariables(input), Timeout: workflow.Duration(site.TimeoutSecs.Duration())}
	if w.RunsAsOwner() {
		body.Dir, body.LogPath = w.Launch.Dir, filepath.Join(w.OutputDir(), "hooks", fmt.Sprintf("%s_wf%d_r%d.log", name, w.ID, w.RunID))
	}
	return addHostScript(c, store.HostScript{WorkflowID: w.ID, Title: "the " + name + " hook", Body: body, Input: string(store.Document(input)) + "\n"})
}

func hookVariables(input wire.HookInput) map[string]string {
	var names []string
	room := maxHookVariable
	for _, job := range input.FailedJobs {
		if room -= len(job.Name) + 1; room >= 0 {
			names = append(names, job.Name)
		}
	}
	return map[string]string{
		wire.EnvHook: input.Hook, "BELAY_OUTCOME": string(input.Outcome), "BELAY_WORKFLOW_NAME": input.WorkflowName,
		"BELAY_FAILED_COUNT": strconv.Itoa(input.FailedCount), "BELAY_FAILED_JOBS": strings.Join(names, "\n"),
	}
}

func addHostScript(c *engine.Change, script store.HostScript) error {
	c.Publish(events.HostScripts)
	return store.Insert(c.Tx, &script)
}

// EndHostScript records how a host script ended. Its failure is an event and no more.
func (m *Automation) EndHostScript(ctx context.Context, script store.HostScript, failure error) error {
	return m.Write(ctx, func(c *engine.Change) error {
		if wasThere, err := c.Tx.DeleteHostScript(script.ID); err != nil || !wasThere {
			return err
		}
		kind := "hook"
		if script.ActionID != 0 || script.JobID != 0 {
			kind = "chore"
			if err := c.AfterScript(script.WorkflowID); err != nil {
				return err
			}
		}
		if failure != nil {
			return c.Note(script.WorkflowID, script.JobID, kind+"_failed", wire.SeverityWarning, "%s failed: %v; its log is %s", script.Title, failure, script.Body.LogPath)
		}
		return c.Note(script.WorkflowID, script.JobID, kind+"_completed", wire.SeverityInfo, "%s succeeded; its log is %s", script.Title, script.Body.LogPath)
	})
}
