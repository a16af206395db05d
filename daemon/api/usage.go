package api

import (
	"cmp"
	"context"
	"math"
	"net/http"
	"time"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

func init() { resources = append(resources, (*Server).usageOperations) }

func (s *Server) usageOperations() {
	register(s, operation[WorkflowPath]{
		id: "get_resource_report", method: http.MethodGet, path: "/workflows/{id}/resource_report", allow: member[WorkflowPath],
		summary: "Compare what jobs asked for with what they used, and suggest better amounts",
	}, s.resourceReport)
	register(s, operation[WorkflowPath]{
		id: "record_provenance", method: http.MethodPost, path: "/workflows/{id}/record_provenance", allow: member[WorkflowPath],
		summary: "Add RO-Crate entities for the files and attempts that have none",
	}, func(ctx context.Context, in *WorkflowPath) (*wire.Submitted, error) {
		return &wire.Submitted{WorkflowID: in.ID}, s.annotate(ctx, in.ID, (*records.Editor).RecordProvenance)
	})
}

func (s *Server) resourceReport(ctx context.Context, in *WorkflowPath) (*wire.ResourceReport, error) {
	read := s.DB.Read(ctx)
	uses, usesErr := read.Uses(in.ID)
	records, err := store.Select[wire.ResourceRequirements](read, store.OfWorkflow(in.ID))
	if err = cmp.Or(usesErr, err); err != nil {
		return nil, err
	}
	names, requested := map[int64]string{}, map[int64]*wire.Amounts{}
	for _, r := range records {
		needs, err := engine.NeedsOf(&r, workflow.Placement{})
		if names[r.ID] = r.Name; err == nil && needs.RuntimeDeclared {
			requested[r.ID] = &wire.Amounts{CPUs: float64(needs.CPUs), Memory: needs.Memory, Runtime: needs.Runtime}
		}
	}
	report := &wire.ResourceReport{Groups: make([]wire.ResourceUse, len(uses))}
	for i, use := range uses {
		use.Requirements, use.Requested = names[use.RequirementsID], requested[use.RequirementsID]
		use.Used.Runtime = workflow.Duration(use.Seconds * float64(time.Second))
		use.Suggested = suggest(use.ResourceUse)
		report.Groups[i] = use.ResourceUse
	}
	return report, nil
}

// suggest adds a margin to what was used. A job that was stopped at a limit needs more than it showed, and more than it had.
func suggest(use wire.ResourceUse) wire.Amounts {
	had := workflow.Or(use.Requested, wire.Amounts{})
	memory, runtime := 1.25*float64(use.Used.Memory), 1.5*float64(use.Used.Runtime)
	if use.OutOfMemory > 0 {
		memory, runtime = 1.5*float64(max(use.Used.Memory, had.Memory)), max(runtime, float64(had.Runtime))
	}
	if use.OutOfTime > 0 {
		runtime = 1.5 * float64(max(use.Used.Runtime, had.Runtime))
	}
	roundUp := func(amount, step float64) float64 { return max(math.Ceil(amount/step), 1) * step }
	suggested := wire.Amounts{CPUs: roundUp(use.Used.CPUs-0.1, 1), Memory: had.Memory, Runtime: workflow.Duration(roundUp(runtime, float64(time.Minute)))}
	if use.Used.CPUs == 0 {
		suggested.CPUs = max(had.CPUs, 1)
	}
	if step := 64 * workflow.MiB; memory > float64(4*workflow.GiB) {
		suggested.Memory = workflow.Memory(roundUp(memory, float64(workflow.GiB)))
	} else if memory > 0 {
		suggested.Memory = workflow.Memory(roundUp(memory, float64(step)))
	}
	return suggested
}
