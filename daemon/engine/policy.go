package engine

import (
	"cmp"

	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Policy is the recovery policy of a workflow's jobs that have none of their own.
func (o *Options) Policy(w *store.Workflow) workflow.Recovery {
	return w.Policy(o.Config().Recovery.Recovery)
}

// JobPolicy is the one in force for a job, with its ceilings lowered to what is on offer.
func (c *Change) JobPolicy(w *store.Workflow, own *workflow.Recovery, needs workflow.Needs) (workflow.Recovery, error) {
	return c.PolicyAsRead(c.Tx.Reader, w, own, needs)
}

// PolicyAsRead is JobPolicy outside a transaction.
func (o *Options) PolicyAsRead(read store.Reader, w *store.Workflow, own *workflow.Recovery, needs workflow.Needs) (workflow.Recovery, error) {
	policy := own.Over(o.Policy(w))
	memory, runtime := o.Executors.Ceiling(w.Launch, needs)
	var err error
	if w.Launch.Executor == workflow.ExecutorNone {
		memory, err = read.LargestWorker(w)
	}
	policy.MaxMemory = min(cmp.Or(policy.MaxMemory, memory), cmp.Or(memory, policy.MaxMemory))
	policy.MaxRuntime = min(cmp.Or(policy.MaxRuntime, runtime), cmp.Or(runtime, policy.MaxRuntime))
	return policy, err
}
