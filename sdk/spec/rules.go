package spec

import (
	"math"
	"reflect"
	"strings"
	"sync"

	"github.com/belay-hpc/belay/sdk/document"
)

// ignoredKeys are fields of some release of Torc, with the reason why they do nothing here.
var ignoredKeys = map[string]string{
	"Workflow.jobs_sort_method": "give jobs a priority to order them",
	"Workflow.slurm_config":     "its settings belong in execution_config",
	"Workflow.datasets":         "declare them as files",
	"Requirements.step_nodes":   "a job's step has num_nodes nodes",
}

var renamedKeys = map[string]string{"Job.label": "labels"}

var rules = sync.OnceValue(func() document.Rules {
	oneOf := func(choices string) document.Rule { return document.Rule{Choices: strings.Fields(choices)} }
	r := document.Rules{
		"Job.runner":                  oneOf("local docker pod"),
		"Sweep.parameter_mode":        oneOf("product zip"),
		"Action.trigger_type":         oneOf("on_workflow_start on_workflow_complete on_worker_start on_worker_complete on_jobs_ready on_jobs_complete"),
		"Action.action_type":          oneOf("run_commands schedule_nodes"),
		"Action.scheduler_type":       oneOf("slurm local"),
		"ExecutionConfig.mode":        oneOf("direct slurm auto"),
		"Stdio.mode":                  oneOf("separate combined no_stdout no_stderr none"),
		"ResourceMonitor.granularity": oneOf("summary time_series"),
		"MonitorScope.granularity":    oneOf("summary time_series"),

		"Rule.exit_codes":                   {Min: -255, Max: 255},
		"ExecutionConfig.timeout_exit_code": {Min: -255, Max: 255},
		"ExecutionConfig.oom_exit_code":     {Min: -255, Max: 255},
		"File.st_mtime":                     {Max: math.MaxInt64},
		"Requirements.num_cpus":             {Min: 1},
		"Requirements.num_nodes":            {Min: 1},
		"SlurmScheduler.nodes":              {Min: 1},
		"Action.num_allocations":            {Min: 1},
		"DynamicJobs.max_iterations":        {Min: 1},
	}
	for id := range strings.FieldsSeq(`Workflow.jobs Job.name File.name File.path Requirements.name Requirements.num_cpus
		Requirements.memory FailureHandler.name FailureHandler.rules SlurmScheduler.account Action.trigger_type Action.action_type`) {
		rule := r[id]
		rule.Required = true
		r[id] = rule
	}
	return r
})

// Schema describes workflow files, for editors.
func Schema() *document.Schema {
	s := rules().Schema(reflect.TypeFor[Workflow]())
	s.Dialect, s.Title = "http://json-schema.org/draft-07/schema#", "belay workflow"
	s.Patterns = map[string]*document.Schema{`^(x-|\$schema$)`: {}}
	owners := map[string]*document.Schema{"Workflow": s, "Job": s.Properties["jobs"].Items, "Requirements": s.Properties["resource_requirements"].Items}
	for id, reason := range ignoredKeys {
		owner, key, _ := strings.Cut(id, ".")
		owners[owner].Properties[key] = &document.Schema{Description: "Has no effect: " + reason + "."}
	}
	for id, name := range renamedKeys {
		owner, key, _ := strings.Cut(id, ".")
		owners[owner].Properties[key] = owners[owner].Properties[name]
	}
	return s
}
