package wire

import (
	"github.com/belay-hpc/belay/sdk/workflow"
)

// ResourceReport sets what a workflow's jobs asked for beside what they used.
type ResourceReport struct {
	Groups []ResourceUse `json:"groups" nullable:"false"`
}

// ResourceUse is one job, or the jobs of one sweep that have the same requirements, over all their attempts.
type ResourceUse struct {
	Name         string `json:"name"`
	Requirements string `json:"resource_requirements" doc:"The name of their requirements."`
	Jobs         int    `json:"jobs" doc:"How many have run."`
	OutOfMemory  int    `json:"out_of_memory" doc:"Jobs whose last attempt ran out of memory."`
	OutOfTime    int    `json:"out_of_time" doc:"Jobs whose last attempt ran out of time."`

	Requested *Amounts `json:"requested,omitempty" doc:"Unset if they name no requirements."`
	Used      Amounts  `json:"used" doc:"The most of any attempt. CPUs are its average, and 0 is not measured."`
	Suggested Amounts  `json:"suggested"`
}

// Amounts are the resources that a report compares.
type Amounts struct {
	CPUs    float64           `json:"num_cpus"`
	Memory  workflow.Memory   `json:"memory"`
	Runtime workflow.Duration `json:"runtime"`
}
