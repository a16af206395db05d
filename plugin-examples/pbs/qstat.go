package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// job is the attributes that qstat -f prints, by their names in lower case.
type job map[string]string

const keyID = "job id"

// parseJobs reads qstat -f. PBS and Torque indent attributes with spaces, and wrap
// values in mid-word with a tab. Slurm's qstat indents with a tab, and never wraps.
func parseJobs(text string) ([]job, error) {
	var jobs []job
	var wrapping string
	for line := range strings.SplitSeq(text, "\n") {
		id, isHead := strings.CutPrefix(line, "Job Id:")
		name, value, isAttribute := strings.Cut(strings.TrimLeft(line, " \t"), " = ")
		switch {
		case isHead:
			jobs, wrapping = append(jobs, job{keyID: strings.TrimSpace(id)}), ""
		case len(jobs) == 0: // a banner
		case strings.HasPrefix(line, "\t") && wrapping != "":
			jobs[len(jobs)-1][wrapping] += line[1:]
		case isAttribute:
			name = strings.ToLower(name)
			if jobs[len(jobs)-1][name] = value; line[0] == ' ' {
				wrapping = name
			}
		}
	}
	if len(jobs) == 0 && strings.TrimSpace(text) != "" {
		return nil, fmt.Errorf("qstat printed no job but %.200q; is the dialect right?", text)
	}
	return jobs, nil
}

// states lacks those that say nothing of a job's processes, such as M for moved. E is exiting, and not yet an end.
var states = map[string]sdk.State{
	"Q": sdk.Pending, "H": sdk.Pending, "W": sdk.Pending, "T": sdk.Pending,
	"R": sdk.Running, "E": sdk.Running, "S": sdk.Suspended, "F": sdk.Ended, "C": sdk.Ended,
}

// A negative exit status is the server's reason for ending a job.
var (
	pbsCauses = map[string]workflow.Cause{
		"-14": workflow.CauseNodeFail, "-20": workflow.CauseNodeFail, "-27": workflow.CauseOOM, "-29": workflow.CauseWalltime,
	}
	torqueCauses = map[string]workflow.Cause{"-10": workflow.CauseOOM, "-11": workflow.CauseWalltime}
)

const substateDeleted = "91"

func (j job) status(isTorque bool) sdk.Status {
	status := sdk.Status{State: states[j["job_state"]], Handle: j[keyID], Reason: j["comment"]}
	// The server accepts a job that is too big for every node, and only this comment tells.
	if status.State == sdk.Pending && strings.HasPrefix(status.Reason, "Can Never Run") {
		status.Cause = workflow.CauseUnmatched
	}
	if status.Ending = j["job_state"] == "E"; status.State != sdk.Ended {
		return status
	}
	exit := j["exit_status"]
	if status.Reason = cmp.Or(status.Reason, "the job has finished"); exit != "" {
		status.Reason += " (exit status " + exit + ")"
	}
	switch {
	case isTorque:
		status.Cause = torqueCauses[exit]
	case pbsCauses[exit] != "":
		status.Cause = pbsCauses[exit]
	// A site that preempts by deleting differs from qdel only in who did it.
	case j["substate"] == substateDeleted && strings.Contains(j["comment"], "terminated by Scheduler@"):
		status.Cause = workflow.CausePreempted
	case j["substate"] == substateDeleted:
		status.Cause = workflow.CauseCanceled
	}
	return status
}
