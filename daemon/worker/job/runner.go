// Package job runs one job, or one script, and says how it ended. It never calls the daemon.
//
// Start with Attempt.Run in attempt.go, which goes through three stages:
//
//   - the context: what a workflow's jobs share (context.go), and a job's own variables (environment.go),
//     logs (logs.go) and command (command.go), as the bytes that the submitter had (bytes.go)
//   - the process: starting it and waiting (process.go), finding all that it started (tree.go, orphans.go), waiting for
//     what it piped into (settle.go; roles.go tells that from servers by what leftovers.go and procfs.go see; step.go under Slurm),
//     and stopping the rest (stop.go)
//   - the outcome: the cause that is reported (judge.go), once its outputs are checked (outputs.go, outputstate.go),
//     or that it never began (unstarted.go, folder.go)
//
// gates.go keeps the threads that all this takes from growing with the jobs.
package job

import (
	"crypto/rand"
	"log/slog"

	"github.com/belay-hpc/belay/daemon/worker/meter"
	"github.com/belay-hpc/belay/daemon/worker/site"
)

// Runner is what all the jobs and scripts of one worker share.
type Runner struct {
	place site.Place
	meter *meter.Meter
	log   *slog.Logger
	// mark begins the marker that its processes bear. It is not the worker's key, which is a secret.
	mark string
}

// NewRunner returns a Runner of jobs in the place, which the meter measures.
func NewRunner(place site.Place, meter *meter.Meter, log *slog.Logger) *Runner {
	return &Runner{place: place, meter: meter, log: log, mark: rand.Text()[:12]}
}
