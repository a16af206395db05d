package coretest

import (
	"errors"
	"os"
	"path/filepath"

	"github.com/belay-hpc/belay/sdk/wire"
)

// Unsent lists the reports that have had no receipt.
func (w *Worker) Unsent() []wire.Report { return w.ended }

// Spool writes the unsent reports where a worker does that cannot reach its daemon. A final spool is its last word.
func (w *Worker) Spool(final bool) {
	w.rig.T.Helper()
	spools := map[int64][]wire.Report{}
	for _, id := range w.workflowOf {
		spools[id] = nil
	}
	for _, report := range w.ended {
		id := w.workflowOf[report.Key]
		spools[id] = append(spools[id], report)
	}
	key := wire.SpoolKey{WorkerKey: w.key}
	for id, reports := range spools {
		path := key.Path(filepath.Join(w.rig.Dir, "output"), id)
		text, err := key.Seal(wire.Spool{WorkflowID: id, Ended: reports, Final: final})
		w.rig.Check(errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, text, 0o600)))
	}
}
