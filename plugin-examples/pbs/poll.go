package main

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/batch"
)

// The exit codes of qstat that are about a job, and not about the server.
const (
	exitFinished   = 35
	exitUnknownJob = 153
)

func (e *executor) Poll(ctx context.Context, refs []sdk.Ref) ([]sdk.Status, error) {
	out, err := e.query(ctx, refs)
	if err != nil {
		return nil, err
	}
	jobs, err := parseJobs(out.Stdout)
	if err != nil {
		return nil, err
	}
	statuses := make([]sdk.Status, len(refs))
	for i, ref := range refs {
		switch j := find(jobs, ref); {
		case j != nil:
			statuses[i] = j.status(e.isTorque())
		case ref.Handle != "" && strings.Contains(out.Stderr, " "+ref.Handle+" Job has finished"):
			statuses[i] = sdk.Status{State: sdk.Ended, Handle: ref.Handle, Reason: "the job has finished"}
		// Slurm's qstat leaves out an unknown job without a word.
		case e.isTorque(), strings.Contains(out.Stderr+"\n", "Unknown Job Id "+ref.Handle+"\n"), ref.Handle == "" && !out.found[ref.Tag]:
			statuses[i] = sdk.Status{State: sdk.Gone, Reason: "the server has no record of the job"}
		}
	}
	return statuses, nil
}

// find prefers the job with the id. Names need not be unique, so among those with the name it takes the latest.
func find(jobs []job, ref sdk.Ref) job {
	var named job
	for _, j := range jobs {
		if j[keyID] == ref.Handle {
			return j
		} else if j["job_name"] == ref.Tag {
			named = j
		}
	}
	return named
}

// answer is what qstat printed, and the tags without a handle that qselect found.
type answer struct {
	batch.Output
	found map[string]bool
}

func (e *executor) query(ctx context.Context, refs []sdk.Ref) (answer, error) {
	a := answer{found: map[string]bool{}}
	var ids []string
	var err error
	if e.isTorque() && slices.ContainsFunc(refs, func(ref sdk.Ref) bool { return ref.Handle == "" }) {
		a.Output, err = e.ask(ctx, "qstat", "-f") // Slurm has no qselect
		return a, err
	}
	for _, ref := range refs {
		if ref.Handle != "" {
			ids = append(ids, ref.Handle)
			continue
		}
		out, err := e.ask(ctx, "qselect", "-N", ref.Tag)
		if err != nil {
			return a, err
		}
		named := strings.Fields(out.Stdout)
		ids, a.found[ref.Tag] = append(ids, named...), len(named) > 0
	}
	if len(ids) > 0 {
		// The text form is used because tables cut ids short, and -F json can be invalid JSON.
		a.Output, err = e.ask(ctx, "qstat", append([]string{"-f"}, ids...)...)
	}
	return a, err
}

// ask includes finished jobs where the server keeps them. Where it does not,
// -x hides even running ones, with exit code 0. On Torque, -x means XML.
func (e *executor) ask(ctx context.Context, program string, args ...string) (out batch.Output, err error) {
	if !e.isTorque() {
		out, err = e.call(ctx, program, append([]string{"-x"}, args...)...)
	}
	if e.isTorque() || strings.Contains(out.Stderr, "not configured to maintain job history") {
		out, err = e.call(ctx, program, args...)
	}
	// The other jobs are printed all the same.
	if exit, ok := errors.AsType[*batch.ExitError](err); ok && (exit.Code == exitFinished || exit.Code == exitUnknownJob) {
		return out, nil
	}
	return out, err
}
