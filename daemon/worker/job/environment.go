package job

import (
	"slices"
	"strings"

	"github.com/belay-hpc/belay/daemon/spawn"
	"github.com/belay-hpc/belay/daemon/worker/site"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func nameOf(pair string) string {
	name, _, _ := strings.Cut(pair, "=")
	return name
}

func (a *Attempt) environment() []string {
	env, own := a.runner.place.WithOwnNodes(a.Workflow.env, a.Needs.Nodes), append(pairs(a.Variables(a.Name)), markerPair(a.marker))
	if len(a.Env)+len(a.GPUs) == 0 { // the workflow's has none of these names
		return slices.Concat(env, own)
	}
	return overlay(env, slices.Concat(pairs(a.Env), site.GPUVariables(a.GPUs), own))
}

func markerPair(marker string) string { return spawn.MarkerVariable + "=" + marker }

// overlay sets variables in an environment that names each once. Of two values, the later counts.
func overlay(env, variables []string) []string {
	last := make(map[string]int, len(variables))
	for i, pair := range variables {
		last[nameOf(pair)] = i
	}
	merged := make([]string, 0, len(env)+len(last))
	for _, pair := range env {
		if _, isSet := last[nameOf(pair)]; !isSet {
			merged = append(merged, pair)
		}
	}
	for i, pair := range variables {
		if last[nameOf(pair)] == i {
			merged = append(merged, pair)
		}
	}
	return merged
}

func pairs(variables map[string]string) []string {
	list := make([]string, 0, len(variables))
	for name, value := range variables {
		list = append(list, name+"="+workflow.DecodeBytes(value))
	}
	return list
}
