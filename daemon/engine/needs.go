package engine

import (
	"cmp"
	"errors"
	"strings"
	"time"

	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// PlaceholderRequirements is the record of a workflow's jobs that name none.
func PlaceholderRequirements(workflowID int64) *wire.ResourceRequirements {
	needs := workflow.PlaceholderNeeds()
	return &wire.ResourceRequirements{
		WorkflowID: workflowID, Name: wire.DefaultRequirements, CPUs: needs.CPUs, Nodes: needs.Nodes,
		Memory: needs.Memory.String(), Runtime: needs.Runtime.String(),
	}
}

// RequirementsOf is the record of requirements in a workflow file.
func RequirementsOf(workflowID int64, r spec.Requirements) *wire.ResourceRequirements {
	return &wire.ResourceRequirements{
		WorkflowID: workflowID, Name: r.Name, CPUs: r.CPUs, GPUs: r.GPUs, Nodes: max(r.Nodes, 1),
		Memory: r.Memory.String(), Runtime: cmp.Or(r.Runtime, workflow.Duration(time.Hour)).String(),
	}
}

// NeedsOf gives the needs of a job with the requirements and placement.
func NeedsOf(r *wire.ResourceRequirements, placement workflow.Placement) (workflow.Needs, error) {
	memory, memoryErr := workflow.ParseMemory(r.Memory)
	runtime, runtimeErr := workflow.ParseDuration(r.Runtime)
	if err := errors.Join(memoryErr, runtimeErr); err != nil {
		return workflow.Needs{}, Refuse("resource requirements %q: %w", r.Name, err)
	}
	declared := r.Name != wire.DefaultRequirements
	// Package spec names the record of a job's own cpus or memory after what the job gave, and fills the rest from the placeholder.
	lacksRuntime := strings.HasPrefix(r.Name, "job:cpus=") && !strings.Contains(r.Name, "runtime=") && runtime == workflow.PlaceholderNeeds().Runtime
	return workflow.Needs{
		Resources: workflow.Resources{CPUs: max(r.CPUs, 1), Memory: memory, GPUs: r.GPUs}, Nodes: max(r.Nodes, 1), Runtime: runtime,
		// No process fits the placeholder, so a record that repeats it declares nothing.
		MemoryDeclared: declared && memory > workflow.PlaceholderNeeds().Memory, RuntimeDeclared: declared && !lacksRuntime,
		Placement: placement,
	}, nil
}
