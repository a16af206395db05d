package explain

import (
	"cmp"
	"encoding/json"
	"fmt"
	"iter"
	"slices"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

const (
	// pageBytes bounds a page's JSON, but for its first item. It has to fit a model's context many times over.
	pageBytes      = 40 << 10
	exampleJobs    = 5
	maxSuggestions = 3
	maxNameRunes   = 200
)

// Queue is the failures of a workflow and its sub-workflows.
type Queue struct {
	Read store.Reader
	// Family has the workflow first.
	Family   []*store.Workflow
	Settings config.Triage
	// Statuses are those of the jobs in it.
	Statuses []workflow.Status
}

type group struct {
	wire.FailureGroup
	jobIDs []int64
	// examples are whole only as far as a page needs them.
	examples []store.Failure
}

func (q Queue) failures() iter.Seq2[*store.Failure, error] {
	return func(yield func(*store.Failure, error) bool) {
		for _, w := range q.Family {
			for _, status := range q.Statuses {
				for failure, err := range q.Read.Failures(w.ID, status) {
					if !yield(failure, err) {
						return
					}
				}
			}
		}
	}
}

// groups sorts the failures, largest group first. keep picks, by its place in its group, a failure to hold on to.
func (q Queue) groups(keep func(groupID string, place int) bool) (all []*group, suggested int, err error) {
	byID := map[string]*group{}
	for failure, err := range q.failures() {
		if err != nil {
			return nil, 0, err
		}
		sign := signatureOf(failure.JobName, failure.Outcome)
		g := byID[sign.id]
		if g == nil {
			g = &group{FailureGroup: wire.FailureGroup{ID: sign.id, Cause: failure.Cause, ReturnCode: failure.ReturnCode, Error: sign.text}}
			byID[sign.id], all = g, append(all, g)
		}
		if keep(g.ID, g.Count) {
			g.examples = append(g.examples, *failure)
		}
		g.Count, g.jobIDs = g.Count+1, append(g.jobIDs, failure.JobID)
		if failure.Suggestion != nil {
			suggested++
			g.suggest(*failure.Suggestion)
		}
	}
	slices.SortStableFunc(all, func(a, b *group) int { return cmp.Compare(b.Count, a.Count) })
	return all, suggested, nil
}

func (g *group) suggest(s wire.Suggestion) {
	for i, known := range g.Suggestions {
		if s.Count = known.Count; s == known {
			g.Suggestions[i].Count++
			return
		}
	}
	if s.Count = 1; len(g.Suggestions) < maxSuggestions {
		g.Suggestions = append(g.Suggestions, s)
	}
}

// JobIDs gives the jobs of each group.
func (q Queue) JobIDs() (map[string][]int64, error) {
	all, _, err := q.groups(func(string, int) bool { return false })
	ids := make(map[string][]int64, len(all))
	for _, g := range all {
		ids[g.ID] = g.jobIDs
	}
	return ids, err
}

// Page lists groups or, given a groupID, the jobs of that group.
func (q Queue) Page(groupID string, window store.Window) (*wire.Triage, error) {
	all, suggested, err := q.groups(func(id string, place int) bool {
		if groupID == "" {
			return place < exampleJobs
		}
		return id == groupID && place >= window.Offset && place-window.Offset < window.Limit
	})
	if err != nil {
		return nil, err
	}
	page := &wire.Triage{
		WorkflowID: q.Family[0].ID, UsePendingFailed: store.UsesPendingFailed(q.Family), MinConfidence: q.Settings.MinConfidence,
		SuggestedJobs: suggested, TotalGroups: len(all),
	}
	for _, g := range all {
		page.TotalJobs += g.Count
	}
	shown := all[min(window.Offset, len(all)):]
	if groupID != "" {
		if shown = slices.DeleteFunc(all, func(g *group) bool { return g.ID != groupID }); len(shown) == 0 {
			return nil, &store.NotFoundError{What: fmt.Sprintf("group %q of workflow %d", groupID, q.Family[0].ID)}
		}
	}
	if page.Groups, err = q.describe(shown[:min(window.Limit, len(shown))], groupID != ""); err != nil {
		return nil, err
	}
	if groupID == "" {
		page.Groups, page.NextOffset = fit(page.Groups, window.Offset, len(all))
	} else {
		g := &page.Groups[0]
		g.Jobs, page.NextOffset = fit(g.Jobs, window.Offset, g.Count)
	}
	return page, nil
}

// fit cuts items down to a page, and gives the offset of the next one, or 0.
func fit[T wire.FailureGroup | wire.GroupMember](items []T, offset, total int) ([]T, int) {
	size := 0
	for i, item := range items {
		text, _ := json.Marshal(item) // these types always can be
		if size += len(text); size > pageBytes && i > 0 {
			items = items[:i]
			break
		}
	}
	if offset >= total-len(items) {
		return items, 0
	}
	return items, offset + len(items)
}

func (q Queue) describe(groups []*group, everyStderr bool) ([]wire.FailureGroup, error) {
	described := make([]wire.FailureGroup, len(groups))
	if len(groups) == 0 {
		return described, nil
	}
	histories, err := q.histories()
	if err != nil {
		return nil, err
	}
	site := compile(q.Settings.Hints)
	for i, g := range groups {
		g.Retries, g.Jobs = histories[g.ID], []wire.GroupMember{}
		for place, failure := range g.examples {
			job, err := q.view(failure)
			if err != nil {
				return nil, err
			}
			if place == 0 {
				g.Hint = hintOf(site, failure.Outcome)
			} else if !everyStderr {
				job.Stderr = ""
			}
			g.Jobs = append(g.Jobs, job)
		}
		described[i] = g.FailureGroup
	}
	return described, nil
}

func (q Queue) view(f store.Failure) (wire.GroupMember, error) {
	job := wire.GroupMember{
		JobID: f.JobID, JobName: clip(f.JobName, maxNameRunes), Cause: f.Cause, ReturnCode: f.ReturnCode, Detail: clip(f.Detail, maxErrorRunes),
		Attempts: f.AttemptID, Stderr: f.StderrTail,
	}
	if f.WorkflowID != q.Family[0].ID {
		job.SubWorkflowID = f.WorkflowID
	}
	needs, err := q.Read.Needs(f.ClassID)
	if needs.MemoryDeclared {
		job.Memory = needs.Memory
	}
	if needs.RuntimeDeclared {
		job.Runtime = needs.Runtime
	}
	return job, err
}

// histories counts, by group, what became of the workflow's retries.
func (q Queue) histories() (map[string]wire.RetryHistory, error) {
	histories := map[string]wire.RetryHistory{}
	for _, w := range q.Family {
		for retry, err := range q.Read.Retries(w.ID) {
			if err != nil {
				return nil, err
			}
			id := signatureOf(retry.JobName, retry.Before).id
			history := histories[id]
			switch {
			case retry.After.Cause == "":
				history.Running++
			case retry.After.Cause == workflow.CauseOK:
				history.Succeeded++
			case signatureOf(retry.JobName, retry.After).id == id:
				history.SameError++
			default:
				history.OtherError++
			}
			histories[id] = history
		}
	}
	return histories, nil
}
