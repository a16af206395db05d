package main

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

	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	terminalRefresh = 250 * time.Millisecond
	plainRefresh    = time.Second
	// eventsPerRefresh keeps a storm of failures from flooding the screen.
	eventsPerRefresh = 20
	// outageLimit is how long a daemon may be away before following gives up.
	outageLimit = 10 * time.Minute
)

func catchInterrupts() chan os.Signal {
	interrupts := make(chan os.Signal, 1)
	signal.Notify(interrupts, os.Interrupt)
	return interrupts
}

// follower shows a workflow's progress.
type follower struct {
	*app
	id    int64
	watch operator.Watch
	out   *os.File
	// bar is nil when out is not a terminal.
	bar *term.Progress

	lastEvent   int64
	lastCaption string
	notices     []string
}

// newFollower makes one that stops where only pending_failed jobs are left, or with throughTriage waits for them.
func newFollower(a *app, id int64, throughTriage bool) *follower {
	return &follower{app: a, id: id, watch: operator.Watch{ThroughTriage: throughTriage}}
}

// tryAtStop adds to what is tried when the workflow has ended or needs triage. It may print.
func (f *follower) tryAtStop(try operator.Resumer) {
	f.watch.AtStop = append(f.watch.AtStop, func(ctx context.Context, status *wire.WorkflowStatus) (bool, error) {
		if f.bar != nil {
			f.bar.Clear()
		}
		return try(ctx, status)
	})
}

// follow shows progress until the workflow ends, prints a summary, and returns the exit code of run.
func (f *follower) follow(ctx context.Context, interrupts chan os.Signal) error {
	defer signal.Stop(interrupts)
	a, id := f.app, f.id
	if f.out = os.Stdout; a.isJSON() {
		f.out = os.Stderr
	}
	if term.IsTerminal(f.out) && os.Getenv("TERM") != "dumb" {
		f.bar = &term.Progress{Out: f.out}
	}
	for {
		status, err := f.untilInterrupt(ctx, interrupts)
		if f.bar != nil {
			f.bar.Clear()
		}
		switch {
		case err == nil && status.Refusal != "":
			return a.reportRefusal(status)
		case err == nil:
			return a.summarize(ctx, status)
		case !errors.Is(err, exitInterrupted):
			return err
		case !wantsCancel(id, interrupts):
			warn("Workflow %d runs on. Come back with `belay watch %[1]d`, or stop it with `belay cancel %[1]d`.", id)
			return exitInterrupted
		}
		if _, err := a.api.CancelWorkflow(ctx, id); err != nil {
			return err
		}
	}
}

func (f *follower) untilInterrupt(ctx context.Context, interrupts <-chan os.Signal) (*wire.WorkflowStatus, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	go func() {
		select {
		case <-interrupts:
			cancel(exitInterrupted)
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
		case !isOutage(err) || time.Since(heardAt) > outageLimit:
			return nil, err
		default:
			time.Sleep(100 * time.Millisecond)
		}
	}
}

// isOutage reports whether a call failed because the daemon is away for now.
func isOutage(err error) bool {
	code := client.StatusCode(err)
	return (code == 0 || code >= http.StatusInternalServerError) && !errors.As(err, new(startError))
}

func (f *follower) refresh(ctx context.Context) (*wire.WorkflowStatus, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	wait := plainRefresh
	if f.bar != nil {
		wait = terminalRefresh
	}
	if f.lastCaption == "" {
		wait = 0
	}
	status, err := f.watch.Wait(ctx, f.api, f.id, wait)
	if err != nil {
		return nil, err
	}
	if f.lastCaption == "" {
		f.say("Workflow %d (%s): %s", f.id, status.WorkflowName, workflow.Count(status.TotalJobs, "job"))
	}
	if err := f.showEvents(ctx); err != nil {
		return nil, err
	}
	for _, notice := range status.Notices {
		if !slices.Contains(f.notices, notice) && notice != status.Refusal {
			f.say("%s", notice)
		}
	}
	caption := describeProgress(status)
	if f.bar != nil {
		bad := status.Jobs(workflow.Failed, workflow.Canceled, workflow.Terminated, workflow.PendingFailed)
		f.bar.Draw(status.Jobs(workflow.Completed), bad, status.TotalJobs, caption+" · "+elapsed(status))
	} else if caption != f.lastCaption {
		f.say("%s", caption)
	}
	f.lastCaption, f.notices = caption, status.Notices
	return status, nil
}

// showEvents prints what has gone wrong, and what recovery did about it.
func (f *follower) showEvents(ctx context.Context) error {
	page, err := f.api.ListEvents(ctx, client.ListEventsParams{WorkflowID: f.id, Category: new(wire.CategoryServer), AfterID: &f.lastEvent})
	if err != nil || len(page.Items) == 0 {
		return err
	}
	f.lastEvent = page.Items[len(page.Items)-1].ID
	troubles := slices.DeleteFunc(page.Items, func(e wire.Event) bool { return e.Severity == wire.SeverityInfo })
	for _, event := range troubles[:min(len(troubles), eventsPerRefresh)] {
		f.say("%s", event.Message)
	}
	if more := len(troubles) - eventsPerRefresh; more > 0 {
		f.say("… and %d more; see `belay logs %d _server`", more, f.id)
	}
	return nil
}

func (f *follower) say(format string, args ...any) {
	if f.bar != nil {
		f.bar.Clear()
	}
	fmt.Fprintln(f.out, term.Line(fmt.Sprintf(format, args...)))
}

// wantsCancel asks the person at the terminal. Nobody, or a second Ctrl-C, is a no.
func wantsCancel(id int64, interrupts <-chan os.Signal) bool {
	if !term.IsTerminal(os.Stdin) || !term.IsTerminal(os.Stderr) {
		return false
	}
	fmt.Fprintf(os.Stderr, "\nCancel workflow %d, or leave it running? [c]ancel / [L]eave: ", id)
	answer := make(chan string, 1)
	go func() { // the process exits if this is still reading
		line, _ := bufio.NewReader(os.Stdin).ReadString('\n')
		answer <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case text := <-answer:
		return slices.Contains([]string{"c", "cancel", "y", "yes"}, text)
	case <-interrupts:
		fmt.Fprintln(os.Stderr)
		return false
	}
}
