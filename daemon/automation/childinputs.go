package automation

import (
	"context"

	"github.com/belay-hpc/belay/daemon/fingerprint"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/daemon/slowfs"
	"github.com/belay-hpc/belay/daemon/spawn"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// fingerprintOf sums up the inputs of a sub-workflow job, which has no worker to do so. It is empty if the daemon cannot see them.
func fingerprintOf(ctx context.Context, read store.Reader, w *store.Workflow, jobID int64) (string, error) {
	all, err := plan.WorkOf(read, w, []store.LastAttempt{{JobID: jobID}})
	if err != nil || !w.RunsAsOwner() || len(all[0].Inputs)+len(all[0].InputSets) == 0 {
		return "", err
	}
	work := all[0]
	job := fingerprint.Job{Dir: workflow.DecodeBytes(w.Launch.Dir), Env: func() []string { return spawn.DecodeAll(work.Variables) }, Inputs: work.Inputs, Outputs: work.Outputs}
	for _, id := range work.InputSets {
		paths, err := read.PathsOfSet(w.ID, id)
		if err != nil {
			return "", err
		}
		job.Sets = append(job.Sets, fingerprint.NewSet(paths))
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	sum := new(fingerprint.Sum)
	if !slowfs.Ask(ctx, func() bool { *sum = new(fingerprint.Reader).Read(ctx, job); return sum.Gone == "" }) {
		return "", nil
	}
	return sum.String(), nil
}
