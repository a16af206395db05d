package store

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// ShapeOf is the allocation that one of a workflow's Slurm schedulers describes.
// The account that the workflow was started with beats the scheduler's, and the scheduler's values beat slurm_defaults.
func (w *Workflow) ShapeOf(s *wire.SlurmScheduler) (Shape, error) {
	walltime, err := workflow.ParseWalltime(s.Walltime)
	if err != nil {
		return Shape{}, fmt.Errorf("Slurm scheduler %q: %w", s.Name, err) //nolint:staticcheck // Slurm is a name
	}
	directives, err := w.SlurmDefaults()
	if err != nil {
		return Shape{}, err
	}
	shape := Shape{
		SchedulerID: s.ID, Partition: s.Partition, Nodes: max(s.Nodes, 1), Walltime: walltime, Extra: s.Extra, Directives: directives,
		Account: cmp.Or(w.Launch.Account, s.Account, directives["account"]), QOS: cmp.Or(s.QOS, directives["qos"]),
	}
	delete(directives, "account")
	delete(directives, "qos")
	for name, value := range map[string]string{"gres": s.Gres, "mem": s.Mem, "tmp": s.Tmp} {
		if value != "" {
			directives[name] = value
		}
	}
	return shape, nil
}

// SlurmDefaults gives a workflow's slurm_defaults as sbatch's long options. One that takes no value has "".
func (w *Workflow) SlurmDefaults() (map[string]string, error) {
	defaults, err := workflow.DecodeDocument[map[string]json.RawMessage](w.Documents.SlurmDefaults)
	if err != nil {
		return nil, fmt.Errorf("slurm_defaults: %w", err)
	}
	directives := map[string]string{}
	for key, value := range defaults {
		text := string(bytes.TrimSpace(value))
		switch text {
		case "false", "null":
			continue
		case "true":
			text = ""
		default:
			_ = json.Unmarshal(value, &text) // a number stays as it was written
		}
		directives[strings.ReplaceAll(strings.ToLower(key), "_", "-")] = text
	}
	return directives, nil
}
