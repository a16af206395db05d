package provision

import (
	"testing"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// A worker that called before the catalog had learned a route would else sleep for a whole heartbeat.
func TestTheCatalogTellsWhenARouteMayHaveChanged(t *testing.T) {
	b := newBench(t, sdk.Info{Reach: sdk.ReachContainer, RunsImages: true})
	route := func() string { return b.Catalog.Route(workflow.Launch{Executor: "slurm"}, workflow.Placement{}) }
	before, told := route(), ""
	b.Catalog.OnLearn = func() { told = route() }
	_, err := b.Catalog.Info(t.Context(), "slurm")
	if b.check(err); before != "slurm" || told != "local" {
		t.Errorf("the route was %q, and %q when the catalog told of it", before, told)
	}
}
