package plan

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/belay-hpc/belay/daemon/declared"
	"github.com/belay-hpc/belay/daemon/paths"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// FileContext says how to find a workflow's files after a start, which it does not carry out.
// Of the environment it shows only what their paths name.
func FileContext(read store.Reader, w *store.Workflow, start wire.Start) (*wire.FileContext, error) {
	if err := placeAsAfter(w, start); err != nil {
		return nil, err
	}
	found := &wire.FileContext{Dir: w.Launch.Dir, HasEnvironment: w.Environment != nil}
	files, err := store.Select[wire.File](read, store.OfWorkflow(w.ID))
	files = slices.DeleteFunc(files, func(file wire.File) bool { return !declared.NeedsShell(file.Path) })
	if err != nil || len(files) == 0 {
		return found, err
	}
	users, err := usersOfFiles(read, w.ID)
	found.Variables = make(map[string][]string, len(files))
	for _, file := range files {
		found.Variables[strconv.FormatInt(file.ID, 10)] = declared.Named(file.Path, paths.Environment(w, users[file.ID]))
	}
	return found, err
}

// placeAsAfter gives a copy of a workflow the folders and environment that it would have after a start.
func placeAsAfter(w *store.Workflow, start wire.Start) error {
	launch := start.Launch
	err := settleContext(w, start, &launch)
	launch.OutputDir = cmp.Or(launch.OutputDir, w.Launch.OutputDir, defaultOutputDir)
	w.Launch = launch
	return err
}

// usersOfFiles gives the job that writes each file, or else one that reads it.
func usersOfFiles(read store.Reader, workflowID int64) (map[int64]*store.Job, error) {
	jobs, jobsErr := store.Select[store.Job](read, store.OfWorkflow(workflowID))
	byID, ids := make(map[int64]*store.Job, len(jobs)), make([]int64, len(jobs))
	for i := range jobs {
		byID[jobs[i].ID], ids[i] = &jobs[i], jobs[i].ID
	}
	readers, setsErr := read.SetsOfJobs(ids)
	for _, reader := range readers {
		if byID[reader.SetID] == nil {
			byID[reader.SetID], ids = byID[reader.JobID], append(ids, reader.SetID)
		}
	}
	links, err := read.LinksOf(store.FileLinks, ids)
	users := map[int64]*store.Job{}
	for _, link := range links {
		if link.IsOutput || users[link.TargetID] == nil {
			users[link.TargetID] = byID[link.JobID]
		}
	}
	return users, cmp.Or(jobsErr, setsErr, err)
}
