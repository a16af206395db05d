package api

import (
	"cmp"
	"context"
	"net/http"

	"github.com/belay-hpc/belay/daemon/outline"
	"github.com/belay-hpc/belay/sdk/wire"
)

// How many attempts a timeline holds.
const (
	timelineLatest = 400
	timelineFailed = 100
)

type timelineInput struct {
	WorkflowPath
	JobID int64 `query:"job_id" doc:"Give this job's attempts, of every run, and no rows of the timeline."`
}

func init() { resources = append(resources, (*Server).outlineOperations) }

func (s *Server) outlineOperations() {
	register(s, operation[WorkflowPath]{
		id: "get_workflow_outline", method: http.MethodGet, path: "/workflows/{id}/outline", allow: member[WorkflowPath],
		summary: "Get a workflow's graph, with each sweep folded into one node",
	}, func(ctx context.Context, in *WorkflowPath) (*wire.Outline, error) {
		read := s.DB.Read(ctx)
		jobs, jobErr := read.Members(in.ID)
		edges, edgeErr := read.EdgesOf(in.ID)
		return new(outline.Fold(jobs, edges)), cmp.Or(jobErr, edgeErr)
	})
	register(s, operation[timelineInput]{
		id: "get_workflow_timeline", method: http.MethodGet, path: "/workflows/{id}/timeline", allow: member[timelineInput],
		summary: "Get the attempts of a workflow's present run, by worker",
	}, s.timeline)
}

func (s *Server) timeline(ctx context.Context, in *timelineInput) (*wire.Timeline, error) {
	read := s.DB.Read(ctx)
	if in.JobID != 0 {
		spans, err := read.SpansOfJob(in.ID, in.JobID, timelineFailed)
		return &wire.Timeline{Lanes: []wire.Lane{}, Attempts: append([]wire.Span{}, spans...)}, err
	}
	w, err := read.Workflow(in.ID)
	if err != nil {
		return nil, err
	}
	// Lanes are read last, so that every attempt has one.
	spans, spanErr := read.Spans(w, timelineLatest, timelineFailed)
	lanes, laneErr := read.Lanes(w, s.Clock().UnixMilli())
	return &wire.Timeline{Lanes: append([]wire.Lane{}, lanes...), Attempts: append([]wire.Span{}, spans...)}, cmp.Or(spanErr, laneErr)
}
