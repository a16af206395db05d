package slurm

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/sdk"
)

// separator parts squeue's fields. No name or reason holds it.
const separator = "\x1f"

// Poll runs squeue once for each cluster, and sacct once more if squeue has forgotten a job.
func (e *executor) Poll(ctx context.Context, refs []sdk.Ref) ([]sdk.Status, error) {
	statuses := make([]sdk.Status, len(refs))
	byCluster := map[string][]int{}
	for i, ref := range refs {
		_, cluster := e.locate(ref)
		byCluster[cluster] = append(byCluster[cluster], i)
	}
	var errs []error
	for cluster, indexes := range byCluster {
		jobs, err := e.queue(ctx, cluster)
		if err != nil {
			errs = append(errs, err)
			continue
		}
		var forgotten []sdk.Ref
		for _, i := range indexes {
			if jobs.find(refs[i]) == nil {
				forgotten = append(forgotten, refs[i])
			}
		}
		history := e.history(ctx, cluster, forgotten)
		for _, i := range indexes {
			statuses[i] = statusOf(jobs.find(refs[i]), history.find(refs[i]), cluster)
		}
	}
	if len(errs) == len(byCluster) {
		return nil, errors.Join(errs...)
	}
	return statuses, nil
}

func statusOf(queued, recorded *job, cluster string) sdk.Status {
	if queued != nil {
		return queued.status(cluster)
	}
	// The controller knows every job that has not ended, whatever a lagging database says.
	if recorded != nil {
		if status := recorded.status(cluster); status.State == sdk.Ended {
			return status
		}
	}
	return sdk.Status{State: sdk.Gone, Reason: "Slurm has no record of it"}
}

func user() string { return strconv.Itoa(os.Getuid()) }

// listing holds jobs by their ids and by their names.
type listing struct{ byID, byName map[string]*job }

func newListing() listing { return listing{map[string]*job{}, map[string]*job{}} }

func (l listing) add(j *job) {
	// sbatch may leave the record of a job that it refused, under a tag that is then submitted again.
	if other := l.byName[j.name]; other == nil || other.isOver() {
		l.byName[j.name] = j
	}
	l.byID[j.id] = j
}

func (l listing) find(ref sdk.Ref) *job {
	if ref.Handle == "" {
		return l.byName[ref.Tag]
	}
	id, _, _ := strings.Cut(ref.Handle, ";")
	return l.byID[id]
}

// queue lists all the user's jobs in any state and partition. Asking by id would fail for a job that was purged.
func (e *executor) queue(ctx context.Context, cluster string) (listing, error) {
	fields := []string{"JobID", "State", "exit_code", "PreemptTime", "NodeList", "StdErr", "Reason", "Name"}
	format := "--Format=" + strings.Join(fields, ":"+separator+",") + ":"
	output, err := e.command("squeue", onCluster(cluster, "--noheader", "--all", "--states=all", "--user="+user(), format)...).Run(ctx)
	jobs := newListing()
	if err != nil && !says(err, "invalid job id") {
		return jobs, err
	}
	if strings.Contains(output.Stderr, "error:") && err == nil { // some versions exit 0 after a failed query
		return jobs, errors.New(strings.TrimSpace(output.Stderr))
	}
	for line := range strings.Lines(output.Stdout) {
		f := strings.SplitN(strings.TrimSpace(line), separator, len(fields))
		if len(f) < len(fields) {
			// A listing that cannot be read must not pass for an empty one. Banners and a cluster's heading have no job id.
			if id, _, _ := strings.Cut(strings.Join(strings.FieldsFunc(line, isDelimiter), " "), " "); isNumber(id) && len(jobs.byID) == 0 {
				return jobs, fmt.Errorf("squeue printed a line that is not in the format it was asked for: %q", line)
			}
			continue
		}
		wait, _ := strconv.Atoi(f[2]) // as wait(2) gives it
		jobs.add(&job{
			id: f[0], state: f[1], exitCode: wait >> 8, signal: wait & 0x7f, wasPreempted: f[3] != "" && f[3] != "N/A" && f[3] != "None",
			nodes: f[4], log: f[5], reason: f[6], name: f[7],
		})
	}
	return jobs, nil
}

func isDelimiter(r rune) bool { return r <= ' ' || r == '|' || r == ',' }

func isNumber(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

// history asks the accounting database about jobs. Many sites have none, so a failure is an empty answer.
func (e *executor) history(ctx context.Context, cluster string, refs []sdk.Ref) listing {
	var ids, tags []string
	for _, ref := range refs {
		if id, _ := e.locate(ref); id != "" {
			ids = append(ids, id)
		} else {
			tags = append(tags, ref.Tag)
		}
	}
	jobs := newListing()
	ask := func(selection ...string) {
		args := append([]string{"--noheader", "--parsable2", "--format=JobID,State,ExitCode,NodeList,JobName"}, selection...)
		if output, err := e.command("sacct", onCluster(cluster, args...)...).Run(ctx); err == nil {
			jobs.addRecords(output.Stdout)
		}
	}
	if len(ids) > 0 {
		ask("--jobs=" + strings.Join(ids, ","))
	}
	if len(tags) > 0 { // without a start, it would look back only to midnight
		ask("--user="+user(), "--name="+strings.Join(tags, ","), "--starttime=now-7days")
	}
	return jobs
}

// addRecords reads sacct's rows. Those of a job's steps follow its own.
func (l listing) addRecords(text string) {
	for line := range strings.Lines(text) {
		f := strings.SplitN(strings.TrimSpace(line), "|", 5)
		if len(f) < 5 {
			continue
		}
		id, step, isStep := strings.Cut(f[0], ".")
		if j := l.byID[id]; isStep {
			// A step that a job started says nothing of the worker, which runs in the batch step.
			if j != nil && step == "batch" && stateName(f[1]) == "OUT_OF_MEMORY" {
				j.ranOutOfMemory = true
			}
			continue
		}
		j := &job{id: id, state: f[1], nodes: f[3], name: f[4]}
		_, _ = fmt.Sscanf(f[2], "%d:%d", &j.exitCode, &j.signal) // they are only for show
		l.add(j)
	}
}
