package sdk

import "github.com/belay-hpc/belay/sdk/workflow"

// JobCause is what the end of an allocation means for the jobs that ran in it.
func (s Status) JobCause() workflow.Cause {
	switch s.Cause {
	case workflow.CauseOOM, workflow.CauseWalltime, workflow.CausePreempted, workflow.CauseNodeFail:
		return s.Cause
	default: // a canceled allocation is a loss to its jobs, which nobody canceled
		return workflow.CauseWorkerLost
	}
}
