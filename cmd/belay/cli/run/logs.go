package run

import (
	"cmp"
	"context"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/progress"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	// serverLog stands for what the daemon decided, in the place of a job.
	serverLog = "_server"
	logPoll   = 200 * time.Millisecond
)

// Logs is `belay logs`.
func Logs(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "logs ID JOB", Short: "Print a job's output", Args: cobra.ExactArgs(2),
		Long:    "Print a job's output. JOB is a name or an id, or _server for what\nthe daemon decided about the workflow.",
		Example: "  belay logs 1 preprocess\n  belay logs 1 train --stderr --attempt 1\n  belay logs 1 train --follow\n  belay logs 1 _server",
	}
	stderr := cmd.Flags().Bool("stderr", false, "print stderr instead of stdout")
	recovery := cmd.Flags().Bool("recovery", false, "print the log of the recovery script that followed an attempt")
	attempt := cmd.Flags().Int64("attempt", 0, "the attempt (default the latest)")
	follow := cmd.Flags().Bool("follow", false, "keep printing until the attempt ends")
	return a.OnWorkflow(cmd, func(ctx context.Context, id int64, rest []string) error {
		if rest[0] == serverLog {
			return progress.PrintEvents(cmd.Context(), a, client.ListEventsParams{WorkflowID: id, Category: new(wire.CategoryServer)}, *follow)
		}
		job, err := operator.FindJob(ctx, a.API, id, rest[0])
		if err != nil {
			return err
		}
		params := client.GetJobLogParams{Attempt: cli.Optional(*attempt)}
		if *stderr {
			params.Stream = new(client.GetJobLogParamsStream("stderr"))
		}
		if *recovery {
			params.Stream, params.Attempt = new(client.GetJobLogParamsStream("recovery")), new(cmp.Or(*attempt, int64(job.AttemptID-1)))
		}
		if *follow {
			ctx = cmd.Context()
		}
		if !a.IsJSON() {
			_, err := copyLog(ctx, a, a.Out, job, params, *follow)
			return err
		}
		var text strings.Builder
		last, err := copyLog(ctx, a, &text, job, params, *follow)
		if err != nil {
			return err
		}
		return a.Print(struct {
			Path      string `json:"path"`
			AttemptID int    `json:"attempt_id"`
			Text      string `json:"text"`
		}{last.Path, last.AttemptID, text.String()}, "")
	})
}

// copyLog writes a log as it is, like cat, and returns its last chunk.
func copyLog(ctx context.Context, a *cli.App, out io.Writer, job *wire.Job, params client.GetJobLogParams, follow bool) (*wire.LogChunk, error) {
	for {
		chunk, err := a.API.GetJobLog(ctx, job.ID, params)
		if follow && client.StatusCode(err) == http.StatusNotFound && !job.Status.Finished() && job.Status != workflow.PendingFailed {
			time.Sleep(logPoll)
			if job, err = a.API.GetJob(ctx, job.ID); err == nil {
				continue
			}
		}
		if err != nil {
			return nil, err
		}
		if _, err := out.Write(chunk.Data); err != nil {
			return nil, err
		}
		params.Offset, params.Attempt = &chunk.NextOffset, new(int64(chunk.AttemptID))
		if chunk.NextOffset >= chunk.Size {
			if !follow || chunk.IsFinal {
				return chunk, nil
			}
			time.Sleep(logPoll)
		}
	}
}
