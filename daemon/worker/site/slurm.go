package site

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// schedulerTimeout bounds each command that a worker asks of its scheduler.
const schedulerTimeout = 10 * time.Second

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
