// Package site is all that a worker knows of the scheduler around it, which is Slurm, PBS or none.
//
// Start with place.go: a Place is the batch job, as slurm.go or pbs.go reads it, and the rest of the
// worker asks the Place, whichever scheduler it is. allocation.go says what the worker has there,
// environment.go which variables its jobs get, srun.go how one runs as a step, and signals.go how it is warned.
package site

import (
	"cmp"
	"context"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/workflow"
)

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

// InBatchJob reports whether there is a scheduler around the worker.
func (p Place) InBatchJob() bool { return p.job() != "" }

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

// gpus lists the ids of the GPUs that are the worker's, and says whether they are its scheduler's word.
func (p Place) gpus() (ids []string, granted bool) {
	isSet := func(name string) bool { return os.Getenv(name) != "" }
	switch {
	case !p.InBatchJob():
		return proc.GPUs(), false
	case slices.ContainsFunc(gpuVariables, isSet):
		return proc.GPUs(), true
	}
	// The devices that can be seen may be other jobs'.
	ids = strings.FieldsFunc(cmp.Or(os.Getenv("SLURM_STEP_GPUS"), os.Getenv("SLURM_JOB_GPUS")), func(r rune) bool { return r == ',' })
	return ids, len(ids) > 0
}
