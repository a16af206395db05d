package worker

import (
	"testing"
	"time"

	"github.com/belay-hpc/belay/daemon/worker/job"
	"github.com/belay-hpc/belay/daemon/worker/site"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func TestStaggeredStart(t *testing.T) {
	for _, staggered := range []bool{true, false} {
		w := &worker{Options: Options{Place: site.Place{Rank: 100}, Client: client.Over(nil)}, workflows: map[int64]scope{}}
		w.runner = job.NewRunner(w.Place, nil, nil)
		began := time.Now()
		w.learn(t.Context(), wire.Context{WorkflowID: 1, Execution: workflow.ExecutionConfig{StaggeredStart: &staggered}})
		s := w.workflows[1]
		if wait := s.NotBefore.Sub(began); (wait >= 5*time.Second) != staggered {
			t.Errorf("with staggered_start %t, node 100 waits for %s", staggered, wait)
		}
		s.close()
		w.tasks.Wait()
	}
}
