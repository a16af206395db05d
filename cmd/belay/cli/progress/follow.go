// Package progress follows a workflow for a person: its counts, its events and how it ended. Start with follow.go.
package progress

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/signal"
	"slices"
	"strings"
	"time"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	terminalRefresh = 250 * time.Millisecond
	plainRefresh    = time.Second
	// eventsPerRefresh keeps a storm of failures from flooding the screen.
	eventsPerRefresh = 20
	// OutageLimit is how long a daemon may be away before following gives up.
	OutageLimit = 10 * time.Minute
)

// CatchInterrupts keeps Ctrl-C from ending the process, from now until Follow returns.
func CatchInterrupts() chan os.Signal {
	proc.ReserveThreads(1) // the jobs that are followed may use up the process limit
	interrupts := make(chan os.Signal, 1)
	signal.Notify(interrupts, os.Interrupt)
	return interrupts
}

// Follower shows a workflow's progress.
type Follower struct {
	*cli.App
	// Since is when the events begin that are worth showing, in epoch milliseconds, if that is after the workflow's start.
	Since int64
	id    int64
	watch operator.Watch
	// bar is nil when progress is not shown on a terminal.
	bar *term.Progress

	lastEvent   int64
	lastCaption string
	notices     []string
	// unshown counts the routine warnings.
	unshown int
}

// NewFollower makes one that stops where only pending_failed jobs are left, or with throughTriage waits for them.
func NewFollower(a *cli.App, id int64, throughTriage bool) *Follower {
	return &Follower{App: a, id: id, watch: operator.Watch{ThroughTriage: throughTriage}}
}

// TryAtStop adds to what is tried when the workflow has ended or needs triage. It may print.
func (f *Follower) TryAtStop(try operator.Resumer) {
	f.watch.AtStop = append(f.watch.AtStop, func(ctx context.Context, status *wire.WorkflowStatus) (bool, error) {
		if f.bar != nil {
			f.bar.Clear()
		}
		return try(ctx, status)
	})
}

// Follow shows progress until the workflow ends, prints a summary, and returns the exit code of run.
func (f *Follower) Follow(ctx context.Context, interrupts chan os.Signal) error {
	defer signal.Stop(interrupts)
	a, id := f.App, f.id
	if screen := term.Terminal(a.Chatter()); screen != nil && os.Getenv("TERM") != "dumb" {
		f.bar = &term.Progress{Out: screen}
	}
	for {
		status, err := f.untilInterrupt(ctx, interrupts)
		if f.bar != nil {
			f.bar.Clear()
		}
		switch {
		case err == nil && status.Refusal != "":
			return reportRefusal(a, status)
		case err == nil:
			if f.unshown > 0 {
				f.say("… and %s; see `belay logs %d _server`", workflow.Count(f.unshown, "more warning"), id)
			}
			return summarize(ctx, a, status)
		case !errors.Is(err, cli.ExitInterrupted):
			return err
		case !wantsCancel(a, id, interrupts):
			f.Warn("Workflow %d runs on. Come back with `belay watch %[1]d`, or stop it with `belay cancel %[1]d`.", id)
			return cli.ExitInterrupted
		}
		if _, err := a.API.CancelWorkflow(ctx, id); err != nil {
			return err
		}
	}
}

func (f *Follower) untilInterrupt(ctx context.Context, interrupts <-chan os.Signal) (*wire.WorkflowStatus, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	go func() {
		select {
		case <-interrupts:
			cancel(cli.ExitInterrupted)
		case <-ctx.Done():
		}
	}()
	for heardAt := time.Now(); ; {
		status, err := f.refresh(ctx)
		switch {
		case ctx.Err() != nil:
			return nil, context.Cause(ctx)
		case err == nil:
			if done, err := f.watch.IsDone(ctx, status); done || err != nil {
				return status, cmp.Or(context.Cause(ctx), err)
			}
			heardAt = time.Now()
		case !IsOutage(err) || time.Since(heardAt) > OutageLimit:
			return nil, err
		default:
			time.Sleep(100 * time.Millisecond)
		}
	}
}

