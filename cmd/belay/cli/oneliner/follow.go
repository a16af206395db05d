package oneliner

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/progress"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	// The daemon is asked often while jobs end, and less so while none does.
	shortestPoll, longestPoll = 50 * time.Millisecond, 400 * time.Millisecond
	// resultsPerCall keeps the list of ids within the length of a URL.
	resultsPerCall = 500
	jobsPerPage    = 100_000
)

// follower finds out which jobs have ended for good, and hands them to its printer.
// It reads each of the workflow's events once, so its work grows only with the number of jobs.
type follower struct {
	*cli.App
	id        int64
	isResumed bool
	printer   *printer
	watch     operator.Watch

	isReady   bool
	lastEvent int64
	// ended are the jobs whose results are still to be read.
	ended   []int64
	notices []string
	poll    time.Duration
}

func newFollower(a *cli.App, id int64, jobs []job, stdio *workflow.Stdio, o *options) *follower {
	return &follower{App: a, id: id, isResumed: o.Resume, printer: newPrinter(a, jobs, workflow.Or(stdio, workflow.Stdio{}).Mode, o.keepOrder)}
}

// follow prints until the workflow has ended, and returns the command's exit code.
func (f *follower) follow(ctx context.Context) error {
	defer f.printer.screen.clear()
	for heardAt := time.Now(); ctx.Err() == nil; {
		status, err := f.refresh(ctx)
		_, isUnwritable := errors.AsType[writeError](err)
		switch {
		case err == nil && status != nil:
			return f.conclude(status)
		case err == nil:
			heardAt = time.Now()
		case isUnwritable:
			return fmt.Errorf("%w; workflow %d is not stopped, and the same line with --resume prints all of its output", err, f.id)
		case !progress.IsOutage(err) || time.Since(heardAt) > progress.OutageLimit:
			return err
		default:
			time.Sleep(shortestPoll)
		}
	}
	return ctx.Err()
}

// refresh prints what is new, which has no deadline, since its reader may be a person with a pager.
// It returns a status once nothing more will come. After an error it can be called again.
func (f *follower) refresh(ctx context.Context) (*wire.WorkflowStatus, error) {
	if !f.isReady {
		if err := f.prepare(ctx); err != nil {
			return nil, err
		}
	}
	status, err := operator.InTime(ctx, func(ctx context.Context) (*wire.WorkflowStatus, error) { return f.watch.Wait(ctx, f.API, f.id, f.poll) })
	if err != nil {
		return nil, err
	}
	f.poll = min(max(f.poll+f.poll/4, shortestPoll), longestPoll)
	for hasMore := true; hasMore; {
		if hasMore, err = f.readEvents(ctx); err != nil {
			return nil, err
		}
		if err := errors.Join(f.readResults(ctx), f.printer.flush(ctx, false)); err != nil {
			return nil, err
		}
	}
	for _, notice := range status.Notices {
		if !slices.Contains(f.notices, notice) && notice != status.Refusal {
			f.printer.screen.say("%s", notice)
		}
	}
	f.notices = status.Notices
	if isDone, err := f.watch.IsDone(ctx, status); err != nil || !isDone {
		f.printer.screen.draw(status)
		return nil, err
	}
	if err := f.printer.flush(ctx, true); err != nil || len(f.printer.due) > 0 {
		time.Sleep(f.poll) // a log is late
		return nil, err
	}
	return status, nil
}

