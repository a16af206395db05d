package api

import (
	"context"
	"net/http"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

type listWorkersInput struct {
	Paging
	IsActive Optional[bool] `query:"is_active"`
}

type listAllocationsInput struct {
	WorkflowQuery
	Paging
}

func init() { resources = append(resources, (*Server).workerOperations) }

func (s *Server) workerOperations() {
	register(s, operation[syncInput]{
		id: "sync", method: http.MethodPost, path: syncPath, allow: workerOnly, maxBody: 64 << 20, checksItself: true,
		summary: "Report a worker's jobs and get new ones",
	}, s.sync)
	register(s, operation[listWorkersInput]{
		id: "list_workers", method: http.MethodGet, path: "/workers", allow: anyUser[listWorkersInput], summary: "List the caller's workers, or all to an admin",
	}, func(ctx context.Context, in *listWorkersInput) (*wire.Page[wire.Worker], error) {
		read, caller := s.DB.Read(ctx), auth.From(ctx)
		isAdmin, err := s.Gate.IsAdmin(read, caller)
		if err != nil {
			return nil, err
		}
		rows, total, err := read.Workers(in.window().And(store.Is("user", caller.User).If(!isAdmin), in.IsActive.is("is_active")))
		return pageOf(in.Paging, rows, total, viewWorker), err
	})
	register(s, operation[listAllocationsInput]{
		id: "list_allocations", method: http.MethodGet, path: "/allocations", allow: member[listAllocationsInput], summary: "List a workflow's allocations",
	}, func(ctx context.Context, in *listAllocationsInput) (*wire.Page[wire.Allocation], error) {
		rows, total, err := s.DB.Read(ctx).Allocations(in.WorkflowID, in.window())
		return pageOf(in.Paging, rows, total, viewAllocation), err
	})
}

func viewWorker(w *store.Worker) wire.Worker {
	return wire.Worker{
		ID: w.ID, WorkflowID: w.WorkflowID, AllocationID: w.AllocationID, User: w.User, Hostname: w.Hostname, PID: w.PID,
		IsActive: w.IsActive, Capacity: w.Capacity(), Nodes: w.Nodes, Tags: append([]string{}, w.Tags...),
		StartTime: wire.Timestamp(w.StartedAt), EndTime: wire.Timestamp(w.EndedAt),
	}
}

func viewAllocation(a *store.Allocation) wire.Allocation {
	return wire.Allocation{
		ID: a.ID, WorkflowID: a.WorkflowID, Executor: a.Executor, Tag: a.Tag, Handle: a.Handle, State: string(a.State), Cause: a.Cause,
		Reason: a.Reason, Partition: a.Shape.Partition, Resources: a.Shape.Resources, Nodes: a.Shape.Nodes, Walltime: a.Shape.Walltime,
		SubmitTime: wire.Timestamp(a.CreatedAt), StartTime: wire.Timestamp(a.StartedAt), EndTime: wire.Timestamp(a.EndedAt),
	}
}
