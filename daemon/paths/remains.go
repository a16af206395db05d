package paths

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/daemon/declared"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Running a file again is a retry too. So remains are also kept by their path, and a job inherits
// those that its namesakes, in workflows of the same name and user, have left where it is to write.

// place is an output of a job, as all its namesakes know it.
type place struct{ jobName, path, dir string }

func (p place) row() store.PathRemains {
	return store.PathRemains{JobName: p.jobName, Path: p.path, Dir: p.dir, Remains: store.Remains{Stamps: map[string]string{}}}
}

// placesOf gives a job's by their declared names. A path inside the workflow's folder is relative, since that may be renamed.
func placesOf(w *store.Workflow, job store.Runnable) map[string]place {
	places := map[string]place{}
	realDir := cmp.Or(workflow.Or(w.Launch.Submitter, workflow.Submitter{}).Folder.RealPath, w.Launch.Dir)
	env := func() []string { return Environment(w, &store.Job{ID: job.ID, Name: job.Name, Options: job.Options}) }
	for _, output := range slices.Concat(job.Outputs, job.Options.ParentOutputs, job.Options.WatchedOutputs) {
		p := place{jobName: job.Name, path: strings.TrimPrefix(workflow.EncodeBytes(filepath.Clean(declared.Unseen(output, "", env))), w.Launch.Dir+"/")}
		if !filepath.IsAbs(p.path) {
			p.dir = realDir
		}
		places[output] = p
	}
	return places
}

// RecordRemains follows every change to the remains of jobs.
func RecordRemains(tx *store.Tx, w *store.Workflow, jobIDs ...int64) error {
	jobs, err := tx.WithOutputs(jobIDs)
	if err != nil || len(jobs) == 0 {
		return err
	}
	var rows []store.PathRemains
	for _, job := range jobs {
		for output, p := range placesOf(w, job) {
			row := p.row()
			// That a job above has a stale output is that job's to know.
			if left := job.Remains; left != nil && (!left.IsStale || slices.Contains(job.Outputs, output)) {
				row.UnseenSince, row.IsStale = left.UnseenSince, left.IsStale
				for key, stamp := range left.Stamps {
					if rest, isOfIt := strings.CutPrefix(key, output); isOfIt && stamp != "" && (rest == "" || strings.HasPrefix(rest, declared.Inside)) {
						row.Stamps[rest] = stamp
					}
				}
			}
			rows = append(rows, row)
		}
	}
	return tx.SetPathRemains(w, rows)
}

// InheritRemains hands on to a workflow's jobs of those names what their namesakes have left.
func InheritRemains(tx *store.Tx, w *store.Workflow, names []string) error {
	return inherit(tx, w, names, nil)
}

// InheritFromRunning does so for the namesakes of attempts that still run, and may yet fail.
func InheritFromRunning(tx *store.Tx, w *store.Workflow, attemptIDs []int64) error {
	running, names, err := beingWritten(tx, attemptIDs)
	if err != nil || len(names) == 0 {
		return err
	}
	return inherit(tx, w, names, running)
}

func inherit(tx *store.Tx, w *store.Workflow, names []string, running map[place]int64) error {
	heirs, err := tx.Heirs(w, names)
	if err != nil || len(heirs) == 0 {
		return err
	}
	places := make([]map[string]place, len(heirs))
	var wanted []store.PathRemains
	for i, heir := range heirs {
		places[i] = placesOf(w, heir)
		for _, p := range places[i] {
			wanted = append(wanted, p.row())
		}
	}
	rows, err := tx.PathRemains(w, wanted)
	if err != nil {
		return err
	}
	known := map[place]store.Remains{}
	for _, row := range rows {
		known[place{row.JobName, row.Path, row.Dir}] = row.Remains
		// A stamp with the time of the writing fits only the very file, and so may come from a folder that has since been renamed.
		if row.Dir != "" && strings.Contains(row.Stamps[""], declared.OwnTimeMark) {
			known[place{row.JobName, row.Path, anyDir}] = store.Remains{Stamps: row.Stamps, IsStale: row.IsStale}
		}
	}
	inherited := map[int64]*store.Remains{}
	for i, heir := range heirs {
		if left := inheritance(places[i], known, running); len(left.Stamps) > 0 || left.UnseenSince > 0 {
			inherited[heir.ID] = left
		}
	}
	return tx.AddRemains(w.ID, inherited)
}

const anyDir = "*"

func inheritance(places map[string]place, known map[place]store.Remains, running map[place]int64) *store.Remains {
	all := &store.Remains{Stamps: map[string]string{}}
	for output, p := range places {
		left, isKnown := known[p]
		if !isKnown {
			left = known[place{p.jobName, p.path, anyDir}]
		}
		for rest, stamp := range left.Stamps {
			all.Stamps[output+rest] = stamp
		}
		all.UnseenSince, all.IsStale = earlier(all.UnseenSince, earlier(left.UnseenSince, running[p])), all.IsStale || left.IsStale
	}
	return all
}

// earlier passes over a time of 0.
func earlier(a, b int64) int64 { return min(cmp.Or(a, b), cmp.Or(b, a)) }

// beingWritten gives the starts of those of the attempts that still run, and their jobs' names.
func beingWritten(tx *store.Tx, attemptIDs []int64) (since map[place]int64, names []string, err error) {
	open, err := tx.OpenAttemptsByID(attemptIDs)
	since, others := map[place]int64{}, map[int64]*store.Workflow{}
	for _, a := range open {
		other := others[a.WorkflowID]
		if other == nil {
			if other, err = tx.Workflow(a.WorkflowID); err != nil {
				return nil, nil, err
			}
			others[other.ID] = other
		}
		job, err := tx.Runnable(a.JobID)
		if err != nil {
			return nil, nil, err
		}
		names = append(names, job.Name)
		for _, p := range placesOf(other, job) {
			since[p] = earlier(since[p], a.StartedAt)
		}
	}
	return since, names, err
}
