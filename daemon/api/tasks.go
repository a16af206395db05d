package api

import (
	"context"
	"net/http"
	"reflect"

	"github.com/danielgtaylor/huma/v2"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

type initializeInput struct {
	WorkflowPath
	OnlyUninitialized bool `query:"only_uninitialized" doc:"First reset what is downstream of uninitialized jobs, and leave terminated jobs alone."`
	ClearEphemeral    bool `query:"clear_ephemeral_user_data"`
	Async             bool `query:"async" doc:"Answer 202 with a task at once."`
}

// initializeOutput has a wire.Initialized or a wire.Task.
type initializeOutput struct {
	Status int
	Body   any
}

type taskPath struct {
	ID int64 `path:"id" doc:"The task's id."`
}

func (p taskPath) workflowID(ctx context.Context, s *Server) (int64, error) {
	task, err := s.getTask(ctx, &p)
	if err != nil {
		return 0, err
	}
	return task.WorkflowID, nil
}

func init() { resources = append(resources, (*Server).taskOperations) }

func (s *Server) taskOperations() {
	registerOutput(s, operation[initializeInput]{
		id: "initialize_jobs", method: http.MethodPost, path: "/workflows/{id}/initialize_jobs", allow: member[initializeInput],
		summary: "Work out dependencies, and make each job that has not run ready or blocked",
	}, map[string]*huma.Response{
		"200": s.response("OK", "application/json", reflect.TypeFor[wire.Initialized]()),
		"202": s.response("Accepted", "application/json", reflect.TypeFor[wire.Task]()),
	}, s.initializeJobs)
	register(s, operation[taskPath]{
		id: "get_task", method: http.MethodGet, path: "/tasks/{id}", allow: member[taskPath], summary: "Get a task",
	}, s.getTask)
	register(s, operation[WorkflowPath]{
		id: "get_active_task_for_workflow", method: http.MethodGet, path: "/workflows/{id}/active_task", allow: member[WorkflowPath],
		summary: "Get a workflow's queued or running task",
	}, func(ctx context.Context, in *WorkflowPath) (*wire.ActiveTask, error) {
		task, err := records.ActiveTask(s.DB.Read(ctx), in.ID)
		return &wire.ActiveTask{Task: task}, err
	})
	// huma cannot say that a reference may be null.
	properties := s.api.OpenAPI().Components.Schemas.Map()["ActiveTask"].Properties
	properties["task"] = &huma.Schema{Type: huma.TypeObject, Nullable: true, Properties: s.api.OpenAPI().Components.Schemas.Map()["Task"].Properties}
}

func (s *Server) getTask(ctx context.Context, in *taskPath) (*wire.Task, error) {
	return store.Get[wire.Task](s.DB.Read(ctx), "task", in.ID)
}

func (s *Server) initializeJobs(ctx context.Context, in *initializeInput) (*initializeOutput, error) {
	how := records.Initialization{OnlyUninitialized: in.OnlyUninitialized, ClearEphemeral: in.ClearEphemeral}
	if in.Async {
		task, err := s.Records.InitializeLater(ctx, in.ID, how, auth.From(ctx).User)
		return &initializeOutput{http.StatusAccepted, task}, err
	}
	if task, err := records.ActiveTask(s.DB.Read(ctx), in.ID); err != nil {
		return nil, err
	} else if task != nil {
		return nil, &records.BusyError{Task: task}
	}
	err := s.Records.Interrupt(ctx, in.ID, auth.From(ctx).User, func(e *records.Editor) error { return e.Initialize(how) })
	return &initializeOutput{http.StatusOK, wire.Initialized{Message: "the jobs are initialized"}}, err
}
