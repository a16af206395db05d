package spec

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// checkSettings checks what belongs to the workflow as a whole.
func (x *expansion) checkSettings() {
	w := x.Workflow
	x.checkEnv(w.Env, w.node.At("env"))
	x.checkRecovery(w.Recovery, w.node.At("recovery"))
	if w.ExecutionConfig != nil {
		x.checkExecution(w.ExecutionConfig, w.node.At("execution_config"))
	}
	if w.User != "" {
		x.warn(w.node.At("user"), "user has no effect: a workflow belongs to whoever submits it")
	}
	if m := w.ResourceMonitor; m != nil {
		for key, isSet := range map[string]bool{"generate_plots": m.GeneratePlots, "live_monitoring": m.LiveMonitoring, "flush_interval_seconds": m.FlushIntervalSeconds > 0} {
			if isSet {
				x.warn(w.node.At("resource_monitor").At(key), "%s has no effect; see `belay reports resources`", key)
			}
		}
	}
	for _, key := range slices.Sorted(maps.Keys(w.SlurmDefaults)) {
		at := w.node.At("slurm_defaults").At(key)
		if slices.Contains(strings.Fields("partition nodes walltime time mem gres name job-name job_name"), strings.ToLower(key)) {
			x.fail(at, "slurm_defaults may not set %s; set it in slurm_schedulers", key)
		}
		if text := string(w.SlurmDefaults[key]); strings.IndexAny(text, "[{") == 0 || strings.Contains(text, `\n`) {
			x.fail(at, "slurm_defaults.%s must be a single value on one line", key)
		}
	}
	for _, h := range w.FailureHandlers {
		x.checkRules(h)
	}
	for _, s := range w.SlurmSchedulers {
		if _, err := workflow.ParseWalltime(s.Walltime); s.Walltime != "" && err != nil {
			x.fail(s.node.At("walltime"), "%v", err)
		}
	}
	for _, r := range w.ResourceRequirements {
		if r.Name == "default" {
			x.fail(r.node.At("name"), `the name "default" is kept for jobs that name no requirements; choose another`)
		}
		if r.Memory > 0 && r.Memory < workflow.MiB {
			x.warn(r.node.At("memory"), "memory is only %s, since a bare number is bytes; add a unit such as m or g", r.Memory.Human())
		}
	}
}

func (x *expansion) checkEnv(env map[string]string, at *document.Node) {
	for _, name := range slices.Sorted(maps.Keys(env)) {
		if !param.IsIdentifier(name) {
			x.fail(at.At(name), "%q cannot name an environment variable; use letters, digits and _, and start with no digit", name)
		}
		if n := at.Get(name); n != nil && n.Kind == document.Null && n.Text != "" {
			x.warn(n, `%s is empty, since %s means no value; write "%[2]s" for that text, or "" for none`, name, n.Text)
		}
	}
}

func (x *expansion) checkRecovery(r *workflow.Recovery, at *document.Node) {
	if r == nil {
		return
	}
	for key, multiplier := range map[string]float64{"memory_multiplier": r.MemoryMultiplier, "runtime_multiplier": r.RuntimeMultiplier} {
		if multiplier != 0 && multiplier <= 1 {
			x.fail(at.At(key), "a %s of %v would raise nothing; give one above 1", key, multiplier)
		}
	}
}

func (x *expansion) checkExecution(c *workflow.ExecutionConfig, at *document.Node) {
	foreign := map[string][]string{
		"direct": {"srun_termination_signal", "srun_mpi", "enable_cpu_bind"},
		"slurm":  {"limit_resources", "termination_signal", "sigterm_lead_seconds", "oom_exit_code"},
	}
	for _, key := range foreign[c.Mode] {
		if n := at.Get(key); n != nil && n.Kind != document.Null && (key != "enable_cpu_bind" || c.EnableCPUBind) {
			x.fail(n, "%s does not apply in mode %s; remove it or change the mode", key, c.Mode)
		}
	}
	if c.TerminationSignal != "" && !isSignal(c.TerminationSignal) {
		x.fail(at.At("termination_signal"), "%q is not a signal; write one like SIGTERM or SIGUSR1", c.TerminationSignal)
	}
	signal, lead, hasLead := strings.Cut(c.SrunTerminationSignal, "@")
	if _, err := strconv.ParseUint(lead, 10, 16); c.SrunTerminationSignal != "" && (!isSignal(signal[strings.LastIndex(signal, ":")+1:]) || hasLead && err != nil) {
		x.fail(at.At("srun_termination_signal"), "%q is not a signal and its seconds of warning; write it like TERM@120", c.SrunTerminationSignal)
	}
}

