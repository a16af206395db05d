package web

import (
	"cmp"
	"fmt"
	"net/http"

	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

func (v *visit) backTo(format string, args ...any) *page {
	return &page{redirect: fmt.Sprintf("%sworkflows/%d", Path, v.id) + fmt.Sprintf(format, args...)}
}

func (v *visit) triage() (*page, error) {
	h, err := v.heading("triage")
	if err != nil {
		return nil, err
	}
	version, err := v.version(h)
	if err != nil {
		return nil, err
	}
	offset, group := v.number("offset"), v.text("group")
	queue, err := v.api.ListFailureGroups(v.ctx, v.id, client.ListFailureGroupsParams{GroupID: group, Offset: &offset})
	if err != nil {
		return nil, err
	}
	var links pager
	if offset > 0 {
		links.Previous = v.linkWithOffset(0)
	}
	if queue.NextOffset > 0 {
		links.Next = v.linkWithOffset(queue.NextOffset)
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

func (v *visit) decide() (*page, error) {
	c := wire.Classification{JobID: v.number("job_id"), GroupID: v.Form.Get("group_id")}
	c.Action, c.Reason = wire.Choice(v.Form.Get("action")), v.Form.Get("reason")
	if c.Action == wire.ChoiceRetry {
		var err error
		if c.Memory, c.Runtime, err = operator.ParseAmounts(v.Form.Get("memory"), v.Form.Get("runtime")); err != nil {
			return nil, refusal(http.StatusBadRequest, "%v", err)
		}
	}
	done, err := v.api.ClassifyFailures(v.ctx, v.id, wire.ClassifyRequest{Classifications: []wire.Classification{c}, Agent: "the dashboard"})
	switch {
	case err != nil:
		return nil, err
	case c.Action == wire.ChoiceFail:
		return v.backTo("/triage?failed=%d", done.Failed), nil
	default:
		return v.backTo("/triage?retried=%d", done.Retried), nil
	}
}

func (v *visit) askCancel() (*page, error) {
	h, err := v.heading("")
	if err != nil {
		return nil, err
	}
	return h.page("cancel", h), nil
}

func (v *visit) cancel() (*page, error) {
	_, err := v.api.CancelWorkflow(v.ctx, v.id)
	return v.backTo(""), err
}

func (v *visit) askRecover() (*page, error) {
	h, statusErr := v.heading("")
	plan, planErr := operator.Recover(v.ctx, v.api, v.id, operator.Recovery{RecoverRequest: wire.RecoverRequest{DryRun: true}})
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

func (v *visit) recover() (*page, error) {
	plan, err := operator.Recover(v.ctx, v.api, v.id, operator.Recovery{RecoverRequest: wire.RecoverRequest{RetryUnknown: v.Form.Has("retry_unknown")}})
	if err != nil {
		return nil, err
	}
	return v.backTo("?retried=%d", plan.Retried), nil
}
