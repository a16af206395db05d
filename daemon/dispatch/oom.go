package dispatch

import (
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// blameOOM ends with oom those of an allocation's attempts that ran it out of memory: the only one, those
// that the kernel killed or that used more than they declared, or else those that this has befallen before.
// The rest are left open, to be lost through no fault of theirs.
func (c *change) blameOOM(workers []store.Worker, detail string) error {
	var open []store.Attempt
	for _, worker := range workers {
		attempts, err := c.Tx.OpenAttemptsOfWorker(worker.ID)
		if err != nil {
			return err
		}
		open = append(open, attempts...)
	}
	var seen, repeated []store.Attempt
	for _, a := range open {
		if err := c.RestoreReport(&a); err != nil {
			return err
		}
		needs, err := c.Tx.Needs(a.ClassID)
		if err != nil {
			return err
		}
		wasKilled := a.ReturnCode == workflow.CodeOOM
		if len(open) == 1 || wasKilled || (needs.MemoryDeclared && a.PeakMemoryBytes > int64(needs.Memory)) {
			seen = append(seen, a)
		} else if again, err := c.Tx.WasInOOMAllocation(a); err != nil {
			return err
		} else if again {
			repeated = append(repeated, a)
		}
	}
	blamed := repeated
	if len(seen) > 0 {
		blamed = seen
	}
	return c.EndWith(blamed, workflow.CauseOOM, detail)
}
