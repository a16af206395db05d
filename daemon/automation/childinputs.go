package automation

import (
	"context"

	"github.com/belay-hpc/belay/daemon/fingerprint"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/daemon/slowfs"
	"github.com/belay-hpc/belay/store"
)

// fingerprintOf sums up the inputs of a sub-workflow job, which has no worker to do so. It is empty if the daemon cannot see them.
func fingerprintOf(ctx context.Context, read store.Reader, w *store.Workflow, jobID int64) (string, error) {
	all, err := plan.WorkOf(read, w, []store.LastAttempt{{JobID: jobID}})
	if err != nil || !w.RunsAsOwner() || len(all[0].Inputs)+len(all[0].InputSets) == 0 {
		return "", err
	}
	work, sets := &all[0], map[int64]*fingerprint.Set{}
	for _, id := range work.InputSets {
		paths, err := read.PathsOfSet(w.ID, id)
		if err != nil {
			return "", err
		}
		sets[id] = fingerprint.NewSet(paths)
	}
	job := fingerprint.JobOf(w.Launch.Dir, work, sets)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	sum := new(fingerprint.Sum)
	if !slowfs.Ask(ctx, func() bool { *sum = new(fingerprint.Reader).Read(ctx, job); return sum.Gone == "" }) {
		return "", nil
	}
	return sum.String(), nil
}
