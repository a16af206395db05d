package chaos

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/daemon/journal"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// user waits for workflows, and steps in. Only their commands restart the daemon.
type user struct {
	site   *belaytest.Site
	api    *client.Client
	random *rand.Rand
	done   tally
}

// The kinds of step.
const (
	stepCancel  = "cancel"
	stepReset   = "reset"
	stepRecover = "recover"
	stepEdit    = "edit"
)

// step is a change that the user made, at some moment from asked to answered.
type step struct {
	kind            string
	asked, answered string
	// job is the one that was edited, or reset with its dependents. A reset with none is of the jobs that did not succeed.
	job string
	// spooled has the ids of the attempts whose success was on disk when the user asked.
	spooled []int64
	// edition is the command that an edit gave the job.
	edition int
}

// meddle takes each kind of step, in a random order. It leaves the workflow started.
func (u *user) meddle(ctx context.Context, h *history) {
	moves := []func(context.Context, *history){u.edit, u.edit, u.recover, u.cancel, u.reset, u.prune, u.deleteAnother}
	for _, i := range u.random.Perm(len(moves)) {
		idle(ctx, time.Duration(u.random.Int64N(int64(5*meanGap))))
		moves[i](ctx, h)
		h.seen = append(h.seen, u.results(ctx, h.id)...)
	}
}

// finish waits until the workflow has completed. It recovers the jobs that were written to fail, which each do so once.
func (u *user) finish(ctx context.Context, h *history) {
	id := strconv.FormatInt(h.id, 10)
	for failures := len(slices.DeleteFunc(slices.Clone(h.flow.jobs), func(j *job) bool { return !j.fails })); ; failures-- {
		_, err := u.command(ctx, "watch", id)
		if err == nil {
			return
		}
		if exit, _ := errors.AsType[*exec.ExitError](err); failures == 0 || exit == nil || exit.ExitCode() != 1 {
			u.site.T.Fatalf("workflow %s did not complete: %v\n%s%s", id, err, u.site.Run("why", id), h.story(""))
		}
		u.recover(ctx, h)
	}
}

func (u *user) recover(ctx context.Context, h *history) {
	u.take(h, step{kind: stepRecover}, func(*step) {
		call(ctx, u, func() (*wire.Recovered, error) {
			return u.api.RecoverWorkflow(ctx, h.id, wire.RecoverRequest{RetryUnknown: true})
		})
	})
}

// cancel stops the workflow, and takes it up again at once, as the manual says to.
func (u *user) cancel(ctx context.Context, h *history) {
	u.take(h, step{kind: stepCancel}, func(*step) {
		// It is a command, so that it is sometimes the one that starts the daemon.
		call(ctx, u, func() ([]byte, error) { return u.command(ctx, "cancel", strconv.FormatInt(h.id, 10)) })
	})
	u.take(h, step{kind: stepReset}, func(*step) {
		call(ctx, u, func() (*wire.JobsReset, error) {
			return u.api.ResetJobStatus(ctx, h.id, client.ResetJobStatusParams{FailedOnly: new(true), Force: new(true)}, wire.ResetRequest{})
		})
	})
	call(ctx, u, func() (*wire.WorkflowStatus, error) {
		return u.api.ResetWorkflowStatus(ctx, h.id, client.ResetWorkflowStatusParams{Force: new(true)})
	})
	u.start(ctx, h)
}

func (u *user) reset(ctx context.Context, h *history) {
	u.resetJob(ctx, h)
	u.start(ctx, h)
}

// prune deletes all that has ended. A workflow with a job that was just reset has not, so it must stay whole.
func (u *user) prune(ctx context.Context, h *history) {
	h.readEvents(ctx, u) // those of sub-workflows may go
	u.resetJob(ctx, h)
	pruned := call(ctx, u, func() (*wire.Pruned, error) {
		return u.api.PruneHistory(ctx, wire.PruneRequest{OlderThanSeconds: new(0.0)})
	})
	u.done["prune"]++
	u.done["workflows pruned"] += len(pruned.WorkflowIDs)
	u.start(ctx, h)
}

// deleteAnother deletes a workflow while its jobs run on a worker of the audited one, which must lose nothing by that.
func (u *user) deleteAnother(ctx context.Context, _ *history) {
	bundle := spec.Bundle{Main: "side.yaml", Files: map[string]string{"side.yaml": sideFlow}}
	side := call(ctx, u, func() (*wire.Submitted, error) {
		return u.api.SubmitWorkflow(ctx, wire.Submission{Bundle: bundle, Start: &wire.Start{Launch: workflow.Launch{Dir: u.site.Dir}}})
	})
	idle(ctx, time.Duration(u.random.Int64N(int64(2*meanGap))))
	call(ctx, u, func() (*wire.Workflow, error) {
		deleted, err := u.api.DeleteWorkflow(ctx, side.WorkflowID)
		if client.StatusCode(err) == http.StatusNotFound { // the answer to the last try was lost
			return nil, nil
		}
		return deleted, err
	})
	u.done["delete another workflow"]++
}

