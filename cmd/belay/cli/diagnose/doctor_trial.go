package diagnose

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/belay-hpc/belay/cmd/belay/cli/doctor"
	"github.com/belay-hpc/belay/cmd/belay/cli/submission"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

type trialFlags struct {
	submission.Flags
	image    string
	patience time.Duration
}

// tryExecutor runs a workflow of one job. Only a worker that has reached the daemon can complete it.
func (e *examination) tryExecutor(ctx context.Context) doctor.Finding {
	const check = "test allocation"
	dir, err := os.MkdirTemp(".", "belay-doctor-")
	if err != nil {
		return doctor.Outcome(check, "", err, "run this in a folder that you and the compute nodes can write")
	}
	began := time.Now()
	id, err := e.submitTrial(ctx, dir)
	if err != nil {
		return doctor.Outcome(check, "", errors.Join(err, os.RemoveAll(dir)), "mend that; --account and --image are passed on")
	}
	if !e.IsJSON() {
		e.Warn("Waiting up to %s for executor %s to run a job…", e.trial.patience, e.trial.Executor)
	}
	err = e.awaitTrial(ctx, id)
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Minute)
	defer cancel()
	if err != nil {
		err = errors.Join(err, e.lastProblem(ctx, id))
	}
	_, deleteErr := e.API.DeleteWorkflow(ctx, id) // which cancels its allocation
	if err = errors.Join(err, deleteErr); err != nil {
		return doctor.Outcome(check, "", err, "see the logs in "+dir+". If no allocation started, mend what the scheduler says, or raise --timeout. "+
			"If its worker could not reach the daemon, set network.advertise to an address that compute nodes can")
	}
	node, err := os.ReadFile(filepath.Join(dir, "node"))
	_ = os.RemoveAll(dir) // the worker may be writing its last line
	detail := fmt.Sprintf("a worker on %s reached the daemon and ran a job, in %s", strings.TrimSpace(string(node)), time.Since(began).Round(100*time.Millisecond))
	return doctor.Outcome(check, detail, err, "the worker reached the daemon, but what its job wrote is not seen here; run workflows in a folder that compute nodes share")
}

func (e *examination) submitTrial(ctx context.Context, dir string) (int64, error) {
	type job struct {
		Name    string `json:"name"`
		Command string `json:"command"`
		Image   string `json:"image,omitempty"`
		// The job names the executor itself, or one with no image would be sent to local.
		Executor string `json:"executor"`
	}
	text, err := json.Marshal(struct {
		Name string `json:"name"`
		Jobs []job  `json:"jobs"`
	}{"belay-doctor", []job{{"probe", "uname -n >node", e.trial.image, e.trial.Executor}}})
	if err != nil {
		return 0, err
	}
	start, err := e.trial.Start(ctx, e.App)
	if err != nil {
		return 0, err
	}
	start.Dir, start.RealDir, start.OutputDir, start.Submitter = filepath.Join(start.Dir, dir), "", ".", start.Submitter.InAnyFolder()
	file := filepath.Join(dir, "doctor.json")
	if err := os.WriteFile(file, text, 0o666); err != nil {
		return 0, err
	}
	e.API.Header.Set(wire.HookHeader, "doctor") // so that the site's hooks tell nobody of it
	submitted, err := submission.File(ctx, e.App, file, &start)
	if err != nil {
		return 0, err
	}
	return submitted.WorkflowID, nil
}

func (e *examination) awaitTrial(ctx context.Context, id int64) error {
	for deadline := time.Now().Add(e.trial.patience); ; {
		call, cancel := context.WithTimeout(ctx, time.Minute)
		status, err := e.API.WaitForWorkflow(call, id, client.WaitForWorkflowParams{TimeoutMs: new(time.Second.Milliseconds())})
		switch cancel(); {
		case err != nil:
			return err
		case status.State == wire.StateCompleted:
			return nil
		case status.Refusal != "":
			return errors.New(status.Refusal)
		case status.IsComplete:
			return errors.New("the job did not complete")
		case time.Now().After(deadline):
			return fmt.Errorf("no job was run in %s. %s", e.trial.patience, strings.Join(status.Notices, " "))
		}
	}
}

// lastProblem gives the last thing that went wrong in a workflow, or nil.
func (e *examination) lastProblem(ctx context.Context, id int64) (problem error) {
	page, err := e.API.ListEvents(ctx, client.ListEventsParams{WorkflowID: id, Category: new(wire.CategoryServer)})
	if err != nil {
		return err
	}
	for _, event := range page.Items {
		if event.Severity != wire.SeverityInfo {
			problem = errors.New(event.Message)
		}
	}
	return problem
}
