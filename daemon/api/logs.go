package api

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"slices"
	"syscall"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

const logChunkBytes = 1 << 20

type logInput struct {
	JobPath
	Stream  string `query:"stream" enum:"stdout,stderr,recovery" default:"stdout"`
	Attempt int    `query:"attempt" minimum:"0" doc:"Unset is the latest."`
	Run     int    `query:"run_id" minimum:"0" doc:"Unset is the latest."`
	Offset  int64  `query:"offset" doc:"In bytes; a negative one counts from the end."`
}

func init() { resources = append(resources, (*Server).logOperations) }

func (s *Server) logOperations() {
	register(s, operation[logInput]{
		id: "get_job_log", method: http.MethodGet, path: "/jobs/{id}/log", allow: member[logInput], summary: "Read a part of an attempt's log",
	}, s.readLog)
}

func (s *Server) readLog(ctx context.Context, in *logInput) (*wire.LogChunk, error) {
	read := s.DB.Read(ctx)
	attempts, err := read.AttemptsOfJob(in.ID)
	if err != nil {
		return nil, err
	}
	attempts = slices.DeleteFunc(attempts, func(a store.Attempt) bool {
		return (in.Attempt != 0 && a.AttemptID != in.Attempt) || (in.Run != 0 && a.RunID != in.Run)
	})
	if len(attempts) == 0 {
		return nil, failure(http.StatusNotFound, fmt.Sprintf("job %d has no such attempt yet, and so no log", in.ID))
	}
	attempt := attempts[len(attempts)-1]
	if attempt.WorkerID == 0 && in.Stream != "recovery" {
		if childID, err := read.ChildOf(attempt.ID); err != nil || childID != 0 {
			return childLog(attempt, childID, in.Offset), err
		}
	}
	w, err := read.Workflow(attempt.WorkflowID)
	if err != nil {
		return nil, err
	}
	kinds := map[string][]workflow.LogKind{
		"stdout":   {workflow.LogStdout, workflow.LogCombined},
		"stderr":   {workflow.LogStderr, workflow.LogCombined},
		"recovery": {workflow.LogRecovery},
	}[in.Stream]
	if w.Launch.OutputDir == "" {
		return nil, failure(http.StatusNotFound, fmt.Sprintf("job %d was run by a client that keeps its own logs", in.ID))
	}
	if w.IsGuest {
		return nil, failure(http.StatusForbidden, fmt.Sprintf("the daemon opens no path that %s chose; read %s yourself", w.User, attempt.LogPath(w.OutputDir(), kinds[0])))
	}
	chunk := &wire.LogChunk{AttemptID: attempt.AttemptID, IsFinal: attempt.EndedAt > 0, Data: []byte{}}
	for _, dir := range w.OutputDirs() {
		for _, kind := range kinds {
			chunk.Path = attempt.LogPath(dir, kind)
			if err := readChunk(chunk, in.Offset); !errors.Is(err, fs.ErrNotExist) {
				return chunk, err
			}
		}
	}
	chunk.Path = attempt.LogPath(w.OutputDir(), kinds[0])
	if chunk.IsFinal {
		return nil, failure(http.StatusNotFound, "there is no log at "+chunk.Path)
	}
	return chunk, nil
}

// childLog stands in for the log of a sub-workflow job, which has no process.
func childLog(attempt store.Attempt, childID, offset int64) *wire.LogChunk {
	text := fmt.Sprintf("This job's work is workflow %d. See `belay why %[1]d` and `belay logs %[1]d JOB`.\n", childID)
	size := int64(len(text))
	return &wire.LogChunk{
		AttemptID: attempt.AttemptID, Data: []byte(text[min(max(offset, 0), size):]), NextOffset: size, Size: size, IsFinal: attempt.EndedAt > 0,
	}
}

func readChunk(chunk *wire.LogChunk, offset int64) error {
	// A job could put a link or a pipe in its log's place.
	file, err := os.OpenFile(workflow.DecodeBytes(chunk.Path), os.O_RDONLY|syscall.O_NOFOLLOW|syscall.O_NONBLOCK, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if chunk.Size = info.Size(); offset < 0 {
		offset = max(chunk.Size+offset, 0)
	}
	chunk.Data, err = io.ReadAll(io.NewSectionReader(file, offset, logChunkBytes))
	chunk.NextOffset = offset + int64(len(chunk.Data))
	return err
}
