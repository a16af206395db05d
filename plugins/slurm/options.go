package slurm

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Options are the executor's configuration.
type Options struct {
	Account            Value              `json:"account" doc:"The account of allocations that name none; by default the submitter's $SBATCH_ACCOUNT, or else the daemon's."`
	QOS                Value              `json:"qos" doc:"The QOS of allocations that name none."`
	Partitions         []string           `json:"partitions" doc:"The only partitions that are chosen from sinfo's. By default it is all but those that preempt the default one, and those for debugging."`
	Directives         map[string]Value   `json:"directives" doc:"Further sbatch options by their long names; true is one without a value. A workflow's own beat them."`
	DropDirectives     []string           `json:"drop_directives" doc:"The long names of sbatch options that are never passed, such as mem. Only the extra field of a workflow's scheduler can still set them."`
	Preamble           string             `json:"preamble" doc:"Shell commands that run before the worker starts. Variables that they set or change reach jobs too, and override the submitter's. What they add to a list such as PATH is added to the submitter's."`
	Commands           map[string]Command `json:"commands" doc:"What to run in place of sbatch, squeue, sacct, scancel, sinfo or srun, as words or a list."`
	BelayPath          string             `json:"belay_path" doc:"Where compute nodes find belay, if not where the daemon does."`
	Tags               []string           `json:"tags" doc:"The tags of its workers."`
	MaxAllocations     int                `json:"max_allocations" doc:"The most allocations at once; by default provision.max_allocations."`
	PollIntervalSecs   float64            `json:"poll_interval_secs" doc:"How often squeue is run while there are allocations."`
	CommandTimeoutSecs float64            `json:"command_timeout_secs" doc:"How long one of Slurm's commands may take."`
}

// Defaults are the options of an executor that sets none.
func Defaults() Options { return Options{PollIntervalSecs: 30, CommandTimeoutSecs: 60} }

func (o *Options) validate() error {
	if o.PollIntervalSecs <= 0 || o.CommandTimeoutSecs <= 0 {
		return errors.New("poll_interval_secs and command_timeout_secs must be above 0")
	}
	known := []string{"sbatch", "squeue", "sacct", "scancel", "sinfo", "srun"}
	for name := range o.Commands {
		if !slices.Contains(known, name) {
			return fmt.Errorf("commands has %q; use %s", name, strings.Join(known, ", "))
		}
	}
	return nil
}

// Value is text that may also be written as a number or a boolean.
type Value string

// UnmarshalJSON keeps a number or a boolean as it was written.
func (v *Value) UnmarshalJSON(data []byte) error {
	if strings.ContainsRune(`"[{n`, rune(data[0])) {
		return json.Unmarshal(data, (*string)(v))
	}
	*v = Value(data)
	return nil
}

// Command is a program and its first arguments, written as a list or as words.
type Command []string

// UnmarshalJSON takes either form.
func (c *Command) UnmarshalJSON(data []byte) error {
	var words string
	if json.Unmarshal(data, &words) != nil {
		return json.Unmarshal(data, (*[]string)(c))
	}
	*c = strings.Fields(words)
	return nil
}
