package site

import (
	"cmp"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// pbsPlace reads the variables of OpenPBS and PBS Pro, and those of Torque, which alone gives the walltime.
func pbsPlace() Place {
	p := Place{PBSJob: os.Getenv("PBS_JOBID"), Granted: workflow.Resources{CPUs: cmp.Or(envInt("NCPUS"), envInt("PBS_NUM_PPN"))}}
	if hosts, err := os.ReadFile(os.Getenv("PBS_NODEFILE")); err == nil {
		p.Nodes = len(slices.Compact(slices.Sorted(strings.FieldsSeq(string(hosts)))))
	}
	if seconds := envInt("PBS_WALLTIME"); seconds > 0 {
		p.Walltime = time.Duration(seconds) * time.Second
		p.End = time.Now().Add(p.Walltime)
	}
	return p
}
