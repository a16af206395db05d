package coretest

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/belay-hpc/belay/daemon/journal"
	"github.com/belay-hpc/belay/sdk/wire"
)

// Unsent lists the reports that have had no receipt.
func (w *Worker) Unsent() []wire.Report { return w.ended }

// CutOff puts the unsent reports on disk, as a worker does that cannot reach its daemon. With isFinal that is its last word.
func (w *Worker) CutOff(isFinal bool) {
	w.rig.T.Helper()
	for _, id := range slices.Compact(slices.Sorted(maps.Values(w.workflowOf))) {
		for _, report := range w.endedScripts {
			w.record(id, journal.Entry{EndedScript: &report})
		}
		w.record(id, journal.Entry{IsCutOff: true, HasLeft: isFinal})
	}
}

// Spool is CutOff as a worker of protocol 1 does it.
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