func (u *user) resetJob(ctx context.Context, h *history) {
	target := u.pickJob(ctx, h, workflow.Running, workflow.Completed)
	u.take(h, step{kind: stepReset, job: target.Name}, func(*step) {
		call(ctx, u, func() (*wire.JobsReset, error) {
			return u.api.ResetJobStatus(ctx, h.id, client.ResetJobStatusParams{Force: new(true)}, wire.ResetRequest{JobIDs: []int64{target.ID}})
		})
	})
}

func (u *user) edit(ctx context.Context, h *history) {
	target := u.pickJob(ctx, h, workflow.Blocked, workflow.Ready, workflow.Pending, workflow.Running)
	for h.flow.byName[target.Name].isSubWorkflow { // it has no command
		target = u.pickJob(ctx, h)
	}
	u.take(h, step{kind: stepEdit, job: target.Name, edition: len(h.steps) + 1}, func(s *step) {
		change := wire.CommandChange{Command: h.flow.byName[target.Name].command(s.edition)}
		call(ctx, u, func() (*wire.Job, error) {
			job, err := u.api.ChangeJobCommand(ctx, target.ID, change)
			if err != nil && strings.Contains(err.Error(), "does not answer") { // a worker with leases is paused or dead
				return nil, errors.New("try again")
			}
			return job, err
		})
	})
}

// pickJob draws an executor and one of the statuses before the job, so that the few long or running jobs get their turn.
// If no job has such a status, any will do.
func (u *user) pickJob(ctx context.Context, h *history, statuses ...workflow.Status) wire.Job {
	jobs := call(ctx, u, func() (*wire.Page[wire.Job], error) {
		return u.api.ListJobs(ctx, client.ListJobsParams{WorkflowID: h.id})
	}).Items
	executor := pick(u.random, []string{"local", "other"})
	jobs = slices.DeleteFunc(jobs, func(j wire.Job) bool { return h.flow.byName[j.Name].executor != executor })
	for _, i := range u.random.Perm(len(statuses)) {
		if some := slices.DeleteFunc(slices.Clone(jobs), func(j wire.Job) bool { return j.Status != statuses[i] }); len(some) > 0 {
			return pick(u.random, some)
		}
	}
	return pick(u.random, jobs)
}

func (u *user) start(ctx context.Context, h *history) {
	call(ctx, u, func() ([]byte, error) { return u.command(ctx, "submit", strconv.FormatInt(h.id, 10)) })
}

// take puts a step on record.
func (u *user) take(h *history, s step, act func(*step)) {
	s.spooled, s.asked = u.spooled(), wire.Timestamp(time.Now().UnixMilli())
	act(&s)
	s.answered = wire.Timestamp(time.Now().UnixMilli())
	h.steps = append(h.steps, s)
	u.done[s.kind]++
}

func (u *user) spooled() (ids []int64) {
	paths, _ := filepath.Glob(filepath.Join(u.site.Dir, "output", wire.SpoolFolder, "wf*.journal")) // the pattern is well formed
	for _, path := range paths {
		text, _ := os.ReadFile(path) // it may have been delivered
		for line := range strings.Lines(string(text)) {
			var entry journal.Entry
			if _, body, _ := strings.Cut(line, " "); json.Unmarshal([]byte(body), &entry) == nil && entry.Ended != nil && entry.Ended.Cause == workflow.CauseOK {
				ids = append(ids, entry.Ended.Key)
			}
		}
	}
	return ids
}

func (u *user) results(ctx context.Context, id int64) []wire.Result {
	return call(ctx, u, func() (*wire.Page[wire.Result], error) {
		return u.api.ListResults(ctx, client.ListResultsParams{WorkflowID: id, AllRuns: new(true)})
	}).Items
}

func (u *user) command(ctx context.Context, args ...string) ([]byte, error) {
	cmd := exec.CommandContext(ctx, belaytest.Binary(), args...)
	// It may start the daemon, whose owner is the same whatever $USER says.
	cmd.Dir, cmd.Env = u.site.Dir, append(slices.Clone(u.site.Env), "USER="+pick(u.random, []string{"", "ada", "bob"}))
	output, err := cmd.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("belay %q: %w: %s", args, err, output)
	}
	return output, err
}

// call repeats a request that the daemon's death cut off. A refusal fails the test.
func call[T any](ctx context.Context, u *user, request func() (T, error)) (answer T) {
	var err error
	belaytest.Poll(func() bool {
		if answer, err = request(); err == nil || client.StatusCode(err) != 0 || ctx.Err() != nil {
			return true
		}
		_, _ = u.command(ctx, "daemon", "status") // the daemon that it starts may be killed too
		return false
	})
	if err != nil {
		u.site.T.Fatal(err)
	}
	return answer
}
