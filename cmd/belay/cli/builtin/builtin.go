// Package builtin lists the executors that this binary serves itself. All of it is in builtin.go.
package builtin

import (
	"maps"
	"slices"

	"github.com/belay-hpc/belay/plugins/docker"
	"github.com/belay-hpc/belay/plugins/local"
	"github.com/belay-hpc/belay/plugins/slurm"
	"github.com/belay-hpc/belay/sdk"
)

// Plugins gives each by its name. They are served through the same SDK as anyone else's.
func Plugins() map[string]sdk.Factory {
	return map[string]sdk.Factory{"docker": docker.New, "local": local.New, "slurm": slurm.New}
}

// Names lists them in order.
func Names() []string { return slices.Sorted(maps.Keys(Plugins())) }
