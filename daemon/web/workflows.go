package web

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"sync"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const shownAllocations = 20

type workflowRow struct {
	wire.Workflow
	Status *wire.WorkflowStatus
}

func (req *pageRequest) workflows() (*page, error) {
	archived := req.Form.Has("archived")
	list, err := req.api.ListWorkflows(req.ctx, client.ListWorkflowsParams{
		Offset: new(req.number("offset")), Limit: new(int64(pageSize)), ReverseSort: new(true), IsArchived: &archived,
	})
	if err != nil {
		return nil, err
	}
	var rows []workflowRow
	for _, w := range list.Items {
		status, err := req.api.GetWorkflowStatus(req.ctx, w.ID)
		if client.StatusCode(err) == http.StatusNotFound { // it has just been deleted
			continue
		}
		if err != nil {
			return nil, err
		}
		rows = append(rows, workflowRow{w, status})
	}
	return &page{Template: "workflows", Title: "Workflows", Section: "workflows", IsLive: true, Data: struct {
		Rows       []workflowRow
		Pager      pager
		IsArchived bool
	}{rows, pagerOf(req, list), archived}}, nil
}

// heading is the top of each of a workflow's pages.
type heading struct {
	*wire.WorkflowStatus
	Tab string
	// Outcome says what the form that led here did.
	Outcome string
}

func (h heading) Waiting() int { return h.Jobs(workflow.PendingFailed) + h.PendingFailedBelow }

func (h heading) CanRecover() bool {
	return !h.IsCanceled && !h.IsArchived && h.Jobs(workflow.Failed, workflow.Terminated, workflow.PendingFailed)+h.PendingFailedBelow > 0
}

func (h heading) page(template string, data any) *page {
	return &page{Template: template, Title: h.WorkflowName + " · " + template, Section: "workflows", IsLive: true, Data: data}
}

func (req *pageRequest) heading(tab string) (heading, error) {
	status, err := req.api.GetWorkflowStatus(req.ctx, req.id)
	h := heading{WorkflowStatus: status, Tab: tab}
	if req.Form.Has("retried") {
		h.Outcome = count(int(req.number("retried")), "job") + " will run again."
	}
	if req.Form.Has("failed") {
		h.Outcome = count(int(req.number("failed")), "job") + " marked as failed."
	}
	return h, err
}

// version sums up what a costly page is made from, and gives errUnchanged if the browser has that page.
func (req *pageRequest) version(h heading) (string, error) {
	last, err := req.api.ListEvents(req.ctx, client.ListEventsParams{
		WorkflowID: req.id, Category: new(wire.CategoryServer), Limit: new(int64(1)), ReverseSort: new(true),
	})
	if err != nil {
		return "", err
	}
	status := *h.WorkflowStatus
	if status.Jobs(workflow.Running) == 0 { // only the clock moves, which can wait
		status.WalltimeSeconds, status.MaxAllocationRemaining = float64(int(status.WalltimeSeconds/30)), 0
	}
	state, err := json.Marshal([]any{status, last.Items})
	version := fmt.Sprintf("%.8x", sha256.Sum256(state))
	if version == req.Header.Get("Belay-Version") {
		return "", errUnchanged
	}
	return version, err
}

func (req *pageRequest) overview() (*page, error) {
	h, err := req.heading("overview")
	if err != nil {
		return nil, err
	}
	version, err := req.version(h)
	if err != nil {
		return nil, err
	}
	var (
		reads                            sync.WaitGroup
		outline                          *wire.Outline
		outlineErr, spanErr, allocateErr error
	)
	reads.Go(func() { outline, outlineErr = req.api.GetWorkflowOutline(req.ctx, req.id) })
	spans, spanErr := req.api.GetWorkflowTimeline(req.ctx, req.id, client.GetWorkflowTimelineParams{})
	allocations, allocateErr := client.All(func(offset int64) (*wire.Page[wire.Allocation], error) {
		return req.api.ListAllocations(req.ctx, client.ListAllocationsParams{WorkflowID: req.id, Offset: &offset})
	})
	if reads.Wait(); cmp.Or(outlineErr, spanErr, allocateErr) != nil {
		return nil, cmp.Or(outlineErr, spanErr, allocateErr)
	}
	slices.Reverse(allocations)
	// Those that have not ended come first.
	slices.SortStableFunc(allocations, func(a, b wire.Allocation) int { return min(len(a.EndTime), 1) - min(len(b.EndTime), 1) })
	p := h.page("overview", struct {
		Heading          heading
		Graph            graph
		Timeline         timeline
		Allocations      []wire.Allocation
		TotalAllocations int
	}{h, drawGraph(req.id, outline), drawTimeline(spans, req.now.UnixMilli()), allocations[:min(len(allocations), shownAllocations)], len(allocations)})
	p.Version = version
	return p, nil
}

func (req *pageRequest) serverEvents(workflowID int64, jobID *int64, offset int64) (*wire.Page[wire.Event], error) {
	return req.api.ListEvents(req.ctx, client.ListEventsParams{
		WorkflowID: workflowID, JobID: jobID, Category: new(wire.CategoryServer), Offset: &offset, Limit: new(int64(pageSize)), ReverseSort: new(true),
	})
}

func (req *pageRequest) events() (*page, error) {
	h, statusErr := req.heading("events")
	list, listErr := req.serverEvents(req.id, nil, req.number("offset"))
	if err := cmp.Or(statusErr, listErr); err != nil {
		return nil, err
	}
	return h.page("events", struct {
		Heading heading
		Events  []wire.Event
		Pager   pager
	}{h, list.Items, pagerOf(req, list)}), nil
}
