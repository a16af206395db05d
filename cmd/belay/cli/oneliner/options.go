package oneliner

import (
	"runtime"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/submission"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// manyAtOnce is what -j0 stands for. Many more would meet the usual limit on open files.
const manyAtOnce = 256

// options are the flags that map and exec share.
type options struct {
	*submission.Flags
	keepOrder             bool
	cpus, gpus, retries   int
	jobs, memory, runtime string
}

func addOptions(a *cli.App, cmd *cobra.Command) *options {
	o := &options{Flags: submission.AddFlags(a, cmd)}
	o.AddResumeFlags(cmd)
	flags := cmd.Flags()
	flags.StringVarP(&o.jobs, "jobs", "j", "", "how many jobs run at once, such as 8 or 50% (default one for each CPU)")
	flags.BoolVarP(&o.keepOrder, "keep-order", "k", false, "print output in the order of the jobs, instead of as each ends")
	flags.IntVar(&o.cpus, "cpus", 0, "the CPUs that each job needs (default 1)")
	flags.StringVar(&o.memory, "memory", "", "the memory that each job may use, such as 4g")
	flags.IntVar(&o.gpus, "gpus", 0, "the GPUs that each job needs")
	flags.StringVar(&o.runtime, "runtime", "", "how long each job takes, such as 2h; allocations are sized by it")
	flags.IntVar(&o.retries, "retries", 0, "run a job that fails again, up to this many times")
	flags.Lookup("resume").Usage = "run only what the last run of this command in this folder has not completed"
	for _, name := range []string{"max-parallel-jobs", "force", "fresh"} { // -j says the first, and the others change nothing here
		flags.Lookup(name).Hidden = true
	}
	return o
}

func (o *options) check() error {
	for _, flag := range []struct {
		name  string
		value int
	}{{"--cpus", o.cpus}, {"--gpus", o.gpus}, {"--retries", o.retries}, {"--max-parallel-jobs", o.MaxParallelJobs}} {
		if flag.value < 0 {
			return cli.BadInput("%s is %d; it must not be negative", flag.name, flag.value)
		}
	}
	if o.jobs != "" {
		var ok bool
		if o.MaxParallelJobs, ok = parseJobs(o.jobs, runtime.NumCPU()); !ok {
			return cli.BadInput("-j is %q; give a number such as 8, or a share of the CPUs such as 50%%", o.jobs)
		}
	}
	o.Oversubscribes = o.MaxParallelJobs > 0 && o.cpus == 0
	// A one-liner declares no inputs, so resuming by default would print yesterday's answers.
	o.Fresh = !o.Resume
	if err := cli.ParseAmount(new(workflow.Memory), "--memory", o.memory, workflow.ParseMemory); err != nil {
		return err
	}
	return cli.ParseAmount(new(workflow.Duration), "--runtime", o.runtime, workflow.ParseDuration)
}

// parseJobs reads GNU parallel's forms: 8, 0, 50%, and +1 or -1 for that many more or fewer than the CPUs.
func parseJobs(text string, cpus int) (int, bool) {
	number, isShare := strings.CutSuffix(text, "%")
	parsed, err := strconv.ParseInt(number, 10, 32)
	n := int(parsed)
	switch {
	case err != nil:
		return 0, false
	case isShare:
		return max(cpus*n/100, 1), n > 0
	case text[0] == '+' || text[0] == '-':
		return max(cpus+n, 1), true
	case n == 0:
		return manyAtOnce, true
	default:
		return n, true
	}
}
