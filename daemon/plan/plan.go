// Package plan turns a workflow file into a stored graph, and decides which of a stored one's jobs run again.
//
// Start at submit.go. import.go is the same for an export, and start.go sets a stored workflow going.
// resume.go makes a stored workflow what its file now says, and repeat.go runs some of its jobs again.
// reset.go and rerun.go take jobs back; retry.go, recover.go and resolve.go give failed ones another attempt.
package plan

import (
	"github.com/belay-hpc/belay/daemon/engine"
)

// Planner plans the workflows of an engine.
type Planner struct{ *engine.Engine }
