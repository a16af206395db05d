package api

import (
	"cmp"
	"context"
	"net/http"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/explain"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

type summariesInput struct {
	Paging
	Folder       string `query:"folder" doc:"The absolute path of their folder, with links resolved."`
	IsArchived   bool   `query:"is_archived" doc:"List the archived workflows, in place of the others."`
	SubWorkflows bool   `query:"sub_workflows" doc:"List sub-workflows too."`
}

func init() { resources = append(resources, (*Server).summaryOperations) }

func (s *Server) summaryOperations() {
	register(s, operation[summariesInput]{
		id: "list_workflow_summaries", method: http.MethodGet, path: "/workflows/summaries", allow: anyCaller[summariesInput],
		summary: "List the workflows that the caller may use with their progress, newest first",
	}, s.listSummaries)
}

func (s *Server) listSummaries(ctx context.Context, in *summariesInput) (*wire.Page[wire.WorkflowSummary], error) {
	read, caller, window := s.DB.Read(ctx), auth.From(ctx), in.window()
	visible, err := s.listable(ctx)
	if err != nil {
		return nil, err
	}
	folders, err := s.spellings(ctx, caller, in.Folder)
	if err != nil {
		return nil, err
	}
	window.Reverse = true
	rows, total, err := read.Workflows(window.And(visible...).And(
		store.InFolder(folders), store.Is("is_archived", in.IsArchived), store.Is("parent_id", 0).If(!in.SubWorkflows && caller.WorkflowID == 0),
	))
	ids := make([]int64, len(rows))
	for i := range rows {
		ids[i] = rows[i].ID
	}
	counts, countsErr := read.CountsOfEach(ids)
	page := pageOf(in.Paging, rows, total, func(w *store.Workflow) wire.WorkflowSummary {
		summary, summaryErr := explain.Summary(read, w, counts[w.ID])
		err = cmp.Or(err, summaryErr)
		return summary
	})
	return page, cmp.Or(err, countsErr)
}
