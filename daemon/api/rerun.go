package api

import (
	"context"
	"net/http"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk/wire"
)

// Rehearsal is the input of a change to a workflow that can be tried first.
type Rehearsal struct {
	WorkflowPath
	DryRun bool `query:"dry_run" doc:"Say what would happen, and change nothing."`
}

type fileStatsInput struct {
	Rehearsal
	RecordOnly bool `query:"record_only" doc:"Store the times, and leave it to a later call to reset jobs."`
	Body       wire.FileStats
}

type reinitializeInput struct {
	Rehearsal
	Force bool `query:"force" doc:"Go ahead while jobs are running, and kill them."`
	Body  wire.FileStats
}

type commandInput struct {
	JobPath
	Body wire.CommandChange
}

func init() { resources = append(resources, (*Server).rerunOperations) }

func (s *Server) rerunOperations() {
	const maxStats = 512 << 20
	register(s, operation[Rehearsal]{
		id: "process_changed_job_inputs", method: http.MethodPost, path: "/workflows/{id}/process_changed_job_inputs", allow: member[Rehearsal],
		summary: "Reset the jobs whose command or user data changed since they ran",
	}, func(ctx context.Context, in *Rehearsal) (*wire.ChangedJobs, error) {
		return rehearse(ctx, s, *in, func(e *plan.Rerun) (wire.ChangedJobs, error) {
			names, err := e.ResetChangedJobs()
			return wire.ChangedJobs{Names: append([]string{}, names...)}, err
		})
	})
	register(s, operation[fileStatsInput]{
		id: "update_file_stats", method: http.MethodPost, path: "/workflows/{id}/file_stats", allow: member[fileStatsInput], maxBody: maxStats,
		summary: "Store the times of files, and reset the jobs whose inputs changed or whose outputs are gone",
	}, func(ctx context.Context, in *fileStatsInput) (*wire.Changes, error) {
		return rehearse(ctx, s, in.Rehearsal, func(e *plan.Rerun) (wire.Changes, error) {
			if in.RecordOnly {
				return e.RecordFileStats(in.Body)
			}
			return e.UpdateFileStats(in.Body)
		})
	})
	register(s, operation[reinitializeInput]{
		id: "reinitialize_workflow", method: http.MethodPost, path: "/workflows/{id}/reinitialize", allow: member[reinitializeInput], maxBody: maxStats,
		summary: "Begin a new run of just the jobs that are out of date",
	}, func(ctx context.Context, in *reinitializeInput) (*wire.Reinitialized, error) {
		return rehearse(ctx, s, in.Rehearsal, func(e *plan.Rerun) (wire.Reinitialized, error) {
			changes, err := e.Reinitialize(in.Body, in.Force)
			return wire.Reinitialized{WorkflowID: in.ID, RunID: e.Workflow.RunID, DryRun: in.DryRun, Changes: changes}, err
		})
	})
	register(s, operation[commandInput]{
		id: "change_job_command", method: http.MethodPut, path: "/jobs/{id}/command", allow: member[commandInput],
		summary: "Give a job another command for its next attempt, whatever its status",
	}, func(ctx context.Context, in *commandInput) (*wire.Job, error) {
		workflowID, err := in.workflowID(ctx, s)
		if err == nil {
			err = s.edit(ctx, workflowID, func(e *records.Editor) error { return e.ChangeCommand(in.ID, in.Body.Command) })
		}
		if err != nil {
			return nil, err
		}
		return s.getJob(ctx, &in.JobPath)
	})
}

func rehearse[Out any](ctx context.Context, s *Server, in Rehearsal, edit func(*plan.Rerun) (Out, error)) (*Out, error) {
	out := new(Out)
	return out, s.Planner.Rerun(ctx, in.ID, auth.From(ctx).User, in.DryRun, func(e *plan.Rerun) (err error) {
		*out, err = edit(e)
		return err
	})
}
