package provision

import (
	"context"
	"fmt"
	"slices"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/store"
)

// The worker of a local executor serves every workflow, and so may never idle out. When belay or the executor's limits
// or tags change it is drained: it finishes its jobs, while a new one takes what room those leave.

func fillsMachine(info sdk.Info) bool { return info.Pooled && info.MaxAllocations == 1 }

// offerOf sums up what a worker is started with.
func offerOf(tags []string, partitions []sdk.Partition) string {
	offer := fmt.Sprint(sdk.Version(), " ", slices.Sorted(slices.Values(tags)))
	for _, p := range partitions {
		offer += fmt.Sprintf(" %d/%d/%d", p.CPUs, p.Memory, p.GPUs)
	}
	return offer
}

// drainOutdated drains the allocations that were made when the executor offered something else, and marks them in live.
func (l *loop) drainOutdated(ctx context.Context, info sdk.Info, live []store.Allocation) error {
	for i := range live {
		a := &live[i]
		if !fillsMachine(info) || a.WorkflowID != 0 || a.ReleasedAt > 0 || a.Shape.Offer == offerOf(info.Tags, info.Partitions) {
			continue
		}
		l.Log.Info("belay or the executor's limits or tags have changed, so its worker takes no more jobs", "executor", l.name, "allocation", a.ID)
		if err := l.Workers.Drain(ctx, a.ID); err != nil {
			return err
		}
		a.Shape.IsOutdated, a.ReleasedAt = true, l.Clock().UnixMilli()
	}
	return nil
}
