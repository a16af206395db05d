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

func (v *visit) workflows() (*page, error) {
	archived := v.Form.Has("archived")
	list, err := v.api.ListWorkflows(v.ctx, client.ListWorkflowsParams{
		Offset: new(v.number("offset")), Limit: new(int64(pageSize)), ReverseSort: new(true), IsArchived: &archived,
	})
	if err != nil {
		return nil, err
	}
	var rows []workflowRow
	for _, w := range list.Items {
		status, err := v.api.GetWorkflowStatus(v.ctx, w.ID)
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
	}{rows, pagerOf(v, list), archived}}, nil
}

// heading is the top of each of a workflow's pages.
type heading struct {
	*wire.WorkflowStatus
	Tab string
	// Outcome says what the form that led here did.
	Outcome string
}

func (h heading) Waiting() int { return h.Jobs(workflow.PendingFailed) }

func (h heading) CanRecover() bool {
	return !h.IsCanceled && !h.IsArchived && h.Jobs(workflow.Failed, workflow.Terminated, workflow.PendingFailed) > 0
}

func (h heading) page(template string, data any) *page {
	return &page{Template: template, Title: h.WorkflowName + " · " + template, Section: "workflows", IsLive: true, Data: data}
}

func (v *visit) heading(tab string) (heading, error) {
	status, err := v.api.GetWorkflowStatus(v.ctx, v.id)
	h := heading{WorkflowStatus: status, Tab: tab}
	if v.Form.Has("retried") {
		h.Outcome = count(int(v.number("retried")), "job") + " will run again."
	}
	if v.Form.Has("failed") {
		h.Outcome = count(int(v.number("failed")), "job") + " marked as failed."
	}
	return h, err
}

// version sums up what a costly page is made from, and gives errUnchanged if the browser has that page.
func (v *visit) version(h heading) (string, error) {
	last, err := v.api.ListEvents(v.ctx, client.ListEventsParams{
		WorkflowID: v.id, Category: new(wire.CategoryServer), Limit: new(int64(1)), ReverseSort: new(true),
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
	if version == v.Header.Get("Belay-Version") {
		return "", errUnchanged
	}
	return version, err
}

func (v *visit) overview() (*page, error) {
	h, err := v.heading("overview")
	if err != nil {
		return nil, err
	}
	version, err := v.version(h)
	if err != nil {
		return nil, err
	}
	var (
		reads                            sync.WaitGroup
		outline                          *wire.Outline
		outlineErr, spanErr, allocateErr error
	)
	reads.Go(func() { outline, outlineErr = v.api.GetWorkflowOutline(v.ctx, v.id) })
	spans, spanErr := v.api.GetWorkflowTimeline(v.ctx, v.id, client.GetWorkflowTimelineParams{})
	allocations, allocateErr := client.All(func(offset int64) (*wire.Page[wire.Allocation], error) {
		return v.api.ListAllocations(v.ctx, client.ListAllocationsParams{WorkflowID: v.id, Offset: &offset})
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
	}{h, drawGraph(v.id, outline), drawTimeline(spans, v.now.UnixMilli()), allocations[:min(len(allocations), shownAllocations)], len(allocations)})
	p.Version = version
	return p, nil
}

func (v *visit) serverEvents(workflowID int64, jobID *int64, offset int64) (*wire.Page[wire.Event], error) {
	return v.api.ListEvents(v.ctx, client.ListEventsParams{
		WorkflowID: workflowID, JobID: jobID, Category: new(wire.CategoryServer), Offset: &offset, Limit: new(int64(pageSize)), ReverseSort: new(true),
	})
}

func (v *visit) events() (*page, error) {
	h, statusErr := v.heading("events")
	list, listErr := v.serverEvents(v.id, nil, v.number("offset"))
	if err := cmp.Or(statusErr, listErr); err != nil {
		return nil, err
	}
	return h.page("events", struct {
		Heading heading
		Events  []wire.Event
		Pager   pager
	}{h, list.Items, pagerOf(v, list)}), nil
}
