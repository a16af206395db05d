package run

import (
	"context"
	"io"
	"net/http"
	"time"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	logPoll = 200 * time.Millisecond
	// tailStep is how far each call goes back in a log. The daemon gives this much at once.
	tailStep = 1 << 20
)

// jobLog reads one log of a job through the daemon.
type jobLog struct {
	*cli.App
	job    *wire.Job
	params client.GetJobLogParams
	follow bool
	// tail is how many of its last lines are wanted, or nil for all.
	tail *int
}

func isNoLog(err error) bool { return client.StatusCode(err) == http.StatusNotFound }

// copyTo writes the log as it is, like cat, and returns its last chunk.
func (l jobLog) copyTo(ctx context.Context, out io.Writer) (*wire.LogChunk, error) {
	if l.tail != nil {
		if err := l.seekTail(ctx); err != nil && !isNoLog(err) { // one that has yet to begin is followed from its start
			return nil, err
		}
	}
	for {
		chunk, err := l.API.GetJobLog(ctx, l.job.ID, l.params)
		if l.follow && isNoLog(err) && !l.job.Status.Finished() && l.job.Status != workflow.PendingFailed {
			time.Sleep(logPoll)
			if l.job, err = l.API.GetJob(ctx, l.job.ID); err == nil {
				continue
			}
		}
		if err != nil {
			return nil, err
		}
		if _, err := out.Write(chunk.Data); err != nil {
			return nil, err
		}
		l.params.Offset, l.params.Attempt = &chunk.NextOffset, new(int64(chunk.AttemptID))
		if chunk.NextOffset >= chunk.Size {
			if !l.follow || chunk.IsFinal {
				return chunk, nil
			}
			time.Sleep(logPoll)
		}
	}
}

// seekTail sets the offset to the first of the last lines. It reads from the end, so the log's size does not matter.
func (l *jobLog) seekTail(ctx context.Context) error {
	params := l.params
	params.Offset = new(int64(-tailStep))
	chunk, err := l.API.GetJobLog(ctx, l.job.ID, params)
	if err != nil {
		return err
	}
	l.params.Attempt = new(int64(chunk.AttemptID))
	end, lines := chunk.NextOffset, *l.tail
	if lines == 0 {
		l.params.Offset = &end
		return nil
	}
	// The last byte ends the last line, whether or not it is a line break.
	for unread := end - 1; ; {
		start := chunk.NextOffset - int64(len(chunk.Data))
		for at := min(unread, chunk.NextOffset) - 1; at >= start; at-- {
			if chunk.Data[at-start] == '\n' {
				if lines--; lines == 0 {
					l.params.Offset = new(at + 1)
					return nil
				}
			}
		}
		if unread = start; start == 0 {
			return nil
		}
		params.Attempt, params.Offset = l.params.Attempt, new(max(start-tailStep, 0))
		if chunk, err = l.API.GetJobLog(ctx, l.job.ID, params); err != nil {
			return err
		}
	}
}
