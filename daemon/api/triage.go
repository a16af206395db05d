package api

import (
	"context"
	"net/http"
	"slices"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/explain"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

type failureGroupsInput struct {
	WorkflowPath
	GroupID string `query:"group_id" doc:"Page through this group's jobs, each with its stderr."`
	Failed  bool   `query:"failed" doc:"Group the failed and terminated jobs, and not the pending_failed ones."`
	Offset  int    `query:"offset" minimum:"0"`
	Limit   int    `query:"limit" minimum:"1" maximum:"200" default:"20" doc:"A page also ends at about 40 KiB."`
}

type classifyInput struct {
	WorkflowPath
	Body wire.ClassifyRequest
}

type resizeInput struct {
	JobPath
	Body wire.Resize
}

func init() { resources = append(resources, (*Server).triageOperations) }

func (s *Server) triageOperations() {
	register(s, operation[failureGroupsInput]{
		id: "list_failure_groups", method: http.MethodGet, path: "/workflows/{id}/triage", allow: member[failureGroupsInput],
		summary: "List pending_failed jobs, grouped by similar error",
	}, func(ctx context.Context, in *failureGroupsInput) (*wire.Triage, error) {
		queue, err := s.triageQueue(ctx, in.ID)
		if err != nil {
			return nil, err
		}
		if in.Failed {
			queue.Statuses = []workflow.Status{workflow.Failed, workflow.Terminated}
		}
		return queue.Page(in.GroupID, store.Window{Offset: in.Offset, Limit: in.Limit})
	})
	register(s, operation[classifyInput]{
		id: "classify_failures", method: http.MethodPost, path: "/workflows/{id}/triage", allow: member[classifyInput],
		summary: "Retry or fail pending_failed jobs and groups of them, or suggest it",
	}, s.classify)
	register(s, operation[resizeInput]{
		id: "resize_job", method: http.MethodPut, path: "/jobs/{id}/resources", allow: member[resizeInput],
		summary: "Change the CPUs, memory or runtime of one job",
	}, func(ctx context.Context, in *resizeInput) (*wire.Job, error) {
		if err := s.Planner.Resize(ctx, in.ID, in.Body, auth.From(ctx).User); err != nil {
			return nil, err
		}
		return s.getJob(ctx, &in.JobPath)
	})
}

func (s *Server) triageQueue(ctx context.Context, id int64) (explain.Queue, error) {
	read := s.DB.Read(ctx)
	w, err := read.Workflow(id)
	if err != nil {
		return explain.Queue{}, err
	}
	family, err := read.Family(w)
	return explain.Queue{Read: read, Family: family, Settings: s.Engine.Config().Triage, Statuses: []workflow.Status{workflow.PendingFailed}}, err
}

func (s *Server) classify(ctx context.Context, in *classifyInput) (*wire.Classified, error) {
	queue, err := s.triageQueue(ctx, in.ID)
	var groups map[string][]int64
	if err == nil && slices.ContainsFunc(in.Body.Classifications, func(c wire.Classification) bool { return c.GroupID != "" }) {
		groups, err = queue.JobIDs()
	}
	if err != nil {
		return nil, err
	}
	return s.Planner.Classify(ctx, in.ID, in.Body, groups, auth.From(ctx).User)
}