// prepare finds the logs. Of a resumed workflow it passes over the past, and takes the jobs that have ended by now.
func (f *follower) prepare(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, cli.CallTimeout)
	defer cancel()
	w, err := f.API.GetWorkflow(ctx, f.id)
	if err != nil {
		return err
	}
	if f.printer.logs.folder, f.printer.logs.runID = w.OutputDirectory, w.RunID; f.isResumed {
		last, err := f.API.ListEvents(ctx, client.ListEventsParams{WorkflowID: f.id, Limit: new(int64(1)), ReverseSort: new(true)})
		if err != nil {
			return err
		}
		statuses := append(*operator.FailedStatuses(), workflow.Completed.String(), workflow.PendingFailed.String())
		// Pages shift as more jobs end. That repeats a job at worst, and the events bring the new ones.
		jobs, err := client.All(func(offset int64) (*wire.Page[wire.Job], error) {
			return f.API.ListJobs(ctx, client.ListJobsParams{WorkflowID: f.id, Statuses: &statuses, Offset: &offset, Limit: new(int64(jobsPerPage))})
		})
		if err != nil {
			return err
		}
		for _, each := range jobs {
			f.ended = append(f.ended, each.ID)
		}
		if len(last.Items) > 0 {
			f.lastEvent = last.Items[0].ID
		}
	}
	f.isReady = true
	return nil
}

func (f *follower) readEvents(ctx context.Context) (hasMore bool, err error) {
	page, err := operator.InTime(ctx, func(ctx context.Context) (*wire.Page[wire.Event], error) {
		return f.API.ListEvents(ctx, client.ListEventsParams{WorkflowID: f.id, AfterID: &f.lastEvent})
	})
	if err != nil {
		return false, err
	}
	for _, e := range page.Items {
		f.lastEvent, f.poll = e.ID, shortestPoll
		switch {
		case e.Category == wire.CategoryJob && e.EventType != "job_started" && endsAttempt(e):
			f.ended = append(f.ended, e.JobID)
		case e.Category != wire.CategoryServer || e.Severity == wire.SeverityInfo || f.HasWarned(e.Message):
		case !strings.HasPrefix(e.EventType, "verdict_"): // the printer names a failure after the job's own output
			f.printer.screen.say("%s", e.Message)
		}
	}
	return page.HasMore, nil
}

func endsAttempt(e wire.Event) bool {
	var about struct {
		ReturnCode *int `json:"return_code"`
	}
	return json.Unmarshal(e.Data, &about) == nil && about.ReturnCode != nil
}

func (f *follower) readResults(ctx context.Context) error {
	for len(f.ended) > 0 {
		ids := f.ended[:min(len(f.ended), resultsPerCall)]
		page, err := operator.InTime(ctx, func(ctx context.Context) (*wire.Page[wire.Result], error) {
			return f.API.ListResults(ctx, client.ListResultsParams{WorkflowID: f.id, Ids: &ids, SortBy: new("completion_time")})
		})
		if err != nil {
			return err
		}
		for _, result := range page.Items {
			if !result.Verdict.Retries() {
				f.printer.add(result)
			}
		}
		f.ended = f.ended[len(ids):]
	}
	return nil
}

// conclude says nothing of a success.
func (f *follower) conclude(status *wire.WorkflowStatus) error {
	say := f.printer.screen.say
	if f.IsJSON() {
		if err := f.PrintJSON(report{status, f.printer.reports}); err != nil {
			return err
		}
	}
	switch {
	case status.Refusal != "":
		return fmt.Errorf("workflow %d cannot go on: %s", f.id, status.Refusal)
	case status.State == wire.StateTriage:
		say("workflow %d needs triage: %s. See `belay triage %[1]d`.", f.id, progress.Describe(status))
		return cli.ExitNeedsTriage
	case status.State != wire.StateCompleted:
		say("%s. The same line with --resume runs what is left; `belay why %d` has the details.", progress.Describe(status), f.id)
		return cli.ExitFailure
	case len(f.printer.position)+f.printer.unfinished > 0:
		say("%s did not complete, since another command has resumed workflow %d without them.", workflow.Count(len(f.printer.position)+f.printer.unfinished, "job"), f.id)
		return cli.ExitFailure
	case f.printer.unread > 0:
		say("every job completed, but the output of %d is missing. Without --resume they all run again.", f.printer.unread)
		return cli.ExitFailure
	}
	return nil
}
