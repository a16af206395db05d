package workflow

import (
	"fmt"
	"slices"
	"time"
)

// Tags that a job's runner adds to its own. Every worker has TagScript.
const (
	TagScript     = "script"
	TagDocker     = "docker"
	TagKubernetes = "kubernetes"
)

// Resources is an amount of CPUs, memory and GPUs on one node.
type Resources struct {
	CPUs   int    `json:"num_cpus"`
	Memory Memory `json:"memory"`
	GPUs   int    `json:"num_gpus"`
}

// Holds counts how many jobs of the given size fit into r at once.
func (r Resources) Holds(size Resources) int {
	n := r.CPUs / max(size.CPUs, 1)
	if size.Memory > 0 {
		n = min(n, int(r.Memory/size.Memory))
	}
	if size.GPUs > 0 {
		n = min(n, r.GPUs/size.GPUs)
	}
	return max(n, 0)
}

// Minus is what is left of r once used is taken.
func (r Resources) Minus(used Resources) Resources {
	return Resources{CPUs: r.CPUs - used.CPUs, Memory: r.Memory - used.Memory, GPUs: r.GPUs - used.GPUs}
}

// Plus is r with more added.
func (r Resources) Plus(more Resources) Resources {
	return Resources{CPUs: r.CPUs + more.CPUs, Memory: r.Memory + more.Memory, GPUs: r.GPUs + more.GPUs}
}

// Describe gives the amounts in words.
func (r Resources) Describe() string {
	text := fmt.Sprintf("%s and %s of memory", Count(r.CPUs, "CPU"), r.Memory.Human())
	if r.GPUs > 0 {
		text = Count(r.GPUs, "GPU") + ", " + text
	}
	return text
}

// Count writes a number and its noun: "1 job", "2 jobs".
func Count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// Needs is everything that decides where a job may run. Jobs of one workflow
// with equal needs form a class, which is the unit of claiming and provisioning.
type Needs struct {
	Resources
	Nodes   int      `json:"num_nodes"`
	Runtime Duration `json:"runtime"`
	// MemoryDeclared and RuntimeDeclared are false for placeholders, which are never enforced.
	MemoryDeclared  bool `json:"memory_declared,omitempty"`
	RuntimeDeclared bool `json:"runtime_declared,omitempty"`
	Placement
}

// Placement is the part of a job's needs that is not an amount.
type Placement struct {
	// Tags are sorted, and hold the runner's tags but not TagScript.
	Tags        []string `json:"tags,omitempty"`
	Image       string   `json:"image,omitempty"`
	Executor    string   `json:"executor,omitempty"`
	SchedulerID int64    `json:"scheduler_id,omitempty"`
	// SubWorkflow marks a job that the daemon runs as a child workflow, on no worker.
	SubWorkflow bool `json:"sub_workflow,omitempty"`
}

// PlaceholderNeeds are those of a job that names no requirements.
func PlaceholderNeeds() Needs {
	return Needs{Resources: Resources{CPUs: 1, Memory: MiB}, Nodes: 1, Runtime: Duration(time.Minute)}
}

// MissingTags lists the tags of p that a worker with the offered ones lacks.
func (p Placement) MissingTags(offered []string) []string {
	var missing []string
	for _, tag := range p.Tags {
		if tag != TagScript && !slices.Contains(offered, tag) {
			missing = append(missing, tag)
		}
	}
	return missing
}

// Footprint is what a job takes of a worker with the capacity. One of several nodes takes it all.
func (n Needs) Footprint(capacity Resources) Resources {
	if n.Nodes > 1 && capacity.Holds(n.Resources) > 0 {
		return capacity
	}
	return n.Resources
}
