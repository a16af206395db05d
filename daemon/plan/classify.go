package plan

import (
	"context"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// ruling is a classification with the jobs that it is for.
type ruling struct {
	wire.Classification
	jobIDs []int64
}

// Classify is Resolve for jobs and whole groups, whose jobs the caller has looked up. A decision
// with too little confidence is stored as a suggestion, and leaves its jobs as they are.
func (p *Planner) Classify(ctx context.Context, id int64, request wire.ClassifyRequest, groups map[string][]int64, user string) (*wire.Classified, error) {
	family, err := familyOf(p.DB.Read(ctx), id)
	if err != nil {
		return nil, err
	}
	if !store.UsesPendingFailed(family) {
		return nil, engine.Refuse("workflow %d does not set use_pending_failed, so none of its failures waits for triage; `belay retry %[1]d` runs failed jobs again", id)
	}
	rulings, err := rulingsOf(request.Classifications, groups)
	if err != nil {
		return nil, err
	}
	if request.Agent != "" {
		user += " through " + request.Agent
	}
	var sure, unsure []ruling
	for _, r := range rulings {
		if workflow.Or(r.Confidence, 1) >= p.Config().Triage.MinConfidence {
			sure = append(sure, r)
		} else {
			unsure = append(unsure, r)
		}
	}
	if err := p.admitResolutions(ctx, id, resolutionsOf(rulings)); err != nil {
		return nil, err
	}
	resolved, doubtful := &wire.Resolved{WorkflowID: id}, resolutionsOf(unsure)
	decided := wire.ResolveRequest{Resolutions: resolutionsOf(sure), DryRun: request.DryRun}
	err = p.Write(ctx, func(c *engine.Change) error {
		w, err := c.Workflow(id)
		if err != nil {
			return err
		}
		_, err = engine.Look(c, w, len(doubtful), func(l *engine.Looker) ([]store.JobEnd, error) { return awaitingTriage(l.Reader, id, doubtful) })
		if err == nil && !request.DryRun {
			err = suggest(c, w, unsure, user)
		}
		if err != nil {
			return err
		}
		return ResolveIn(c, decided, user, resolved)
	})
	return &wire.Classified{WorkflowID: id, DryRun: request.DryRun, Retried: resolved.Retried, Failed: resolved.Failed, Suggested: len(doubtful)}, err
}

func rulingsOf(classifications []wire.Classification, groups map[string][]int64) ([]ruling, error) {
	named, seen := map[int64]bool{}, map[string]bool{}
	for _, c := range classifications {
		named[c.JobID] = true
	}
	rulings := make([]ruling, len(classifications))
	for i, c := range classifications {
		rulings[i].Classification = c
		switch {
		case (c.JobID == 0) == (c.GroupID == ""):
			return nil, engine.Refuse("classification %d must have either a job_id or a group_id", i+1)
		case c.JobID != 0:
			rulings[i].jobIDs = []int64{c.JobID}
			continue
		case seen[c.GroupID]:
			return nil, engine.Refuse("group %q is named twice; give each group one decision", c.GroupID)
		case groups[c.GroupID] == nil:
			return nil, engine.Refuse("no pending_failed job is in group %q; it may have been decided already, so list the groups again", c.GroupID)
		}
		seen[c.GroupID] = true
		for _, id := range groups[c.GroupID] {
			if !named[id] {
				rulings[i].jobIDs = append(rulings[i].jobIDs, id)
			}
		}
	}
	return rulings, nil
}

func resolutionsOf(rulings []ruling) []wire.Resolution {
	var all []wire.Resolution
	for _, r := range rulings {
		for _, id := range r.jobIDs {
			all = append(all, wire.Resolution{JobID: id, Action: r.Action, Memory: r.Memory, Runtime: r.Runtime, Reason: r.Reason})
		}
	}
	return all
}

func suggest(c *engine.Change, w *store.Workflow, rulings []ruling, by string) error {
	for _, r := range rulings {
		suggestion := wire.Suggestion{Decision: r.Decision, Confidence: workflow.Or(r.Confidence, 1), By: by, Count: len(r.jobIDs)}
		if err := c.Each(w, r.jobIDs, func(part engine.IDs) engine.Stage { return &suggesting{part, suggestion} }); err != nil {
			return err
		}
		if strangers, err := store.Strangers[store.Job](c.Tx.Reader, w.ID, []int64{r.JobID}); err != nil {
			return err
		} else if len(strangers) > 0 { // it is a sub-workflow's
			r.JobID = 0
		}
		if err := c.Note(w.ID, r.JobID, "triage_suggested", wire.SeverityInfo, "left for a person, with the suggestion to %s", suggestion); err != nil {
			return err
		}
	}
	return nil
}

type suggesting struct {
	Jobs       engine.IDs
	Suggestion wire.Suggestion
}

func (s *suggesting) Run(c *engine.Change, _ *store.Workflow) (bool, error) {
	err := c.Tx.Suggest(c.NextPage(&s.Jobs), s.Suggestion)
	return len(s.Jobs) == 0, err
}
