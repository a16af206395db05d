package plan

import (
	"cmp"
	"encoding/json"
	"slices"

	"github.com/belay-hpc/belay/daemon/declared"
	"github.com/belay-hpc/belay/daemon/paths"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

const workPage = 5000

// WorkAfter gives a client what it needs to check the files of a workflow's work before a resume with the start.
// Of the environment it shows only what their paths name.
func WorkAfter(read store.Reader, w *store.Workflow, start wire.Start, after int64) (*wire.WorkPage, error) {
	if err := placeAsAfter(w, start); err != nil {
		return nil, err
	}
	page := &wire.WorkPage{Dir: w.Launch.Dir, Work: []wire.Work{}}
	attempts, err := read.WorkWithFiles(w.ID, after, workPage)
	if err == nil {
		page.Work, err = WorkOf(read, w, attempts)
	}
	if len(attempts) == workPage {
		page.Next = attempts[workPage-1].JobID
	}
	if err != nil || after != 0 || !w.HasChildren {
		return page, err
	}
	children, err := read.KeptChildren(w.ID)
	for _, child := range children {
		if child.ChildID != 0 {
			page.Children = append(page.Children, child.ChildID)
		}
	}
	return page, err
}

// WorkOf adds to attempts, which are in the order of their jobs, the files of those.
func WorkOf(read store.Reader, w *store.Workflow, attempts []store.LastAttempt) ([]wire.Work, error) {
	all, ids := make([]wire.Work, len(attempts)), make([]int64, len(attempts))
	for i, a := range attempts {
		isSetAside := a.Status == workflow.Disabled
		ids[i], all[i] = a.JobID, wire.Work{
			JobID: a.JobID, AttemptKey: a.Key, StartedAt: a.StartedAt, EndedAt: a.EndedAt, Fingerprint: a.Fingerprint,
			IsUnderWay: a.Status != workflow.Completed && !isSetAside, IsSetAside: isSetAside,
		}
		if a.FolderSizes != "" {
			if err := json.Unmarshal([]byte(a.FolderSizes), &all[i].FolderSizes); err != nil {
				return nil, err
			}
		}
	}
	uses, err := read.FileUsesOf(ids)
	for _, use := range uses {
		at, _ := slices.BinarySearch(ids, use.JobID)
		switch work := &all[at]; {
		case use.SetID != 0:
			work.InputSets = append(work.InputSets, use.SetID)
		case use.IsOutput:
			work.Outputs = append(work.Outputs, use.Path)
		default:
			work.Inputs = append(work.Inputs, use.Path)
		}
	}
	return all, cmp.Or(err, addVariables(read, w, all))
}

func addVariables(read store.Reader, w *store.Workflow, all []wire.Work) error {
	ofSets := map[int64]string{}
	for i := range all {
		work := &all[i]
		needed := declared.Variables(work.Inputs) + declared.Variables(work.Outputs)
		for _, id := range work.InputSets {
			if _, isKnown := ofSets[id]; !isKnown {
				members, err := read.PathsOfSet(w.ID, id)
				if err != nil {
					return err
				}
				ofSets[id] = declared.Variables(members)
			}
			needed += ofSets[id]
		}
		if needed == "" {
			continue
		}
		job, err := read.Job(work.JobID)
		if err != nil {
			return err
		}
		work.Variables = declared.Named(needed, paths.Environment(w, job))
	}
	return nil
}
