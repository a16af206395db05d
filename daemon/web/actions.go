package web

import (
	"cmp"
	"fmt"
	"net/http"

	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

func (req *pageRequest) backTo(format string, args ...any) *page {
	return &page{redirect: fmt.Sprintf("%sworkflows/%d", Path, req.id) + fmt.Sprintf(format, args...)}
}

func (req *pageRequest) triage() (*page, error) {
	h, err := req.heading("triage")
	if err != nil {
		return nil, err
	}
	version, err := req.version(h)
	if err != nil {
		return nil, err
	}
	offset, group := req.number("offset"), req.text("group")
	queue, err := req.api.ListFailureGroups(req.ctx, req.id, client.ListFailureGroupsParams{GroupID: group, Offset: &offset})
	if err != nil {
		return nil, err
	}
	var links pager
	if offset > 0 {
		links.Previous = req.linkWithOffset(0)
	}
	if queue.NextOffset > 0 {
		links.Next = req.linkWithOffset(queue.NextOffset)
	}
	p := h.page("triage", struct {
		Heading heading
		*wire.Triage
		IsOneGroup bool
		Pager      pager
	}{h, queue, group != nil, links})
	p.Version = version
	return p, nil
}

func (req *pageRequest) decide() (*page, error) {
	c := wire.Classification{JobID: req.number("job_id"), GroupID: req.Form.Get("group_id")}
	c.Action, c.Reason = wire.Choice(req.Form.Get("action")), req.Form.Get("reason")
	if c.Action == wire.ChoiceRetry {
		var err error
		if c.Memory, c.Runtime, err = operator.ParseAmounts(req.Form.Get("memory"), req.Form.Get("runtime")); err != nil {
			return nil, refusal(http.StatusBadRequest, "%v", err)
		}
	}
	done, err := req.api.ClassifyFailures(req.ctx, req.id, wire.ClassifyRequest{Classifications: []wire.Classification{c}, Agent: "the dashboard"})
	switch {
	case err != nil:
		return nil, err
	case c.Action == wire.ChoiceFail:
		return req.backTo("/triage?failed=%d", done.Failed), nil
	default:
		return req.backTo("/triage?retried=%d", done.Retried), nil
	}
}

func (req *pageRequest) askCancel() (*page, error) {
	h, err := req.heading("")
	if err != nil {
		return nil, err
	}
	return h.page("cancel", h), nil
}

func (req *pageRequest) cancel() (*page, error) {
	_, err := req.api.CancelWorkflow(req.ctx, req.id)
	return req.backTo(""), err
}

func (req *pageRequest) askRecover() (*page, error) {
	h, statusErr := req.heading("")
	plan, planErr := operator.Recover(req.ctx, req.api, req.id, operator.Recovery{RecoverRequest: wire.RecoverRequest{DryRun: true}})
	if err := cmp.Or(statusErr, planErr); err != nil {
		return nil, err
	}
	more := max(len(plan.Jobs)-pageSize, 0)
	plan.Jobs = plan.Jobs[:len(plan.Jobs)-more]
	p := h.page("recover", struct {
		Heading heading
		Plan    *wire.Recovered
		More    int
	}{h, plan, more})
	p.IsLive = false // each plan asks the scheduler
	return p, nil
}

func (req *pageRequest) recover() (*page, error) {
	plan, err := operator.Recover(req.ctx, req.api, req.id, operator.Recovery{RecoverRequest: wire.RecoverRequest{RetryUnknown: req.Form.Has("retry_unknown")}})
	if err != nil {
		return nil, err
	}
	return req.backTo("?retried=%d", plan.Retried), nil
}
