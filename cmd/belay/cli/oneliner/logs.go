package oneliner

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/progress"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// logs reads what attempts wrote. Beside its own daemon it opens the files itself, which is far cheaper than a call for each.
type logs struct {
	*cli.App
	// folder is that of the run with runID.
	folder string
	runID  int
	// mode is the workflow's stdio mode.
	mode   string
	buffer [32 << 10]byte
}

// openLogs are an attempt's stdout and stderr. Either may be nil.
type openLogs [2]io.ReadCloser

func (o openLogs) close() {
	for _, log := range o {
		if log != nil {
			_ = log.Close() // it was only read
		}
	}
}

func (l *logs) kinds() [2]workflow.LogKind {
	switch l.mode {
	case "none":
		return [2]workflow.LogKind{}
	case "combined":
		return [2]workflow.LogKind{workflow.LogCombined}
	case "no_stdout":
		return [2]workflow.LogKind{1: workflow.LogStderr}
	case "no_stderr":
		return [2]workflow.LogKind{workflow.LogStdout}
	default:
		return [2]workflow.LogKind{workflow.LogStdout, workflow.LogStderr}
	}
}

// open gives the logs that it could open, and the error of one that it could not.
func (l *logs) open(ctx context.Context, r *wire.Result) (opened openLogs, failure error) {
	attempt := workflow.AttemptRef{WorkflowID: r.WorkflowID, JobID: r.JobID, RunID: r.RunID, AttemptID: r.AttemptID}
	for i, kind := range l.kinds() {
		if kind == "" {
			continue
		}
		var log io.ReadCloser
		var err error
		if l.IsRemote() {
			log, err = openRemote(ctx, l.API, r, kind)
		}
		if !l.IsRemote() || client.StatusCode(err) == http.StatusForbidden { // a daemon opens no file for a guest
			log, err = openFile(workflow.DecodeBytes(attempt.LogPath(l.folder, kind)))
		}
		if !l.IsRemote() && r.RunID < l.runID && errors.Is(err, fs.ErrNotExist) { // that run may have had another folder
			log, err = openRemote(ctx, l.API, r, kind)
		}
		if err != nil {
			failure = err
		} else {
			opened[i] = log
		}
	}
	return opened, failure
}

func (l *logs) copy(to [2]io.Writer, from openLogs) error {
	for i, log := range from {
		if log != nil {
			if _, err := io.CopyBuffer(to[i], struct{ io.Reader }{log}, l.buffer[:]); err != nil { // a file's own WriteTo would make a buffer
				return err
			}
		}
	}
	return nil
}

func openFile(path string) (io.ReadCloser, error) {
	// A job could put a link or a pipe in its log's place.
	const flags = os.O_RDONLY | syscall.O_NOFOLLOW | syscall.O_NONBLOCK
	file, err := os.OpenFile(path, flags, 0)
	if errors.Is(err, fs.ErrNotExist) {
		// Opening the folder makes an NFS client ask its server again.
		if folder, folderErr := os.Open(filepath.Dir(path)); folderErr == nil && folder.Close() == nil {
			file, err = os.OpenFile(path, flags, 0)
		}
	}
	return file, err
}

// remoteLog reads a log through the daemon, a chunk at a time.
type remoteLog struct {
	fetch func(offset int64) (*wire.LogChunk, error)
	chunk *wire.LogChunk
}

func openRemote(ctx context.Context, api *client.Client, r *wire.Result, kind workflow.LogKind) (io.ReadCloser, error) {
	params := client.GetJobLogParams{Attempt: new(int64(r.AttemptID)), RunID: new(int64(r.RunID))}
	if kind == workflow.LogStderr {
		params.Stream = new(client.GetJobLogParamsStream("stderr"))
	}
	log := &remoteLog{fetch: func(offset int64) (*wire.LogChunk, error) {
		params.Offset = &offset
		for began := time.Now(); ; time.Sleep(longestPoll) {
			chunk, err := operator.InTime(ctx, func(ctx context.Context) (*wire.LogChunk, error) { return api.GetJobLog(ctx, r.JobID, params) })
			if client.StatusCode(err) == http.StatusNotFound {
				return nil, fmt.Errorf("%w: %w", fs.ErrNotExist, err)
			}
			if err == nil || client.StatusCode(err) != 0 || ctx.Err() != nil || time.Since(began) > progress.OutageLimit {
				return chunk, err
			}
		}
	}}
	var err error
	log.chunk, err = log.fetch(0)
	return log, err
}

func (l *remoteLog) Read(into []byte) (int, error) {
	if len(l.chunk.Data) == 0 && l.chunk.NextOffset < l.chunk.Size {
		next, err := l.fetch(l.chunk.NextOffset)
		if err != nil {
			return 0, err
		}
		l.chunk = next
	}
	if len(l.chunk.Data) == 0 {
		return 0, io.EOF
	}
	n := copy(into, l.chunk.Data)
	l.chunk.Data = l.chunk.Data[n:]
	return n, nil
}

func (*remoteLog) Close() error { return nil }
