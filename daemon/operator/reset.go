package operator

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Reset makes a workflow's jobs uninitialized, for a new run.
type Reset struct {
	// FailedOnly keeps it to the jobs that did not complete, and what depends on them.
	FailedOnly bool
	// Force goes ahead while jobs are pending or running, and kills those that are reset.
	Force bool
	// Reinitialize also resets the jobs that are out of date.
	Reinitialize bool
}

func (r Reset) params() client.ResetJobStatusParams {
	return client.ResetJobStatusParams{FailedOnly: &r.FailedOnly, Force: &r.Force}
}

// Preview says which jobs would be reset, but for those that are out of date.
func (r Reset) Preview(ctx context.Context, api *client.Client, id int64) (*wire.JobsReset, error) {
	return api.ResetJobStatus(ctx, id, r.params(), wire.ResetRequest{DryRun: true})
}

// Apply resets the jobs and begins the new run.
func (r Reset) Apply(ctx context.Context, api *client.Client, id int64) (*wire.JobsReset, error) {
	reset, err := api.ResetJobStatus(ctx, id, r.params(), wire.ResetRequest{})
	if err != nil {
		return nil, err
	}
	outdated, err := beginRun(ctx, api, id, r.Reinitialize, r.Force)
	if err != nil {
		return nil, fmt.Errorf("reset %s, but could not begin the new run: %w", workflow.Count(reset.UpdatedCount, "job"), err)
	}
	for _, job := range outdated {
		reset.Reset = append(reset.Reset, job.JobID)
	}
	slices.Sort(reset.Reset)
	reset.Reset = slices.Compact(reset.Reset)
	reset.UpdatedCount = len(reset.Reset)
	return reset, nil
}

// beginRun gives a workflow its next run, and returns the jobs that reinitializing it has reset.
func beginRun(ctx context.Context, api *client.Client, id int64, reinitialize, force bool) ([]wire.ResetJob, error) {
	w, err := api.GetWorkflow(ctx, id)
	if err == nil && (!reinitialize || w.IsCanceled || w.IsArchived) {
		// The jobs have been checked, and an allocation that lingers will take the new run's.
		_, err = api.ResetWorkflowStatus(ctx, id, client.ResetWorkflowStatusParams{Force: new(true)})
	}
	if err != nil || !reinitialize {
		return nil, err
	}
	done, _, err := Reinitialize(ctx, api, id, false, force)
	if err != nil {
		return nil, err
	}
	return done.ResetJobs, nil
}

// Reinitialize begins a new run of the jobs that are out of date, going by the files as this process sees them.
// A dry run warns of the missing inputs that would stop a real one, even if it then fails.
func Reinitialize(ctx context.Context, api *client.Client, id int64, dryRun, force bool) (done *wire.Reinitialized, warnings []string, err error) {
	w, err := api.GetWorkflow(ctx, id)
	if err != nil {
		return nil, nil, err
	}
	stats, labels, err := statFiles(ctx, api, id, wire.Start{Environment: ownEnvironment()}, true)
	if err != nil {
		return nil, nil, err
	}
	if _, err := os.Stat(workflow.DecodeBytes(w.SubmissionDirectory)); err != nil && w.SubmissionDirectory != "" && len(stats.Files) > 0 && !force {
		return nil, nil, refuse("the workflow's folder cannot be seen from here, so all its outputs would seem gone: %v", err)
	}
	if !force {
		plan, err := api.UpdateFileStats(ctx, id, client.UpdateFileStatsParams{RecordOnly: new(true), DryRun: new(true)}, stats)
		if err != nil {
			return nil, nil, err
		}
		missing, err := missingInputs(ctx, api, id, plan.MissingFiles, labels)
		if err != nil {
			return nil, nil, err
		}
		if err := refuseMissing(missing); err != nil && !dryRun {
			return nil, nil, err
		} else if err != nil {
			warnings = []string{strings.Join(strings.Fields(err.Error()), " ")}
		}
	}
	if len(stats.Files) > 0 {
		if stats.CurrentJobs, err = untouchedJobs(ctx, api, id); err != nil {
			return nil, nil, err
		}
	}
	done, err = api.ReinitializeWorkflow(ctx, id, client.ReinitializeWorkflowParams{DryRun: &dryRun, Force: &force}, stats)
	return done, warnings, err
}
