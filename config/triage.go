package config

import (
	"errors"
	"fmt"
	"regexp"

	"github.com/belay-hpc/belay/sdk/wire"
)

// Triage is how pending_failed jobs are hinted at and decided.
type Triage struct {
	MinConfidence    float64             `json:"min_confidence" doc:"A decision with less confidence is kept as a suggestion for a person."`
	Hints            []HintPattern       `json:"hints" doc:"The site's own patterns, each with name, kind (transient or permanent) and pattern. They are tried before the built-in ones."`
	Agent            string              `json:"agent" doc:"The agent of --ai-recovery."`
	Agents           map[string][]string `json:"agents" doc:"Agents' commands by name, as lists of arguments. docs/triage.md has the placeholders."`
	AgentTimeoutSecs Seconds             `json:"agent_timeout_secs" doc:"An agent that runs for longer is killed."`
	AgentRounds      int                 `json:"agent_rounds" doc:"The most times that one belay watch starts the agent."`
}

// HintPattern marks the errors that match a regular expression.
type HintPattern struct {
	Name    string `json:"name" doc:"What the hint is shown as; by default the pattern."`
	Kind    string `json:"kind" doc:"transient or permanent."`
	Pattern string `json:"pattern" doc:"A regular expression for one line of stderr. Case is ignored."`
}

func defaultTriage() Triage {
	return Triage{MinConfidence: 0.7, Agent: "claude", AgentTimeoutSecs: 600, AgentRounds: 3}
}

func (t Triage) validate() error {
	var errs []error
	if isShare := t.MinConfidence >= 0 && t.MinConfidence <= 1; !isShare {
		errs = append(errs, errors.New("triage.min_confidence must be from 0 to 1"))
	}
	if t.AgentTimeoutSecs <= 0 || t.AgentRounds < 1 {
		errs = append(errs, errors.New("triage.agent_timeout_secs and triage.agent_rounds must be above 0"))
	}
	for i, hint := range t.Hints {
		if hint.Pattern == "" || (hint.Kind != wire.HintTransient && hint.Kind != wire.HintPermanent) {
			errs = append(errs, fmt.Errorf("triage.hints[%d] needs a pattern, and a kind of transient or permanent", i))
		}
		if _, err := regexp.Compile(hint.Pattern); err != nil {
			errs = append(errs, fmt.Errorf("triage.hints[%d].pattern: %w", i, err))
		}
	}
	for name, command := range t.Agents {
		if len(command) == 0 || command[0] == "" {
			errs = append(errs, fmt.Errorf("triage.agents.%s must be a program and its arguments", name))
		}
	}
	return errors.Join(errs...)
}
