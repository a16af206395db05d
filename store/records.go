package store

import (
	"encoding/json"
	"fmt"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// Rules returns those of a failure handler. One that was deleted has none.
func (r Reader) Rules(handlerID int64) ([]workflow.Rule, error) {
	texts, err := collect(r, scalar[string], `SELECT rules FROM failure_handlers WHERE id = ?`, handlerID)
	if err != nil || len(texts) == 0 {
		return nil, err
	}
	var rules []workflow.Rule
	if err := json.Unmarshal([]byte(texts[0]), &rules); err != nil {
		return nil, fmt.Errorf("rules of failure handler %d: %w", handlerID, err)
	}
	return rules, nil
}
