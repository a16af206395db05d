package site

import (
	"slices"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

var gpuVariables = []string{"CUDA_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES", "TORC_GPU_VISIBLE_DEVICES"}

// clientSettings are the schedulers' variables that say how to reach them, and describe no job.
var clientSettings = []string{"SLURM_CONF", "SLURM_JWT", "SLURM_MPI_TYPE", "SLURM_TIME_FORMAT", "PBS_CONF_FILE", "PBS_DEFAULT", "PBS_SERVER"}

func hasAnyPrefix(text string, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(text, prefix) })
}

// describesAllocation reports whether a variable is true only of the allocation in which it was set.
func describesAllocation(name string) bool {
	return name == wire.EnvAllocation || (hasAnyPrefix(name, "SLURM_", "SLURMD_", "PBS_") && !slices.Contains(clientSettings, name))
}

// misleadsSrun reports whether a variable would make a job's own srun or MPI launcher
// take over the bindings or the step of whatever started the worker.
func misleadsSrun(name string) bool {
	return hasAnyPrefix(name, "SLURM_CPU_BIND", "SLURM_MEM_BIND", "SBATCH_MEM_BIND", "SLURM_STEP", "SLURM_SRUN_COMM_", "SLURM_PTY_", "SLURM_PMI", "PMI_") ||
		slices.Contains([]string{
			"SLURM_EXPORT_ENV", "SLURM_GET_USER_ENV", "SLURM_DISTRIBUTION", "SLURM_PROCID", "SLURM_LOCALID", "SLURM_GTIDS", "SLURM_TASK_PID",
			"SRUN_CPUS_PER_TASK", "PMIX_RANK", "PMIX_NAMESPACE",
		}, name)
}

// Environment is the submitter's, or the worker's own where there is none, with the allocation's variables on top.
func (p Place) Environment(submitted, own []string) []string {
	if submitted == nil {
		submitted = own
	}
	inBatchJob := p.InBatchJob()
	inherited := slices.DeleteFunc(slices.Clone(submitted), func(pair string) bool {
		name, _, _ := strings.Cut(pair, "=")
		return strings.HasPrefix(name, "BELAY_WORKER_") || describesAllocation(name) || misleadsSrun(name) ||
			(inBatchJob && slices.Contains(gpuVariables, name))
	})
	var exports []string
	for _, pair := range own {
		if names, found := strings.CutPrefix(pair, wire.EnvWorkerExports+"="); found {
			exports = strings.Fields(names)
		}
	}
	for _, pair := range own {
		name, value, _ := strings.Cut(pair, "=")
		isOfNode := slices.Contains(gpuVariables, name) || name == "SLURM_CONF" || name == "NCPUS" ||
			(name == "TMPDIR" && strings.Contains(value, p.job())) // a folder that the site made for this job
		if (describesAllocation(name) && !misleadsSrun(name)) || (inBatchJob && isOfNode) || slices.Contains(exports, name) {
			inherited = append(inherited, pair)
		}
	}
	if p.InStep { // or a job's srun would wait for the CPUs that the worker's own step holds
		inherited = append(inherited, "SLURM_OVERLAP=1")
	}
	return inherited
}

// WithOwnGPUs is the environment for the jobs of a worker that chooses their GPUs itself. The submitter's
// choice stands only on the submitter's host, and only if the worker has made none.
func WithOwnGPUs(env, own []string, isSubmittersHost bool) []string {
	isChoice := func(pair string) bool {
		name, _, _ := strings.Cut(pair, "=")
		return slices.Contains(gpuVariables, name)
	}
	chosen := slices.DeleteFunc(slices.Clone(own), func(pair string) bool { return !isChoice(pair) })
	if isSubmittersHost && len(chosen) == 0 {
		return env
	}
	return append(slices.DeleteFunc(env, isChoice), chosen...)
}

// GPUVariables show a job the GPUs with these ids, and no others.
func GPUVariables(ids []string) (env []string) {
	if len(ids) > 0 {
		for _, name := range gpuVariables {
			env = append(env, name+"="+strings.Join(ids, ","))
		}
	}
	return env
}

// WithOwnNodes keeps a bare srun in a job from spreading over more nodes than the job asked for.
func (p Place) WithOwnNodes(env []string, nodes int) []string {
	nodes = max(nodes, 1)
	if p.SlurmJob == "" || nodes >= envInt("SLURM_JOB_NUM_NODES") {
		return env
	}
	env = slices.DeleteFunc(slices.Clone(env), func(pair string) bool {
		return hasAnyPrefix(pair, "SLURM_NTASKS=", "SLURM_NPROCS=", "SLURM_NNODES=", "SLURM_JOB_NUM_NODES=")
	})
	return append(env, "SLURM_NNODES="+strconv.Itoa(nodes), "SLURM_JOB_NUM_NODES="+strconv.Itoa(nodes))
}

// LauncherVariables pass a workflow's settings on to the srun that a job may run.
func LauncherVariables(execution workflow.ExecutionConfig) []string {
	if execution.SrunMPI == "" {
		return nil
	}
	return []string{"SLURM_MPI_TYPE=" + execution.SrunMPI}
}