func isSignal(text string) bool {
	number, err := strconv.Atoi(text)
	return err == nil && number > 0 && number <= 64 || unix.SignalNum("SIG"+strings.TrimPrefix(strings.ToUpper(text), "SIG")) != 0
}

func (x *expansion) checkRules(h FailureHandler) {
	for i, rule := range h.Rules {
		at := h.node.At("rules").Item(i)
		if _, err := regexp.Compile(rule.StderrRegex); err != nil {
			x.fail(at.At("stderr_regex"), "%v; put a \\ before punctuation that is meant as it is", err)
		}
		if len(rule.ExitCodes) == 0 && !rule.MatchAllExitCodes && rule.StderrRegex == "" {
			x.warn(at, "this rule matches no failure; give it exit_codes, match_all_exit_codes or stderr_regex")
		}
	}
}

// definitions holds the names that jobs may give, by the key that they give them under.
type definitions map[string]map[string]bool

func (x *expansion) definitions() definitions {
	defined := definitions{"resource_requirements": {}, "failure_handler": {}, "scheduler": {}}
	define := func(key, name string, at *document.Node) {
		if key != "scheduler" && strings.HasPrefix(name, madeUpPrefix) && x.Workflow.hasShortJobs() {
			x.fail(at, "names that start with %q are kept for a job's own cpus, memory and retries; choose another", madeUpPrefix)
		} else if defined[key][name] {
			x.fail(at, "the %s %q is defined twice; rename one", key, name)
		}
		if name != "" {
			defined[key][name] = true
		}
	}
	for _, r := range x.Workflow.ResourceRequirements {
		define("resource_requirements", r.Name, r.node)
	}
	for _, h := range x.Workflow.FailureHandlers {
		define("failure_handler", h.Name, h.node)
	}
	for _, s := range x.Workflow.SlurmSchedulers {
		define("scheduler", s.Name, s.node)
	}
	return defined
}

func (x *expansion) checkDefined(defined definitions, key, name string, entry *document.Node) {
	if name != "" && !defined[key][name] && !x.madeUp[name] && x.isFirst(entry.At(key)) {
		choices := slices.Values(slices.Sorted(maps.Keys(defined[key])))
		x.fail(entry.At(key), "no %s is named %q; %s", key, name, document.Suggest(name, choices, "define it at the top level"))
	}
}

// checkNames checks the names that an instance of a job gives.
func (x *expansion) checkNames(job *Job, defined definitions) {
	x.checkDefined(defined, "resource_requirements", job.ResourceRequirements, job.node)
	x.checkDefined(defined, "failure_handler", job.FailureHandler, job.node)
	x.checkDefined(defined, "scheduler", job.Scheduler, job.node)
}

// checkJob checks what is the same for every instance of a job.
func (x *expansion) checkJob(s *jobSweep) {
	x.checkEnv(s.Env, s.node.At("env"))
	x.checkRecovery(s.Recovery, s.node.At("recovery"))
	x.checkInvocation(s.Job)
	switch hasCommand := strings.TrimSpace(s.Command.String()) != ""; {
	case s.node != nil && (s.node.Kind != document.Map || len(s.node.At("command").Keys) > 0 && s.node.Get("command") != nil):
		// The decoder has said what is wrong with it.
	case hasCommand && s.Workflow != "":
		x.fail(s.node.At("workflow"), "job %q has both a command and a workflow; keep one", s.Name)
	case !hasCommand && s.Workflow == "":
		x.fail(s.node, "job %q has no command; give it one, or a workflow to run", s.Name)
	}
	if s.Workflow != "" {
		x.checkSubWorkflowJob(s)
	}
	if s.Runner == "local" && s.Image != "" {
		x.fail(s.node.At("image"), "an image needs the runner docker or pod; remove one of the two")
	}
	if slices.Contains(s.Tags, "") || slices.Contains(s.Labels, "") {
		x.fail(s.node, "job %q has an empty tag; remove it", s.Name)
	}
	switch at := s.node.At("runner"); {
	case s.Runner == "docker" && s.Image == "":
		x.warn(at, "runner: docker is only a tag here, so the job runs on the bare host of a worker that has it; give the job an image, or write tags: [docker] if that is meant")
	case s.Runner == "pod" && (s.Image == "" || cmp.Or(s.Executor, x.Workflow.Executor) == ""):
		x.warn(at, "runner: pod is only the tag kubernetes, since belay has no Kubernetes executor and starts no pod; for a container give an image and no runner, "+
			"or write tags: [kubernetes] to run on the host of a worker that has the tag")
	}
}

