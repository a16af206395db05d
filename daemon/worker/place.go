package worker

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// schedulerTimeout bounds each command that a worker asks of its scheduler.
const schedulerTimeout = 10 * time.Second

// Place is the batch job that a worker runs in. The zero Place is none.
type Place struct {
	// SlurmJob or PBSJob is its id.
	SlurmJob, PBSJob string
	// Node is Slurm's name for this node, and Rank its number among the job's.
	Node string
	Rank int
	// InStep is true if srun started the worker.
	InStep bool
	// Nodes is how many the worker's jobs may use, and Granted what they have of this one. Unknown amounts are 0.
	Nodes   int
	Granted workflow.Resources
	// End is the zero time if there is none. Walltime is the time from the start to End.
	End      time.Time
	Walltime time.Duration
}

func (p Place) job() string { return cmp.Or(p.SlurmJob, p.PBSJob) }

// envInt is 0 unless the variable holds a count.
func envInt(name string) int {
	n, _ := strconv.Atoi(os.Getenv(name))
	return max(n, 0)
}

// findPlace reads the scheduler's variables. With an error, only the end is unknown.
func findPlace(ctx context.Context) (Place, error) {
	switch {
	case os.Getenv("SLURM_JOB_ID") != "":
		p := slurmPlace()
		err := p.askSlurmForEnd(ctx)
		return p, err
	case os.Getenv("PBS_JOBID") != "":
		return pbsPlace(), nil
	default:
		return Place{}, nil
	}
}

func slurmPlace() Place {
	p := Place{
		SlurmJob: os.Getenv("SLURM_JOB_ID"), Node: os.Getenv("SLURMD_NODENAME"), Rank: envInt("SLURM_NODEID"),
		InStep: envInt("SLURM_STEP_NUM_TASKS") > 0, Nodes: envInt("SLURM_JOB_NUM_NODES"),
	}
	cpus := envInt("SLURM_CPUS_ON_NODE")
	mebibytes := cmp.Or(envInt("SLURM_MEM_PER_NODE"), envInt("SLURM_MEM_PER_CPU")*cpus, envInt("SLURM_MEM_PER_GPU")*envInt("SLURM_GPUS_ON_NODE"))
	sharers := 1
	if tasks, nodes := envInt("SLURM_STEP_NUM_TASKS"), max(envInt("SLURM_STEP_NUM_NODES"), 1); tasks > 1 {
		// Each task is a worker, and has its own share of its own node.
		p.Nodes, sharers = 1, (tasks+nodes-1)/nodes
	}
	p.Granted = workflow.Resources{CPUs: (cpus + sharers - 1) / sharers, Memory: workflow.Memory(mebibytes/sharers) * workflow.MiB}
	return p
}

// askSlurmForEnd asks squeue, since Slurm sets no variable for the end before 23.02.
func (p *Place) askSlurmForEnd(ctx context.Context) error {
	start, end := envInt("SLURM_JOB_START_TIME"), envInt("SLURM_JOB_END_TIME")
	if left := time.Until(time.Unix(int64(end), 0)); left > 0 {
		if p.End, p.Walltime = time.Now().Add(left), left; start > 0 {
			p.Walltime = max(time.Duration(end-start)*time.Second, left)
		}
		return nil
	}
	asked := time.Now()
	out, err := slurmCommand(ctx, "squeue", "--noheader", "--jobs="+p.SlurmJob, "--format=%L %l")
	if err != nil {
		return err
	}
	var left, limit string
	if _, err := fmt.Sscan(out, &left, &limit); err != nil {
		return fmt.Errorf("squeue gave %q for the time left", out)
	}
	if limit == "UNLIMITED" {
		return nil
	}
	remaining, leftErr := slurmDuration(left)
	walltime, limitErr := slurmDuration(limit)
	if err := cmp.Or(leftErr, limitErr); err != nil {
		return err
	}
	p.End, p.Walltime = asked.Add(remaining), walltime
	return nil
}

// slurmDuration reads [[days-]hours:]minutes:seconds, as squeue prints it.
func slurmDuration(text string) (time.Duration, error) {
	if strings.Count(text, ":") == 1 {
		text = "0:" + text
	}
	d, err := workflow.ParseDuration(text)
	return d.Std(), err
}

// slurmCommand runs one of Slurm's commands without the variables that would filter what it acts on.
func slurmCommand(ctx context.Context, name string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, schedulerTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.WaitDelay = time.Second
	cmd.Env = slices.DeleteFunc(os.Environ(), func(pair string) bool { return hasAnyPrefix(pair, "SQUEUE_", "SCANCEL_", "BELAY_WORKER_") })
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w %s", name, err, strings.TrimSpace(stderr.String()))
	}
	return string(out), nil
}

// pbsPlace reads the variables of OpenPBS and PBS Pro, and those of Torque, which alone gives the walltime.
func pbsPlace() Place {
	p := Place{PBSJob: os.Getenv("PBS_JOBID"), Granted: workflow.Resources{CPUs: cmp.Or(envInt("NCPUS"), envInt("PBS_NUM_PPN"))}}
	if hosts, err := os.ReadFile(os.Getenv("PBS_NODEFILE")); err == nil {
		p.Nodes = len(slices.Compact(slices.Sorted(strings.FieldsSeq(string(hosts)))))
	}
	if seconds := envInt("PBS_WALLTIME"); seconds > 0 {
		p.Walltime = time.Duration(seconds) * time.Second
		p.End = time.Now().Add(p.Walltime)
	}
	return p
}

// gpus lists the ids of the GPUs that are the worker's, and says whether they are its scheduler's word.
func (p Place) gpus() (ids []string, granted bool) {
	isSet := func(name string) bool { return os.Getenv(name) != "" }
	switch {
	case p.job() == "":
		return proc.GPUs(), false
	case slices.ContainsFunc(gpuVariables, isSet):
		return proc.GPUs(), true
	}
	// The devices that can be seen may be other jobs'.
	ids = strings.FieldsFunc(cmp.Or(os.Getenv("SLURM_STEP_GPUS"), os.Getenv("SLURM_JOB_GPUS")), func(r rune) bool { return r == ',' })
	return ids, len(ids) > 0
}
