package run

import (
	"cmp"
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/progress"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// serverLog stands for what the daemon decided, in the place of a job.
const serverLog = "_server"

// Logs is `belay logs`.
func Logs(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "logs [WORKFLOW] JOB", Short: "Print a job's output",
		Long: `Print a job's output. At a terminal, a failed job's stderr follows its stdout.
JOB is a name or an id, or _server for what the daemon decided about the workflow.`,
		Example: "  belay logs preprocess\n  belay logs 1 train --stderr --attempt 1\n  belay logs train --tail 20 --follow\n  belay logs 1 _server",
	}
	stderr := cmd.Flags().Bool("stderr", false, "print stderr instead of stdout")
	recovery := cmd.Flags().Bool("recovery", false, "print the log of the recovery script that followed an attempt")
	attempt := cmd.Flags().Int64("attempt", 0, "the attempt (default the latest)")
	follow := cmd.Flags().Bool("follow", false, "keep printing until the attempt ends")
	tail := cmd.Flags().IntP("tail", "n", 0, "print only the last `N` lines (default all)")
	return a.OnWorkflow(cmd, func(ctx context.Context, id int64, rest []string) (err error) {
		log := jobLog{App: a, follow: *follow, params: client.GetJobLogParams{Attempt: cli.Optional(*attempt)}}
		if *tail < 0 {
			return cli.BadInput("--tail cannot be below 0")
		} else if cmd.Flags().Changed("tail") {
			log.tail = tail
		}
		if rest[0] == serverLog {
			return printServerLog(cmd.Context(), a, id, log.tail, *follow)
		}
		if log.job, err = operator.FindJob(ctx, a.API, id, rest[0]); err != nil {
			return err
		}
		if *follow {
			ctx = cmd.Context()
		}
		switch {
		case *recovery:
			log.params.Stream, log.params.Attempt = new(client.GetJobLogParamsStream("recovery")), new(cmp.Or(*attempt, int64(log.job.AttemptID-1)))
		case *stderr:
			log.params.Stream = new(client.GetJobLogParamsStream("stderr"))
		case !a.IsJSON() && term.Terminal(a.Out) != nil:
			return log.printBoth(ctx)
		}
		return log.print(ctx)
	})
}

func (l jobLog) print(ctx context.Context) error {
	if !l.IsJSON() {
		_, err := l.copyTo(ctx, l.Out)
		return err
	}
	var text strings.Builder
	last, err := l.copyTo(ctx, &text)
	if err != nil {
		return err
	}
	return l.Print(struct {
		Path      string `json:"path"`
		AttemptID int    `json:"attempt_id"`
		Text      string `json:"text"`
	}{last.Path, last.AttemptID, text.String()}, "")
}

// printBoth prints stdout, and then the stderr of an attempt that has failed, unless the two share a file.
func (l jobLog) printBoth(ctx context.Context) error {
	out, outErr := l.copyTo(ctx, l.Out)
	if outErr != nil && !isNoLog(outErr) {
		return outErr
	}
	if out == nil { // the workflow may keep stderr only
		out = new(wire.LogChunk)
	} else {
		l.params.Attempt = new(int64(out.AttemptID))
	}
	l.params.Stream, l.follow = new(client.GetJobLogParamsStream("stderr")), false
	end := l.params
	end.Offset = new(int64(-1))
	errs, err := l.API.GetJobLog(ctx, l.job.ID, end)
	if isNoLog(err) || (err == nil && (errs.Size == 0 || errs.Path == out.Path)) {
		return outErr
	} else if err != nil {
		return err
	}
	job, err := l.API.GetJob(ctx, l.job.ID)
	if err != nil {
		return err
	}
	if wasRetried := errs.AttemptID < job.AttemptID; !wasRetried && !job.Status.Unsuccessful() && job.Status != workflow.PendingFailed {
		return outErr
	}
	if len(out.Data) > 0 && out.Data[len(out.Data)-1] != '\n' {
		l.Warn("")
	}
	l.Warn("--- stderr of attempt %d ---", errs.AttemptID)
	_, err = l.copyTo(ctx, l.Err)
	return err
}

func printServerLog(ctx context.Context, a *cli.App, id int64, tail *int, follow bool) error {
	params := client.ListEventsParams{WorkflowID: id, Category: new(wire.CategoryServer)}
	if tail != nil {
		before := params
		before.ReverseSort, before.Offset, before.Limit = new(true), new(int64(*tail)), new(int64(1))
		page, err := a.API.ListEvents(ctx, before)
		if err != nil {
			return err
		}
		if len(page.Items) > 0 {
			params.AfterID = &page.Items[0].ID
		}
	}
	return progress.PrintEvents(ctx, a, params, follow)
}