// checkSubWorkflowJob warns of the fields that are about a process, since such a job has none.
func (x *expansion) checkSubWorkflowJob(s *jobSweep) {
	for _, key := range []string{
		"cpus", "memory", "gpus", "runtime", "resource_requirements", "scheduler", "runner", "image", "tags", "labels", "invocation_script", "stdio", "supports_termination",
	} {
		if at := s.node.Get(key); at != nil {
			x.warn(at, "%s has no effect on a job that runs a workflow; set it on the jobs in %s", key, s.Workflow)
		}
	}
	for _, handler := range x.Workflow.FailureHandlers {
		if handler.Name == s.FailureHandler && slices.ContainsFunc(handler.Rules, func(rule workflow.Rule) bool { return rule.StderrRegex != "" }) {
			x.warn(s.node.At("failure_handler"), "a rule with stderr_regex does not match a job that runs a workflow, which has no stderr; give the handler to the jobs in %s", s.Workflow)
		}
	}
}

func (x *expansion) checkActions() {
	schedulers := definitions{"scheduler": {}}
	for _, s := range x.Workflow.SlurmSchedulers {
		schedulers["scheduler"][s.Name] = true
	}
	for _, a := range x.Workflow.Actions {
		var selected []int32
		for i, name := range a.Jobs {
			if node, found := x.lookUp(x.jobs, name, a.node.At("jobs").Item(i)); found {
				selected = append(selected, node)
			}
		}
		for i, expression := range a.JobNameRegexes {
			found, err := x.jobs.Match(expression)
			if selected = append(selected, found...); err != nil {
				x.fail(a.node.At("job_name_regexes").Item(i), "%v; this is a regular expression, in which .* matches anything", err)
			}
		}
		slices.Sort(selected)
		x.ActionJobs = append(x.ActionJobs, slices.Compact(selected))
		if strings.HasPrefix(a.TriggerType, "on_jobs_") && selected == nil && a.Jobs == nil && !x.isPartial {
			x.fail(a.node, "%s selects no job; check its jobs or job_name_regexes", a.TriggerType)
		}
		switch {
		case a.ActionType == "run_commands" && len(a.Commands) == 0:
			x.fail(a.node, "run_commands has no commands; add some")
		case a.ActionType != "schedule_nodes":
		case a.SchedulerType == "local":
			x.warn(a.node.At("scheduler_type"), "schedule_nodes has no effect with scheduler_type local: local workers start by themselves")
		case a.Scheduler == "":
			x.fail(a.node, "schedule_nodes has no scheduler; name one of the slurm_schedulers")
		default:
			x.checkDefined(schedulers, "scheduler", a.Scheduler, a.node)
		}
	}
	if c := x.Workflow.ExecutionConfig; c != nil {
		for _, name := range slices.Sorted(maps.Keys(c.JobStdioOverrides)) {
			x.lookUp(x.jobs, name, x.Workflow.node.At("execution_config").At("job_stdio_overrides").At(name))
		}
	}
}

// checkIdentifiers holds the ids of files to what an RO-Crate needs.
func (x *expansion) checkIdentifiers() {
	taken := map[string]bool{}
	for _, f := range x.Files {
		switch {
		case f.Identifier == "":
		case !x.Workflow.EnableROCrate && x.isFirst(f.node):
			x.fail(f.node.At("identifier"), "an identifier is for the RO-Crate; set enable_ro_crate: true")
		case taken[f.Identifier] && x.isFirst(f.node):
			x.fail(f.node.At("identifier"), "two files have the identifier %q; make each unique", f.Identifier)
		default:
			taken[f.Identifier] = true
		}
	}
	for _, l := range x.Links {
		if l.Output && !l.UserData && x.Files[l.Target].Identifier != "" && x.isFirst(x.Files[l.Target].node) {
			x.fail(x.Files[l.Target].node.At("identifier"), "only inputs have identifiers, but job %q writes this file; remove it", x.Nodes[l.Node].Name)
		}
	}
}
