package slurm

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/batch"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// logLines is how much of a failed job's log goes into its reason.
const logLines = 3

// job is Slurm's record of an allocation.
type job struct {
	id, name, state, reason, nodes, log string
	exitCode, signal                    int
	wasPreempted, ranOutOfMemory        bool
}

type meaning struct {
	state sdk.State
	cause workflow.Cause
}

// meanings has the states that are understood. Any other is sdk.Unknown, and so not final.
var meanings = map[string]meaning{
	"PENDING": {state: sdk.Pending}, "CONFIGURING": {state: sdk.Pending}, "REQUEUED": {state: sdk.Pending}, "REQUEUE_FED": {state: sdk.Pending},
	"REQUEUE_HOLD": {state: sdk.Pending}, "RESV_DEL_HOLD": {state: sdk.Pending}, "SPECIAL_EXIT": {state: sdk.Pending},

	"RUNNING": {state: sdk.Running}, "RESIZING": {state: sdk.Running}, "SIGNALING": {state: sdk.Running},
	"COMPLETING": {state: sdk.Running}, "STAGE_OUT": {state: sdk.Running},
	"SUSPENDED": {state: sdk.Suspended}, "STOPPED": {state: sdk.Suspended},

	"COMPLETED": {state: sdk.Ended}, "FAILED": {state: sdk.Ended},
	"CANCELLED":     {sdk.Ended, workflow.CauseCanceled},
	"PREEMPTED":     {sdk.Ended, workflow.CausePreempted},
	"NODE_FAIL":     {sdk.Ended, workflow.CauseNodeFail},
	"BOOT_FAIL":     {sdk.Ended, workflow.CauseNodeFail},
	"TIMEOUT":       {sdk.Ended, workflow.CauseWalltime},
	"DEADLINE":      {sdk.Ended, workflow.CauseWalltime},
	"OUT_OF_MEMORY": {sdk.Ended, workflow.CauseOOM},
}

// hopeless begins the reasons for which a job waits until someone changes it or the limits.
var hopeless = []string{
	"PartitionTimeLimit", "InvalidAccount", "InvalidQOS", "AccountNotAllowed", "QOSNotAllowed", "Job's account not", "Job's QOS not",
	"QOSMaxWallDurationPerJobLimit", "AssocMaxWallDurationPerJobLimit",
}

// stateName takes the first word of a state, such as "CANCELLED by 123", and completes one that was cut short, such as OUT_OF_ME+.
func stateName(text string) string {
	name, _, _ := strings.Cut(text, " ")
	if beginning, isCut := strings.CutSuffix(name, "+"); isCut {
		var matches []string
		for known := range meanings {
			if strings.HasPrefix(known, beginning) {
				matches = append(matches, known)
			}
		}
		if len(matches) == 1 {
			return matches[0]
		}
	}
	return name
}

func (j *job) isOver() bool { return meanings[stateName(j.state)].state == sdk.Ended }

func (j *job) status(cluster string) sdk.Status {
	name := stateName(j.state)
	status := sdk.Status{State: meanings[name].state, Cause: meanings[name].cause, Handle: handleOf(j.id, cluster)}
	reason := strings.TrimPrefix(j.reason, "None")
	switch {
	case name == "PENDING":
		status.Reason = reason
		if slices.ContainsFunc(hopeless, func(beginning string) bool { return strings.HasPrefix(reason, beginning) }) {
			status.Cause = workflow.CauseUnmatched
		}
	case status.State == sdk.Ended:
		j.explainEnd(&status, name)
	case name != "RUNNING":
		status.Reason, status.Ending = j.state, name == "COMPLETING" || name == "STAGE_OUT"
	}
	return status
}

func (j *job) explainEnd(status *sdk.Status, name string) {
	status.Reason = j.state
	if j.nodes != "" && !strings.HasPrefix(j.nodes, "None") {
		status.Reason += " on " + j.nodes
	}
	switch {
	case status.Cause != "" && status.Cause != workflow.CauseCanceled:
	case j.wasPreempted: // one that leaves within a grace time is recorded as it exits
		status.Cause, status.Reason = workflow.CausePreempted, status.Reason+" after it was preempted"
	case j.ranOutOfMemory || (j.signal == 125 && name != "CANCELLED"): // 0:125 is Slurm's code for it
		status.Cause, status.Reason = workflow.CauseOOM, status.Reason+" out of memory"
	case name == "FAILED":
		status.Reason += fmt.Sprintf(" with exit code %d:%d", j.exitCode, j.signal)
		log := strings.NewReplacer("%%", "%", "%j", j.id).Replace(j.log)
		if words := cmp.Or(batch.LastLines(log, logLines), strings.TrimPrefix(j.reason, "None")); words != "" {
			status.Reason += ": " + words
		}
	}
}
