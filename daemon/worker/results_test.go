package worker

import (
	"encoding/json"
	"log/slog"
	"math"
	"path/filepath"
	"testing"

	"github.com/belay-hpc/belay/daemon/worker/job"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func TestAReportIsKeptUntilItIsStored(t *testing.T) {
	w := endingWorker(t, workflow.Settings{})
	w.Log, w.journals, w.protocol = slog.New(slog.DiscardHandler), map[int64]*kept{}, wire.Protocol
	c := w.runner.NewContext(wire.Context{WorkflowID: 1, OutputDir: t.TempDir()}, job.Setup{})
	w.ended, w.reportContexts = []wire.Report{{Key: 1}, {Key: 2}, {Key: 3}, {Key: 4}}, []*job.Context{c, c, c, c}
	spools := func() int {
		paths, _ := filepath.Glob(filepath.Join(c.OutputDir, wire.SpoolFolder, "*"))
		return len(paths)
	}
	w.acknowledge(&wire.SyncRequest{Ended: w.ended[:3]}, &wire.SyncReply{Unstored: []int64{2}})
	if len(w.ended) != 2 || w.ended[0].Key != 2 || w.ended[1].Key != 4 || spools() != 1 {
		t.Fatalf("it keeps %+v, and %d spools", w.ended, spools())
	}
	w.acknowledge(&wire.SyncRequest{Ended: w.ended}, &wire.SyncReply{})
	if w.tidyJournals(); len(w.ended)+spools() != 0 {
		t.Errorf("after the receipt it keeps %+v, and %d spools", w.ended, spools())
	}
}

func TestAMeasurementThatIsNoNumberHoldsUpNoReport(t *testing.T) {
	w := &worker{ended: []wire.Report{{Usage: wire.Usage{AvgCPUPercent: math.NaN()}}, {Usage: wire.Usage{AvgCPUPercent: 1}}}}
	_, err := json.Marshal(w.ended)
	w.lighten(err)
	if _, err := json.Marshal(w.ended); err != nil || w.ended[1].AvgCPUPercent != 1 {
		t.Errorf("got %+v, %v", w.ended, err)
	}
}
