package config

import (
	"fmt"
	"os"
	"runtime"
	"strconv"
	"sync"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// LocalPlugin runs the worker that all workflows share on the daemon's host.
const LocalPlugin = "local"

// Share is what one workflow may use of a local executor.
type Share struct {
	// CPUs is the most that its jobs hold at once, or 0 for all that the executor has.
	CPUs int
	// GPUs are the ids of its own, if HasOwnGPUs. Otherwise it uses those that the worker sees.
	GPUs       []string
	HasOwnGPUs bool
}

// ShareOf gives a submitter's CPUs and GPUs, as far as an executor's options leave them open. The submitter may be nil.
// It is the zero Share for any executor but a local one.
func (c *Config) ShareOf(executor string, s *workflow.Submitter) (share Share) {
	entry := c.Executors[executor]
	if entry.Plugin(executor) != LocalPlugin {
		return share
	}
	share.CPUs = runtime.NumCPU()
	if s != nil && s.Host == hostname() {
		share = Share{CPUs: len(s.CPUs), GPUs: s.GPUs, HasOwnGPUs: true}
	}
	if cpus, _ := entry.count("cpus"); cpus > 0 {
		share.CPUs = 0
	}
	switch gpus, isSet := entry.count("gpus"); {
	case !isSet || !share.HasOwnGPUs:
	case gpus <= len(s.GPUs):
		share.GPUs = s.GPUs[:gpus]
	case !s.ChoseGPUs: // they are of a kind that belay cannot see
		share.GPUs = make([]string, gpus)
		for i := range share.GPUs {
			share.GPUs[i] = strconv.Itoa(i)
		}
	}
	return share
}

// MayExceed reports whether a workflow may run more jobs than it has CPUs. A number of CPUs that the executor's options set always holds.
func (s Share) MayExceed(launch workflow.Launch) bool { return launch.Oversubscribes && s.CPUs > 0 }

// hostname is read once, since a share is asked for with each claim.
var hostname = sync.OnceValue(func() string {
	name, _ := os.Hostname() // a submitter here has none either
	return name
})

// NamesAccount reports whether the entry says which scheduler account to charge.
func (e Executor) NamesAccount() bool {
	directives, _ := e["directives"].(map[string]any)
	return e["account"] != nil || directives["account"] != nil
}

func (e Executor) count(option string) (n int, isSet bool) {
	if e[option] == nil {
		return 0, false
	}
	n, err := strconv.Atoi(fmt.Sprint(e[option]))
	return n, err == nil && n >= 0
}

// Of narrows what an executor has to the share.
func (s Share) Of(all workflow.Resources) workflow.Resources {
	if s.CPUs > 0 {
		all.CPUs = min(all.CPUs, s.CPUs)
	}
	if s.HasOwnGPUs {
		all.GPUs = len(s.GPUs)
	}
	return all
}
