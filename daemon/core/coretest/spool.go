package coretest

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
)

// Unsent lists the reports that have had no receipt.
func (w *Worker) Unsent() []wire.Report { return w.ended }

// Spool writes the unsent reports where a worker does that cannot reach its daemon. A final spool is its last word.
func (w *Worker) Spool(final bool) {
	w.rig.T.Helper()
	key := wire.SpoolKey{WorkerKey: w.key}
	for _, id := range slices.Compact(slices.Sorted(maps.Values(w.workflowOf))) {
		path := key.Path(filepath.Join(w.rig.Dir, "output"), id)
		text, err := key.Seal(wire.Spool{
			WorkflowID: id, Final: final,
			Ended:       slices.DeleteFunc(slices.Clone(w.ended), func(r wire.Report) bool { return w.workflowOf[r.Key] != id }),
			EndedChores: slices.DeleteFunc(slices.Clone(w.endedScripts), func(r wire.ChoreReport) bool { return w.workflowOf[-r.ID] != id }),
		})
		w.rig.Check(errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, text, 0o600)))
	}
}
