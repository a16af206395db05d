package api

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"net/http"
	"slices"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

type exportInput struct {
	WorkflowPath
	Results bool `query:"include_results"`
	Events  bool `query:"include_events"`
	Compact bool `query:"compact" doc:"List the inputs that many jobs share once, in input_sets."`
}

type importInput struct{ Body wire.Export }

func init() { resources = append(resources, (*Server).exportOperations) }

func (s *Server) exportOperations() {
	register(s, operation[exportInput]{
		id: "export_workflow", method: http.MethodGet, path: "/workflows/{id}/export", allow: member[exportInput], summary: "Get a whole workflow, to import elsewhere",
	}, s.exportWorkflow)
	register(s, operation[importInput]{
		id: "import_workflow", method: http.MethodPost, path: "/workflows/import", allow: ownerOnly[importInput], maxBody: 512 << 20,
		summary: "Create a workflow from an export",
	}, func(ctx context.Context, in *importInput) (*wire.Submitted, error) {
		id, err := s.Planner.Import(ctx, &in.Body, auth.From(ctx).User)
		return &wire.Submitted{WorkflowID: id}, err
	})
}

func (s *Server) exportWorkflow(ctx context.Context, in *exportInput) (*wire.Export, error) {
	read := s.DB.Read(ctx)
	w, err := read.Workflow(in.ID)
	if err != nil {
		return nil, err
	}
	view, err := viewWorkflow(read, w)
	out := &wire.Export{Version: wire.ExportVersion, ExportedAt: wire.Timestamp(s.Clock().UnixMilli()), Workflow: *view}
	// Each part is read before those that it names, which a running workflow only adds to.
	if in.Results {
		var resultsErr error
		out.Results, _, resultsErr = listResults(read, w.ID, store.Window{Limit: math.MaxInt32})
		err = cmp.Or(err, resultsErr)
	}
	if in.Events {
		err = cmp.Or(err, rowsOf(read, w.ID, &out.Events))
	}
	if w.HasChildren {
		bundle, bundleErr := read.Bundle(w.ID)
		out.Bundle, err = &bundle, cmp.Or(err, bundleErr)
	}
	return out, errors.Join(err, exportActions(read, out), rowsOf(read, w.ID, &out.ROCrateEntities), exportJobs(read, out, in.Compact),
		rowsOf(read, w.ID, &out.Files), rowsOf(read, w.ID, &out.UserData), rowsOf(read, w.ID, &out.ResourceRequirements),
		rowsOf(read, w.ID, &out.FailureHandlers), rowsOf(read, w.ID, &out.SlurmSchedulers))
}

func rowsOf[T any](read store.Reader, workflowID int64, rows *[]T) (err error) {
	*rows, err = store.Select[T](read, store.OfWorkflow(workflowID))
	return err
}

func exportActions(read store.Reader, out *wire.Export) error {
	actions, err := read.Actions(out.Workflow.ID)
	for _, action := range actions {
		view, viewErr := viewAction(read, action)
		if err = cmp.Or(err, viewErr); !action.IsRecovery {
			out.Actions = append(out.Actions, *view)
		}
	}
	return err
}

func exportJobs(read store.Reader, out *wire.Export, isCompact bool) error {
	edges, edgesErr := read.EdgesOfWorkflow(out.Workflow.ID)
	rows, rowsErr := store.Select[store.Job](read, store.OfWorkflow(out.Workflow.ID))
	views, err := viewJobs(read, rows, false)
	if err = cmp.Or(edgesErr, rowsErr, err); err != nil {
		return err
	}
	out.Jobs = make([]wire.ExportedJob, len(rows))
	byID := make(map[int64]*wire.Job, len(rows))
	for i, row := range rows {
		out.Jobs[i] = wire.ExportedJob{Job: views[i], Argv: row.Options.Argv, Sweep: row.Sweep, SubWorkflow: row.Options.Workflow}
		out.Jobs[i].Needs, byID[row.ID] = nil, &out.Jobs[i].Job
	}
	barriers := map[int64]wire.ExportedBarrier{}
	for _, edge := range edges {
		id := -min(edge.BlockerID, edge.DependentID)
		switch barrier := barriers[id]; {
		case edge.DependentID < 0:
			barriers[id] = wire.ExportedBarrier{MemberIDs: append(barrier.MemberIDs, edge.BlockerID), WaiterIDs: barrier.WaiterIDs}
		case edge.BlockerID < 0:
			barriers[id] = wire.ExportedBarrier{MemberIDs: barrier.MemberIDs, WaiterIDs: append(barrier.WaiterIDs, edge.DependentID)}
		case byID[edge.DependentID] != nil:
			byID[edge.DependentID].DependsOnJobIDs = append(byID[edge.DependentID].DependsOnJobIDs, edge.BlockerID)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(barriers)) {
		out.Barriers = append(out.Barriers, barriers[id])
	}
	sets, err := readLinks(read, slices.Sorted(maps.Keys(byID)), byID)
	if isCompact && sets != nil {
		out.Version, out.InputSets = wire.CompactExportVersion, sets
	} else {
		addInputs(sets, byID)
	}
	return err
}
