// Package paths knows where the files of a stored workflow are, and what failed attempts have left there. Start with remains.go.
package paths

import (
	"slices"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/daemon/declared"
	"github.com/belay-hpc/belay/store"
)

// Environment gives the variables of a workflow's job, for declared.Path. The job may be nil.
// It lacks those that only a worker knows: the scheduler's, and the attempt's.
func Environment(w *store.Workflow, job *store.Job) []string {
	env := slices.DeleteFunc(slices.Clone(w.Environment), func(pair string) bool {
		return strings.HasPrefix(pair, "SLURM_") || strings.HasPrefix(pair, "PBS_") || strings.HasPrefix(pair, "TORC_")
	})
	env = append(declared.With(env, w.Settings.Env), "PWD="+w.Launch.Dir, "TORC_WORKFLOW_SUBMISSION_DIR="+w.Launch.Dir,
		"TORC_OUTPUT_DIR="+w.OutputDir(), "TORC_WORKFLOW_ID="+strconv.FormatInt(w.ID, 10))
	if job == nil {
		return env
	}
	return append(declared.With(env, job.Options.Env), "TORC_JOB_ID="+strconv.FormatInt(job.ID, 10), "TORC_JOB_NAME="+job.Name)
}
