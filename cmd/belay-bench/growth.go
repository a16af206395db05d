package main

import (
	"flag"
	"fmt"
	"log"
	"math"
	"regexp"
	"slices"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	// maxGrowth is the target for ten times the work.
	maxGrowth = 15
	// Less than these is noise, and counts as this much.
	leastCPU, leastKB = 0.01, 8000
	// trialCPUs is small, so that a cost for each sync shows.
	trialCPUs = 8
)

var growthRows = flag.String("growth-rows", "", "a regular expression that picks the rows of the case growth by name")

// growthRow is work whose cost should grow as its size does. It runs at n and at ten times that.
type growthRow struct {
	name string
	n    int
	run  func(*trial)
}

// trial is one run of a row, on a daemon of its own.
type trial struct {
	*site
	api    *client.Client
	n, pid int
	// cpu is in seconds, and memory is the peak above that of the idle daemon, in kB.
	cpu, memory float64
	// reads holds the CPU that each read took, if the row makes them.
	reads map[string]float64
}

func growth(s *site) (figures []figure) {
	picked, err := regexp.Compile(*growthRows)
	if err != nil {
		log.Fatal(err)
	}
	for _, row := range slices.Concat(graphRows, clientRows, readRows) {
		if !picked.MatchString(row.name) {
			continue
		}
		small, large := s.try(row, row.n), s.try(row, 10*row.n)
		figures = append(figures,
			figure{name: fmt.Sprintf("%s, %d to %d: CPU", row.name, small.n, large.n), value: large.cpu / max(small.cpu, leastCPU), unit: "×", atMost: maxGrowth},
			figure{name: "peak memory", value: max(large.memory, leastKB) / max(small.memory, leastKB), unit: "×", atMost: maxGrowth})
		figures = append(figures, worstReads(small.reads, large.reads)...)
	}
	return figures
}

func (s *site) try(row growthRow, n int) (t *trial) {
	onSite(s.dir, s.binary, func(fresh *site) []figure {
		t = &trial{site: fresh, api: fresh.client(), n: n}
		t.pid = must(t.api.GetDaemon(t.ctx)).PID
		idle := procKB(t.pid, "status", "VmHWM")
		t.cpu = t.cost(func() { row.run(t) })
		t.memory = procKB(t.pid, "status", "VmHWM") - idle
		return nil
	})
	return t
}

// cost is the daemon's CPU time for an action, in seconds.
func (t *trial) cost(action func()) float64 {
	before := cpuSeconds(t.pid)
	action()
	return cpuSeconds(t.pid) - before
}

// untilTheEnd is a number of jobs with which work goes on until the worker is sent away.
const untilTheEnd = math.MaxInt

// work has one worker end so many jobs of a workflow, or for 0 of any, and its chores. A job fails if it has an exit code.
func (t *trial) work(workflowID int64, jobs int, exitCode func(wire.Assignment) int) {
	w := t.simulate(workflowID, trialCPUs)
	for r := &w.request; jobs > 0 || len(r.Ended) > 0; {
		r.Seq, r.MaxJobs, r.Wait = r.Seq+1, min(jobs, trialCPUs), jobs > 0
		reply := must(w.api.Sync(t.ctx, *r))
		if reply.Exit {
			return
		}
		r.Hello, r.Ended, r.EndedChores, jobs = nil, nil, nil, jobs-len(reply.Start)
		for _, c := range reply.Contexts {
			r.Known = append(r.Known[max(len(r.Known)-2*trialCPUs, 0):], c.Revision)
		}
		for _, chore := range reply.Chores {
			r.EndedChores = append(r.EndedChores, wire.ChoreReport{ID: chore.ID})
		}
		for _, job := range reply.Start {
			report := wire.Report{Key: job.Key, Cause: workflow.CauseOK, ExitCode: exitCode(job), Seconds: 0.001, OutputTimes: map[string]float64{}}
			for _, path := range job.Outputs {
				report.OutputTimes[path] = 1
			}
			if report.ExitCode != 0 {
				report.Cause, report.StderrTail, report.OutputTimes = workflow.CauseExit, "cannot go on with "+job.Name, nil
			}
			r.Ended = append(r.Ended, report)
		}
	}
}

func succeeds(wire.Assignment) int { return 0 }

// complete runs a workflow to its end, which must be a good one.
func (t *trial) complete(id int64) {
	t.work(id, untilTheEnd, succeeds)
	if status := must(t.api.GetWorkflowStatus(t.ctx, id)); status.State != wire.StateCompleted {
		panic(fmt.Sprintf("workflow %d is %s: %v", id, status.State, status.JobsByStatus))
	}
}
