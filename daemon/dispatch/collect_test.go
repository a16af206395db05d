package dispatch_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/belay-hpc/belay/daemon/core/coretest"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

func TestACancelTakesASpoolThoughTheDaemonStandsStillForItsFirstTry(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := coretest.New(t)
		r.Submit("{name: w, jobs: [{name: a, command: x}, {name: b, command: x, depends_on: [a]}]}")
		r.ByHand("n1", 1).Sync().End("a", coretest.OK()).Spool(false)
		stalled := make(chan error, 1)
		go func() {
			stalled <- r.DB.Write(r.Ctx, func(*store.Tx) error {
				time.Sleep(7 * time.Second) // on the bubble's clock: longer than one try, and shorter than two
				return nil
			})
		}()
		synctest.Wait()
		r.Check(r.Engine.Cancel(r.Ctx, r.ID, "asked"))
		r.Check(<-stalled)
		r.Want("a", workflow.Completed, workflow.CauseOK)
	})
}
