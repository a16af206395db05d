package job

import (
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/belay-hpc/belay/daemon/worker/meter"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func TestOutputOfAnotherNodeMayComeLate(t *testing.T) {
	for _, c := range []struct {
		nodes int
		delay time.Duration
		want  workflow.Cause
	}{
		{2, 5 * time.Second, workflow.CauseOK},
		{2, time.Minute, workflow.CauseMissingOutput},
		{1, time.Second, workflow.CauseMissingOutput},
	} {
		synctest.Test(t, func(t *testing.T) {
			dir := t.TempDir()
			a := Attempt{Workflow: &Context{Context: wire.Context{Dir: dir}}}
			a.Outputs, a.Needs.Nodes = []string{"result"}, c.nodes
			late := time.AfterFunc(c.delay, func() { _ = os.WriteFile(filepath.Join(dir, "result"), nil, 0o600) })
			defer late.Stop()
			if got := a.judge(t.Context(), exit{}, meter.NoOOM).Cause; got != c.want {
				t.Errorf("%+v: got %s", c, got)
			}
		})
	}
}
