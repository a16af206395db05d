package plan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Repeat runs again the jobs that failed or were canceled, or the named ones, and all that follows them. The workflow may be running.
func (p *Planner) Repeat(ctx context.Context, id int64, request wire.Repetition, by string) (resumed *wire.Resumed, err error) {
	w, err := p.DB.Read(ctx).Workflow(id)
	if err != nil {
		return nil, err
	}
	var statuses []workflow.Status
	if !request.OnlyCanceled {
		statuses = FailureStatuses()
	} else if w.IsCanceled {
		statuses = []workflow.Status{workflow.Canceled, workflow.Terminated}
	}
	admitted := statuses
	if len(request.Jobs) > 0 {
		admitted = nil
	}
	if err := p.admitStart(ctx, id, &request.Start, admitted...); err != nil {
		return nil, err
	}
	if request.DryRun {
		found, err := findRepeats(p.DB.Read(ctx), id, request, statuses)
		return found.report, err
	}
	err = p.Interrupt(ctx, id, func(c *engine.Change) error {
		w, err := c.Settled(id)
		if err != nil {
			return err
		}
		found, err := engine.Survey(c, w, func(l *engine.Looker) (repeats, error) { return findRepeats(l.Reader, id, request, statuses) })
		if err = cmp.Or(err, p.choose(w, request.Start)); err != nil {
			return err
		}
		resumed = found.report
		resumed.At = c.Tx.Now
		if w.ParentID != 0 && len(found.reset) > 0 {
			top := w
			for top.ParentID != 0 {
				if top, err = c.Workflow(top.ParentID); err != nil {
					return err
				}
			}
			resumed.Warnings = append(resumed.Warnings, fmt.Sprintf("this is a part of workflow %d; afterwards, `belay resume %[1]d` brings the rest up to date", top.ID))
		}
		hasWork := len(resumed.Run)+resumed.Running > 0
		isNewRun := takeUp(w, hasWork)
		if hasWork {
			c.Revives(w)
			err = errors.Join(c.Reset(w, found.reset, "run again by "+by), rearmForTakeUp(c, w, isNewRun))
		}
		if err == nil && len(found.reset) > 0 {
			err = c.Note(id, 0, "jobs_reset", wire.SeverityInfo, "%s reset %s, to run them again", by, workflow.Count(len(found.reset), "job"))
		}
		return errors.Join(err, beginChildren(c, w, request.Start.ReplaceContext), c.Begin(w))
	})
	return resumed, err
}

type repeats struct {
	reset  []int64
	report *wire.Resumed
}

func findRepeats(read store.Reader, id int64, request wire.Repetition, statuses []workflow.Status) (found repeats, err error) {
	jobs, err := read.StoredJobs(id)
	if err != nil {
		return found, err
	}
	isPicked, err := pickByName(jobs, id, request.Jobs)
	if err != nil {
		return found, err
	}
	var picked []int64
	for i, job := range jobs {
		if isPicked[i] = isPicked[i] || (len(request.Jobs) == 0 && slices.Contains(statuses, job.Status)); isPicked[i] {
			picked = append(picked, job.ID)
		}
	}
	if found.reset, err = engine.WouldReset(read, picked); err == nil && len(request.Jobs) > 0 {
		err = refuseDoomed(read, id, picked, found.reset)
	}
	found.report = &wire.Resumed{WorkflowID: id, DryRun: request.DryRun, Run: []wire.JobToRun{}, Reasons: map[string]int{}}
	for i, job := range jobs {
		_, isReset := slices.BinarySearch(found.reset, job.ID)
		run := wire.JobToRun{JobName: job.Name, Reason: wire.RerunDownstream}
		switch {
		case job.Status <= workflow.Ready:
			run.Reason = wire.RerunNotRun
		case isPicked[i] && len(request.Jobs) > 0:
			run.Reason = wire.RerunNamed
		case isPicked[i] && job.Status == workflow.Canceled:
			run.Reason = wire.RerunCanceled
		case isPicked[i]:
			run.Reason = wire.RerunFailed
		case !isReset:
			countLeft(found.report, job.Status)
			continue
		}
		if request.DryRun {
			run.Command = job.Command
		}
		addToRun(found.report, run, request.DryRun)
	}
	return found, err
}

func countLeft(report *wire.Resumed, status workflow.Status) {
	switch status {
	case workflow.Completed:
		report.Keep++
	case workflow.Running, workflow.Pending:
		report.Running++
	default:
	}
}

// pickByName takes each word for a job's name, or else for a sweep's, for an id, or for a pattern.
func pickByName(jobs []store.StoredJob, workflowID int64, words []string) ([]bool, error) {
	isPicked, byName, bySweep := make([]bool, len(jobs)), map[string][]int{}, map[string][]int{}
	for i := 0; i < len(jobs) && len(words) > 0; i++ {
		byName[jobs[i].Name], bySweep[jobs[i].Sweep] = append(byName[jobs[i].Name], i), append(bySweep[jobs[i].Sweep], i)
	}
	for _, word := range words {
		places := byName[word]
		if len(places) == 0 && word != "" {
			places = bySweep[word]
		}
		if len(places) == 0 {
			places = matching(jobs, word)
		}
		enabled := slices.DeleteFunc(slices.Clone(places), func(at int) bool { return jobs[at].Status == workflow.Disabled })
		switch {
		case len(places) == 0:
			return nil, engine.Refuse("workflow %d has no job %q; `belay jobs list %[1]d` shows them", workflowID, word)
		case len(enabled) == 0:
			return nil, engine.Refuse("job %q is disabled, or has left the workflow's file", word)
		}
		for _, at := range enabled {
			isPicked[at] = true
		}
	}
	return isPicked, nil
}

func matching(jobs []store.StoredJob, word string) (places []int) {
	if id, err := strconv.ParseInt(word, 10, 64); err == nil {
		if at, isFound := slices.BinarySearchFunc(jobs, id, func(job store.StoredJob, id int64) int { return cmp.Compare(job.ID, id) }); isFound {
			return []int{at}
		}
	}
	unslashed := strings.NewReplacer("/", "\x00").Replace // a name is no path, so * takes in a slash too
	for i, pattern := 0, unslashed(word); i < len(jobs); i++ {
		if isMatch, _ := path.Match(pattern, unslashed(jobs[i].Name)); isMatch { // a bad pattern matches nothing
			places = append(places, i)
		}
	}
	return places
}

// refuseDoomed refuses to run a job that would be canceled at once, since it waits for one that stays failed.
func refuseDoomed(read store.Reader, workflowID int64, picked, reset []int64) error {
	nodes, err := read.NodesByID(picked)
	if err != nil {
		return err
	}
	// One of each kind will do: n jobs behind one barrier would else cost n × m.
	seen := map[store.Gate]bool{}
	for _, node := range nodes {
		if node.FailedBlockers == 0 || !node.CancelOnFailure || seen[node.Gate] {
			continue
		}
		seen[node.Gate] = true
		ids, idsErr := read.Blockers(node.ID)
		blockers, err := read.JobsToReset(ids)
		if err = cmp.Or(idsErr, err); err != nil {
			return err
		}
		for _, blocker := range blockers {
			if _, isReset := slices.BinarySearch(reset, blocker.JobID); blocker.Status.Unsuccessful() && !isReset {
				name, err := read.JobName(node.ID)
				return cmp.Or(err, engine.Refuse("job %q waits for %q, which is %s; name that one, or run `belay retry %d` for all that did not complete", name, blocker.Name, blocker.Status, workflowID))
			}
		}
	}
	return nil
}
