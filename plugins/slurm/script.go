package slurm

import (
	"cmp"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/batch"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// reserved are the options that would keep belay from knowing or owning the job.
var reserved = []string{"job-name", "wrap", "array", "wait", "test-only", "quiet", "requeue"}

// longName takes an option's name as people write it.
func longName(name string) string {
	return strings.ReplaceAll(strings.ToLower(strings.TrimLeft(name, "-")), "_", "-")
}

func (e *executor) drops(name string) bool {
	return slices.ContainsFunc(e.DropDirectives, func(dropped string) bool { return longName(dropped) == name })
}

// directives gives a request's sbatch options by their long names. One without a value has "".
// The request's own beat the executor's, and those what belay would choose, but for the job's size and place.
func (e *executor) directives(r sdk.Request) (map[string]string, error) {
	// The number of tasks is left at one a node and unsaid, so that a job's own srun may choose another.
	// A requeued job would start a second worker under the same id while belay replaces the first.
	all := map[string]string{"no-requeue": "", "export": "ALL", "open-mode": "append"}
	set := func(name, value string, isSet bool) {
		if isSet {
			all[name] = value
		}
	}
	// % starts a pattern in these paths.
	logs := filepath.Join(strings.ReplaceAll(cmp.Or(r.OutputDir, e.dir), "%", "%%"), fmt.Sprintf("slurm_output_wf%d_sl%%j", r.WorkflowID))
	all["output"], all["error"] = logs+".o", logs+".e"
	set("chdir", r.Dir, r.Dir != "")
	set("account", string(e.Account), e.Account != "")
	set("qos", string(e.QOS), e.QOS != "")
	for name, value := range e.Directives {
		set(longName(name), string(value), value != "false")
		set(longName(name), "", value == "true")
	}
	set("account", r.Account, r.Account != "")
	set("qos", r.QOS, r.QOS != "")
	set("partition", r.Partition, r.Partition != "")
	set("nodes", strconv.Itoa(r.Nodes), r.Nodes > 0)
	set("time", batch.Walltime(r.Walltime), r.Walltime > 0)
	set("cpus-per-task", strconv.Itoa(r.Resources.CPUs), r.Resources.CPUs > 0)
	set("mem", fmt.Sprintf("%dM", int64((r.Resources.Memory+workflow.MiB-1)/workflow.MiB)), r.Resources.Memory > 0 && all["mem-per-cpu"] == "")
	set("gres", strings.TrimPrefix(all["gres"]+",gpu:"+strconv.Itoa(r.Resources.GPUs), ","), r.Resources.GPUs > 0 && !strings.Contains(all["gres"], "gpu"))
	for name, value := range r.Directives {
		all[longName(name)] = value
	}
	excluded := slices.Concat(strings.Fields(all["exclude"]), r.ExcludeHosts)
	set("exclude", strings.Join(excluded, ","), len(excluded) > 0)
	delete(all, "requeue")
	for name := range all {
		// sbatch takes any unambiguous beginning of a name.
		if isName := name != "" && strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789-") == ""; !isName ||
			slices.ContainsFunc(reserved, func(r string) bool { return strings.HasPrefix(r, name) }) {
			return nil, fmt.Errorf("%q is not an sbatch option that belay can pass; remove it", name)
		}
	}
	all["job-name"] = r.Tag
	maps.DeleteFunc(all, func(name, _ string) bool { return e.drops(name) })
	return all, nil
}

// script is the batch script for a request with the directives.
func (e *executor) script(r sdk.Request, directives map[string]string) batch.Script {
	script := batch.Script{Prefix: "#SBATCH", Preamble: batch.SharedWithJobs(e.Preamble)}
	for _, name := range slices.Sorted(maps.Keys(directives)) {
		script.Directives = append(script.Directives, strings.TrimSuffix("--"+name+"="+quote(directives[name]), "="+quote("")))
	}
	if extra := strings.TrimSpace(r.Extra); extra != "" {
		script.Directives = append(script.Directives, extra)
	}
	if r.WorkerPerNode {
		nodes := strconv.Itoa(max(r.Nodes, 1))
		// Without --wait=0 a site's WaitTime would kill all workers soon after the first has left.
		script.Launcher = e.argv("srun", "--nodes="+nodes, "--ntasks="+nodes, "--ntasks-per-node=1",
			"--wait=0", "--kill-on-bad-exit=0", "--overlap", "--cpu-bind=none", "--export=ALL")
	}
	return script
}

// quote writes a directive's value so that sbatch reads it as one word.
func quote(value string) string {
	if value != "" && !strings.ContainsAny(value, " \"'\\#") && strings.IndexFunc(value, func(r rune) bool { return r > '~' }) < 0 {
		return value
	}
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(value) + `"`
}
