package job

import (
	"cmp"
	"context"
	"os"
	"sync"

	"github.com/belay-hpc/belay/daemon/fingerprint"
	"github.com/belay-hpc/belay/sdk/wire"
)

// inputs is what a workflow's jobs share in taking the fingerprints of their files.
type inputs struct {
	reader fingerprint.Reader
	mu     sync.Mutex
	sets   map[int64]*fingerprint.Set
	// writers holds the first job to have each folder as its output.
	writers map[string]int64
}

// LearnSet keeps a set of inputs for as long as the context lasts.
func (c *Context) LearnSet(set wire.InputSet) {
	c.inputs.mu.Lock()
	defer c.inputs.mu.Unlock()
	if c.inputs.sets == nil {
		c.inputs.sets = map[int64]*fingerprint.Set{}
	}
	c.inputs.sets[set.ID] = fingerprint.NewSet(set.Paths)
}

// InheritSets takes those of the context that it replaces, since leases that are held may name them.
func (c *Context) InheritSets(old *Context, isNeeded func(setID int64) bool) {
	old.inputs.mu.Lock()
	defer old.inputs.mu.Unlock()
	c.inputs.sets = map[int64]*fingerprint.Set{}
	for id, set := range old.inputs.sets {
		if isNeeded(id) {
			c.inputs.sets[id] = set
		}
	}
}

// KnownSets lists the ids of the sets that it keeps.
func (c *Context) KnownSets() (ids []int64) {
	c.inputs.mu.Lock()
	defer c.inputs.mu.Unlock()
	for id := range c.inputs.sets {
		ids = append(ids, id)
	}
	return ids
}

func (in *inputs) setsByID(ids []int64) (sets []*fingerprint.Set, hasAll bool) {
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, id := range ids {
		if in.sets[id] == nil {
			return nil, false
		}
		sets = append(sets, in.sets[id])
	}
	return sets, true
}

// fingerprint sums up the job's inputs as they are before it starts. It is empty if there are none, or they cannot be told.
func (a *Attempt) fingerprint(ctx context.Context) string {
	if a.Workflow == nil || len(a.Inputs)+len(a.InputSets) == 0 {
		return ""
	}
	sets, hasAll := a.Workflow.inputs.setsByID(a.InputSets)
	if !hasAll {
		return ""
	}
	sum := a.Workflow.inputs.reader.Read(ctx, fingerprint.Job{Dir: a.Workflow.Dir, Env: sync.OnceValue(a.environment), Inputs: a.Inputs, Outputs: a.Outputs, Sets: sets})
	if ctx.Err() != nil {
		return ""
	}
	return sum.String()
}

// countFolders counts the files in the job's output folders, so that a resume can tell that some are gone.
// A folder that many jobs share is counted for the first alone, or n jobs would cost n². The others say only that it is not empty.
func (a *Attempt) countFolders(o outputs, isExpectedToWrite bool, report *wire.Report) {
	for _, each := range o.all {
		if each.isParents {
			continue
		}
		path := each.path()
		if info, err := os.Stat(path); err != nil || !info.IsDir() || !fingerprint.HasEntries(path) {
			continue
		}
		if report.FolderSizes == nil {
			report.FolderSizes, report.OldFiles = map[string]int{}, map[string]int{}
		}
		if report.FolderSizes[each.name] = 1; a.Workflow.inputs.isFirstWriter(path, a.JobID) {
			all, older := fingerprint.CountFiles(path, o.began)
			if report.FolderSizes[each.name] = all; older > 0 && isExpectedToWrite && !o.mayReuse {
				report.OldFiles[each.name] = older
			}
		}
	}
}

func (in *inputs) isFirstWriter(folder string, jobID int64) bool {
	const remembered = 10_000
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.writers == nil || len(in.writers) >= remembered {
		in.writers = map[string]int64{}
	}
	in.writers[folder] = cmp.Or(in.writers[folder], jobID)
	return in.writers[folder] == jobID
}
