package spec

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// madeUpPrefix starts the names of the requirements and handlers that stand for a job's own keys. The rest
// spells their values, so an edit elsewhere changes no name. The daemon tells by it that no runtime was given.
const madeUpPrefix = "job:"

// maxAmount keeps sums of CPUs and GPUs far from overflow.
const maxAmount = 1 << 24

// lower gives an instance of a job, whose fields are filled in, as a graph holds it.
func (x *expansion) lower(written *Job) *Job {
	if !written.isShort() && x.Workflow.Strict == nil {
		return written
	}
	job := *written
	if job.Strict = cmp.Or(job.Strict, x.Workflow.Strict); len(job.Outputs) > 0 {
		job.MakeFolders = cmp.Or(job.MakeFolders, new(true))
	}
	if strings.TrimSpace(job.CPUs+job.Memory+job.GPUs+job.Runtime) != "" && job.Workflow == "" {
		x.lowerRequirements(&job)
	}
	if retries, _ := x.count(&job, "retries", job.Retries, 0); retries > 0 {
		x.lowerRetries(&job, retries)
	}
	return &job
}

// count reads a whole number. An empty cell gives none.
func (x *expansion) count(job *Job, key, text string, least int) (n int, isGiven bool) {
	if text = strings.TrimSpace(text); text == "" {
		return 0, false
	}
	number, ok := param.ParseDecimal(text)
	if !ok || number != math.Trunc(number) || number < float64(least) || number > maxAmount {
		x.failAmount(job, key, text, fmt.Errorf("%.40q is not a whole number from %d to %d; correct it", text, least, maxAmount))
		return 0, false
	}
	return int(number), true
}

func (x *expansion) failAmount(job *Job, key, text string, err error) {
	if names := param.PlaceholderNames(text); names != nil {
		err = fmt.Errorf("{%s} is no parameter here; %s", names[0], document.Suggest(names[0], slices.Values(x.sharedNames()), "add it to the job's parameters, or the workflow's"))
	}
	if at := job.node.At(key); x.isFirst(at) {
		x.fail(at, "%s: %v", key, err)
	}
}

// lowerRequirements puts the job's amounts over those of the requirements that it names, or else over the placeholder.
func (x *expansion) lowerRequirements(job *Job) {
	w, placeholder := x.Workflow, workflow.PlaceholderNeeds()
	r := Requirements{CPUs: placeholder.CPUs}
	if job.ResourceRequirements != "" {
		i := slices.IndexFunc(w.ResourceRequirements, func(r Requirements) bool { return r.Name == job.ResourceRequirements })
		if i < 0 {
			return // checkNames says so
		}
		r = w.ResourceRequirements[i]
		r.Runtime = cmp.Or(r.Runtime, workflow.Duration(time.Hour))
	}
	if n, isGiven := x.count(job, "cpus", job.CPUs, 1); isGiven {
		r.CPUs = n
	}
	if n, isGiven := x.count(job, "gpus", job.GPUs, 0); isGiven {
		r.GPUs = n
	}
	if text := strings.TrimSpace(job.Memory); text != "" {
		var err error
		if r.Memory, err = workflow.ParseMemory(text); err != nil {
			x.failAmount(job, "memory", text, err)
		} else if r.Memory > 0 && r.Memory < placeholder.Memory && param.IsNumber(text) {
			x.failAmount(job, "memory", text, fmt.Errorf("%s has no unit, and so is bytes; write %[1]sm or %[1]sg", text))
		}
	}
	if text := strings.TrimSpace(job.Runtime); text != "" {
		var err error
		if r.Runtime, err = workflow.ParseDuration(text); err != nil {
			x.failAmount(job, "runtime", text, err)
		} else if at := job.node.At("runtime"); param.IsNumber(text) && r.Runtime > 0 && x.isFirstDoubt(at) {
			x.warn(at, "runtime: %s has no unit, and so is seconds; write %[1]ss, %[1]sm or %[1]sh", text)
		}
	}
	r.Name, r.isMadeUp = requirementsName(r), true
	r.Memory, r.Runtime = cmp.Or(r.Memory, placeholder.Memory), cmp.Or(r.Runtime, placeholder.Runtime)
	if job.ResourceRequirements = r.Name; !x.madeUp[r.Name] {
		x.madeUp[r.Name], w.ResourceRequirements = true, append(w.ResourceRequirements, r)
	}
}

func requirementsName(r Requirements) string {
	name := fmt.Sprintf("%scpus=%d", madeUpPrefix, r.CPUs)
	if r.Memory > 0 {
		name += ",memory=" + r.Memory.String()
	}
	if r.GPUs > 0 {
		name += fmt.Sprintf(",gpus=%d", r.GPUs)
	}
	if r.Nodes > 1 {
		name += fmt.Sprintf(",nodes=%d", r.Nodes)
	}
	if r.Runtime > 0 {
		name += ",runtime=" + r.Runtime.Human()
	}
	return name
}

// lowerRetries gives the job a handler with a rule for any failure, after the rules of the one that it names.
func (x *expansion) lowerRetries(job *Job, retries int) {
	w := x.Workflow
	h := FailureHandler{Name: fmt.Sprintf("%sretries=%d", madeUpPrefix, retries), isMadeUp: true}
	if job.FailureHandler != "" {
		i := slices.IndexFunc(w.FailureHandlers, func(h FailureHandler) bool { return h.Name == job.FailureHandler })
		if i < 0 {
			return // checkNames says so
		}
		h.Name, h.Rules = h.Name+",after="+job.FailureHandler, slices.Clip(w.FailureHandlers[i].Rules)
		takesAll := slices.ContainsFunc(h.Rules, func(rule workflow.Rule) bool { return rule.MatchAllExitCodes && rule.StderrRegex == "" })
		if at := job.node.At("retries"); takesAll && x.isFirstDoubt(at) {
			x.warn(at, "retries has no effect, since the failure_handler %q has a rule for every failure; keep one of the two", job.FailureHandler)
		}
	}
	h.Rules = append(h.Rules, workflow.Rule{MatchAllExitCodes: true, MaxRetries: new(retries + 1)})
	if job.FailureHandler = h.Name; !x.madeUp[h.Name] {
		x.madeUp[h.Name], w.FailureHandlers = true, append(w.FailureHandlers, h)
	}
}
