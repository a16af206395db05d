// Package slurm is the executor that runs workers in Slurm jobs, through Slurm's own commands.
// Start at slurm.go, and then read submit.go and poll.go.
package slurm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/batch"
)

type executor struct {
	Options
	dir string
	// env is that of Slurm's commands, and so of the batch script.
	env []string
}

// New is the executor's sdk.Factory.
func New(config sdk.Config) (sdk.Executor, error) {
	e := &executor{Options: Defaults(), dir: config.Dir, env: scrub(os.Environ())}
	if err := config.Decode(&e.Options); err != nil {
		return nil, err
	}
	if err := e.validate(); err != nil {
		return nil, sdk.Never(fmt.Errorf("executors.%s.%w", config.Name, err))
	}
	e.Account = cmp.Or(e.Account, Value(os.Getenv("SBATCH_ACCOUNT")))
	return e, nil
}

// scrub removes the variables that would beat a script's directives, filter a listing, pass for what a node has, or
// make a worker's srun take itself for part of the Slurm job that the daemon was started in.
func scrub(env []string) []string {
	kept := slices.DeleteFunc(slices.Clone(env), func(pair string) bool {
		name, _, _ := strings.Cut(pair, "=")
		return !slices.Contains([]string{"SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_JWT"}, name)
	})
	return append(batch.Without(env, "SLURM_", "SLURMD_", "SBATCH_", "SQUEUE_", "SINFO_", "SACCT_", "SCANCEL_", "SRUN_", "SALLOC_", "BELAY_WORKER_",
		"CUDA_VISIBLE_DEVICES=", "HIP_VISIBLE_DEVICES=", "ROCR_VISIBLE_DEVICES=", "TORC_GPU_VISIBLE_DEVICES=", "NCPUS="), kept...)
}

// argv is one of Slurm's commands as the site runs it.
func (e *executor) argv(name string, args ...string) []string {
	if command := e.Commands[name]; len(command) > 0 {
		return slices.Concat(command, args)
	}
	return append([]string{name}, args...)
}

func (e *executor) command(name string, args ...string) batch.Command {
	return batch.Command{Argv: e.argv(name, args...), Env: e.env, Timeout: seconds(e.CommandTimeoutSecs)}
}

func seconds(n float64) time.Duration { return time.Duration(n * float64(time.Second)) }

// onCluster adds the option for a cluster other than the local one.
func onCluster(cluster string, args ...string) []string {
	if cluster == "" {
		return args
	}
	return append([]string{"--clusters=" + cluster}, args...)
}

// locate splits a handle, which is id or id;cluster. Without one, the job is on the cluster that the executor submits to.
func (e *executor) locate(ref sdk.Ref) (id, cluster string) {
	if ref.Handle == "" {
		return "", string(e.Directives["clusters"])
	}
	id, cluster, _ = strings.Cut(ref.Handle, ";")
	return id, cluster
}

func handleOf(id, cluster string) string { return strings.TrimSuffix(id+";"+cluster, ";") }

// says reports whether a command failed with any of the phrases, which are in lower case.
func says(err error, phrases ...string) bool {
	exit, failed := errors.AsType[*batch.ExitError](err)
	return failed && slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(strings.ToLower(exit.Stderr+exit.Stdout), phrase) })
}

func (e *executor) Cancel(ctx context.Context, ref sdk.Ref) error {
	id, cluster := e.locate(ref)
	args := []string{id}
	if id == "" {
		args = []string{"--user=" + user(), "--name=" + ref.Tag}
	}
	_, err := e.command("scancel", onCluster(cluster, args...)...).Run(ctx)
	if says(err, "invalid job id", "already completing or completed") {
		return nil
	}
	return err
}