// IsOutage reports whether a call failed because the daemon is away for now.
func IsOutage(err error) bool {
	code := client.StatusCode(err)
	return (code == 0 || code >= http.StatusInternalServerError) && !cli.IsStartError(err)
}

func (f *Follower) refresh(ctx context.Context) (*wire.WorkflowStatus, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	wait := plainRefresh
	if f.bar != nil {
		wait = terminalRefresh
	}
	if f.lastCaption == "" {
		wait = 0
	}
	status, err := f.watch.Wait(ctx, f.API, f.id, wait)
	if err != nil {
		return nil, err
	}
	if f.lastCaption == "" {
		f.say("Workflow %d (%s): %s", f.id, status.WorkflowName, workflow.Count(status.TotalJobs-status.SetAsideJobs, "job"))
		f.Since = max(f.Since, status.StartedAt)
	}
	if err := f.showEvents(ctx); err != nil {
		return nil, err
	}
	for _, notice := range status.Notices {
		if !slices.Contains(f.notices, notice) && notice != status.Refusal {
			f.say("%s", cli.LocalNotices(notice))
		}
	}
	caption := Describe(status)
	if f.bar != nil {
		bad := status.Jobs(workflow.Failed, workflow.Canceled, workflow.Terminated, workflow.PendingFailed)
		f.bar.Draw(status.Jobs(workflow.Completed), bad, status.TotalJobs-status.SetAsideJobs, caption+" · "+Elapsed(status))
	} else if caption != f.lastCaption {
		f.say("%s", caption)
	}
	f.lastCaption, f.notices = caption, status.Notices
	return status, nil
}

// showEvents prints what has gone wrong, and what recovery did about it.
func (f *Follower) showEvents(ctx context.Context) error {
	page, err := f.API.ListEvents(ctx, client.ListEventsParams{WorkflowID: f.id, Category: new(wire.CategoryServer), AfterID: &f.lastEvent, AfterTimestamp: cli.Optional(max(f.Since-1, 0))})
	if err != nil || len(page.Items) == 0 {
		return err
	}
	f.lastEvent = page.Items[len(page.Items)-1].ID
	for _, e := range page.Items {
		if e.EventType == "job_warning" && e.Severity == wire.SeverityInfo {
			f.unshown++
		}
	}
	problems := slices.DeleteFunc(page.Items, func(e wire.Event) bool { return e.Severity == wire.SeverityInfo || f.HasWarned(e.Message) })
	for _, event := range problems[:min(len(problems), eventsPerRefresh)] {
		f.say("%s", event.Message)
	}
	if more := len(problems) - eventsPerRefresh; more > 0 {
		f.say("… and %d more; see `belay logs %d _server`", more, f.id)
	}
	return nil
}

func (f *Follower) say(format string, args ...any) {
	if f.bar != nil {
		f.bar.Clear()
	}
	fmt.Fprintln(f.Chatter(), term.Line(fmt.Sprintf(format, args...)))
}

// wantsCancel asks the person at the terminal. Nobody, or a second Ctrl-C, is a no.
func wantsCancel(a *cli.App, id int64, interrupts <-chan os.Signal) bool {
	if !a.CanAsk() {
		return false
	}
	fmt.Fprintf(a.Err, "\nCancel workflow %d, or leave it running? [c]ancel / [L]eave: ", id)
	answer := make(chan string, 1)
	go func() { // the process exits if this is still reading
		line, _ := bufio.NewReader(a.In).ReadString('\n')
		answer <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case text := <-answer:
		return slices.Contains([]string{"c", "cancel", "y", "yes"}, text)
	case <-interrupts:
		fmt.Fprintln(a.Err)
		return false
	}
}
