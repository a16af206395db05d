package dispatch

import (
	"errors"
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// candidate is a job that a worker is about to be given.
type candidate struct {
	store.Runnable
	needs workflow.Needs
}

func (job candidate) assignment(key, workflowID int64, runID int, now int64) wire.Assignment {
	return wire.Assignment{
		Key: key, AttemptRef: workflow.AttemptRef{WorkflowID: workflowID, JobID: job.ID, RunID: runID, AttemptID: job.AttemptID},
		Name: job.Name, Command: job.Command, Argv: job.Options.Argv,
		Needs: job.needs, ClassID: job.ClassID, Outputs: job.Outputs, ParentOutputs: job.Options.ParentOutputs, Remains: job.Remains.At(now),
		WatchedOutputs: job.Options.WatchedOutputs, ReusedOutputs: job.Options.ReusedOutputs, IsRepeat: job.Options.IsRepeat, JobOptions: job.Options.JobOptions,
	}
}

func addContextOf(read store.Reader, workflowID int64, request *wire.SyncRequest, reply *wire.SyncReply) error {
	w, err := read.Workflow(workflowID)
	if err != nil {
		return err
	}
	return addContext(w, request, reply)
}

// addContext sends what a workflow's jobs share, unless the worker has it.
func addContext(w *store.Workflow, request *wire.SyncRequest, reply *wire.SyncReply) error {
	if slices.Contains(request.Known, w.Revision) || slices.ContainsFunc(reply.Contexts, func(c wire.Context) bool { return c.WorkflowID == w.ID }) {
		return nil
	}
	execution, executionErr := workflow.DecodeDocument[workflow.ExecutionConfig](w.Documents.ExecutionConfig)
	monitor, monitorErr := workflow.DecodeDocument[workflow.ResourceMonitor](w.Documents.ResourceMonitor)
	reply.Contexts = append(reply.Contexts, wire.Context{
		WorkflowID: w.ID, Revision: w.Revision, Dir: w.Launch.Dir, OutputDir: w.OutputDir(), Environment: w.Environment,
		Settings: w.Settings, Execution: execution, Monitor: monitor, Submitter: w.Launch.Submitter,
	})
	return errors.Join(executionErr, monitorErr)
}
