package provision

import (
	"fmt"
	"os"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/daemon/inherit"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// folderRetry is the time between two looks at an output folder that cannot be written.
const folderRetry = 2 * time.Second

// nextWritable picks, from the given place on, an allocation whose workflow can have logs, or nil. Without them
// a batch job fails with no word of why, and a few such would pause the executor for every workflow.
func (s *survey) nextWritable(wanted []*store.Allocation, from int) *store.Allocation {
	problems := map[int64]string{}
	defer s.locked(func() { s.folderProblems = problems })
	for _, a := range slices.Concat(wanted[from:], wanted[:from]) {
		w := s.active[a.WorkflowID]
		if w == nil || a.Shape.IsRemote || s.info.Reach != sdk.ReachNetwork {
			return a
		}
		if problems[w.ID] != "" {
			continue
		}
		err := prepareOutput(w)
		if err == nil {
			return a
		}
		problems[w.ID] = fmt.Sprintf("executor %s waits until it can write the logs: %v", s.name, err)
		s.wakeAt(s.now.Add(folderRetry))
	}
	return nil
}

// prepareOutput leaves to the executor a workflow whose own folder this host does not see.
func prepareOutput(w *store.Workflow) error {
	dir, output := workflow.DecodeBytes(w.Launch.Dir), workflow.DecodeBytes(w.OutputDir())
	if unix.Access(dir, unix.X_OK) != nil || unix.Access(output+"/.", unix.W_OK) == nil {
		return nil
	}
	if err := inherit.For(w.Launch.Submitter, inherit.Daemon).MakeFolder(dir, output); err != nil {
		return err
	}
	if err := unix.Access(output, unix.W_OK); err != nil {
		return &os.PathError{Op: "write in", Path: output, Err: err}
	}
	return nil
}
