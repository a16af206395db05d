package operator

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"strings"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

// The reasons why an agent's round was not made, or not finished.
var (
	ErrNoRoundsLeft = errors.New("the agent has had all of its rounds")
	ErrInterrupted  = errors.New("the agent was interrupted")
)

// Agent is an AI agent that decides pending_failed jobs, for a limited number of rounds.
type Agent struct {
	Name       string
	RoundsLeft int
	// Run has it look at a workflow's failures once, and gives the path of its log.
	Run func(ctx context.Context, queue *wire.Triage, workflowName string) (log string, err error)
}

// AgentRound is what became of the pending_failed jobs while an agent ran.
type AgentRound struct {
	Agent     string `json:"agent"`
	Log       string `json:"log"`
	Retried   int    `json:"retried"`
	Failed    int    `json:"failed"`
	Suggested int    `json:"suggested"`
	Error     string `json:"error,omitempty"`
}

// Round runs the agent once, and tells what it did. It gives nil if every job that waits has a suggestion already.
// An agent that fails is no error: the jobs are left to a person, as if there were none.
func (a *Agent) Round(ctx context.Context, api *client.Client, id int64) (*AgentRound, error) {
	before, err := survey(ctx, api, id)
	if err != nil || before.queue.TotalJobs == before.queue.SuggestedJobs {
		return nil, err
	}
	if a.RoundsLeft == 0 {
		return nil, ErrNoRoundsLeft
	}
	a.RoundsLeft--
	round := &AgentRound{Agent: a.Name}
	if round.Log, err = a.Run(ctx, before.queue, before.name); ctx.Err() != nil {
		return nil, ErrInterrupted
	} else if err != nil {
		round.Error = err.Error()
	}
	if err := tally(ctx, api, round, before); err != nil {
		return nil, err
	}
	return round, nil
}

// standing is a workflow's state before a round.
type standing struct {
	name      string
	queue     *wire.Triage
	lastEvent int64
}

func survey(ctx context.Context, api *client.Client, id int64) (standing, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	one := new(int64(1))
	w, workflowErr := api.GetWorkflow(ctx, id)
	queue, queueErr := api.ListFailureGroups(ctx, id, client.ListFailureGroupsParams{Limit: one})
	events, eventErr := api.ListEvents(ctx, client.ListEventsParams{WorkflowID: id, Category: new(wire.CategoryServer), Limit: one, ReverseSort: new(true)})
	if err := cmp.Or(workflowErr, queueErr, eventErr); err != nil {
		return standing{}, err
	}
	s := standing{name: w.Name, queue: queue}
	if len(events.Items) > 0 {
		s.lastEvent = events.Items[0].ID
	}
	return s, nil
}

// tally goes by what the daemon recorded, and not by what the agent says.
func tally(ctx context.Context, api *client.Client, round *AgentRound, before standing) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	id := before.queue.WorkflowID
	events, eventErr := client.All(func(offset int64) (*wire.Page[wire.Event], error) {
		return api.ListEvents(ctx, client.ListEventsParams{WorkflowID: id, Category: new(wire.CategoryServer), AfterID: &before.lastEvent, Offset: &offset})
	})
	after, queueErr := api.ListFailureGroups(ctx, id, client.ListFailureGroupsParams{Limit: new(int64(1))})
	if err := cmp.Or(eventErr, queueErr); err != nil {
		return err
	}
	round.Suggested = after.SuggestedJobs
	for _, event := range events {
		var remedy wire.Remedy
		switch {
		case event.EventType != "job_resolved" || json.Unmarshal(event.Data, &remedy) != nil || !strings.HasSuffix(remedy.By, " "+round.Agent):
		case remedy.Action == wire.ChoiceRetry:
			round.Retried++
		default:
			round.Failed++
		}
	}
	return nil
}
