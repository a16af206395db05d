package api

import (
	"context"
	"net/http"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/sdk/wire"
)

type addScheduleInput struct{ Body wire.NewSchedule }

type schedulePath struct {
	ID int64 `path:"id" doc:"The schedule's id."`
}

func init() { resources = append(resources, (*Server).scheduleOperations) }

func (s *Server) scheduleOperations() {
	register(s, operation[addScheduleInput]{
		id: "create_schedule", method: http.MethodPost, path: "/schedules", allow: ownerOnly[addScheduleInput], maxBody: 512 << 20,
		summary: "Run a workflow file at the times of a cron expression",
	}, func(ctx context.Context, in *addScheduleInput) (*wire.Schedule, error) {
		return s.Schedules.Add(ctx, auth.From(ctx).User, in.Body)
	})
	register(s, operation[Paging]{
		id: "list_schedules", method: http.MethodGet, path: "/schedules", allow: ownerOnly[Paging], summary: "List schedules",
	}, func(ctx context.Context, in *Paging) (*wire.Page[wire.Schedule], error) {
		all, err := s.Schedules.List(ctx)
		rest := all[min(in.Offset, len(all)):]
		return pageOf(*in, rest[:min(in.window().Limit, len(rest))], len(all), func(x *wire.Schedule) wire.Schedule { return *x }), err
	})
	register(s, operation[schedulePath]{
		id: "delete_schedule", method: http.MethodDelete, path: "/schedules/{id}", allow: ownerOnly[schedulePath], summary: "Remove a schedule",
	}, func(ctx context.Context, in *schedulePath) (*wire.Schedule, error) {
		return s.Schedules.Remove(ctx, in.ID)
	})
}
