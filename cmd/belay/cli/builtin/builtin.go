// Package builtin lists the executors that this binary serves itself. All of it is in builtin.go.
package builtin

import (
	"maps"
	"reflect"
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

// Options gives each one's struct of options, with its defaults.
func Options() map[string]reflect.Value {
	return map[string]reflect.Value{"docker": reflect.ValueOf(docker.Defaults()), "local": reflect.ValueOf(local.Options{}), "slurm": reflect.ValueOf(slurm.Defaults())}
}

// Names lists them in order.
func Names() []string { return slices.Sorted(maps.Keys(Plugins())) }
