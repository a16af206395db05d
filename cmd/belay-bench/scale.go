package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func million(s *site) []figure {
	s.env = append(s.env, "BELAY_DAEMON__LOG_LEVEL=debug", "BELAY_RECOVERY__SWEEP_INTERVAL_SECS=1")
	api := s.client()
	tenth, _ := s.untilFirstJob(100_000)
	s.belay("cancel", "1")

	stop := s.probe(api)
	whole, cliMemory := s.untilFirstJob(1_000_000)
	longestWait := stop()
	daemonMemory := procKB(must(api.GetDaemon(s.ctx)).PID, "status", "VmHWM")

	const id = 3
	status := medianOf(11, func() { must(api.GetWorkflowStatus(s.ctx, id)) })
	sweep := s.nextSweep()
	s.belay("daemon", "stop")
	restart := s.belay("status", fmt.Sprint(id))
	return []figure{
		{name: "submit 1,000,000 jobs, until the first runs", value: whole.Seconds(), unit: "s", atMost: 15},
		{name: "against 100,000 jobs", value: whole.Seconds() / tenth.Seconds(), unit: "×", atMost: 12},
		{name: "peak memory of the daemon", value: daemonMemory / 1000, unit: "MB", atMost: 500},
		{name: "peak memory of the CLI", value: cliMemory / 1000, unit: "MB", atMost: 500},
		{name: "longest sync or `status` meanwhile", value: longestWait.Seconds(), unit: "s", atMost: 1},
		{name: "then: the `status` call", value: milliseconds(status), unit: "ms", atMost: 20},
		{name: "then: a sweep with nothing to do", value: milliseconds(sweep), unit: "ms", atMost: 20},
		{name: "then: a restart until serving", value: restart.Seconds(), unit: "s", atMost: 1},
	}
}

// untilFirstJob submits a sweep with the CLI, and also returns the CLI's peak memory in kB.
func (s *site) untilFirstJob(jobs int) (time.Duration, float64) {
	sign := filepath.Join(s.dir, fmt.Sprint("started-", jobs))
	submit := s.command(s.binary, "submit", s.write(sweepFile(jobs, ": {i} >"+sign+"; exec sleep 600")))
	took := timed(func() {
		run(submit)
		s.await(func() bool { _, err := os.Stat(sign); return err == nil })
	})
	return took, float64(submit.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)
}

// probe keeps a small workflow going and asks for its status. stop returns the longest that a call took.
func (s *site) probe(api *client.Client) (stop func() time.Duration) {
	id := s.submit(api, sweepFile(10_000, "true"))
	ctx, cancel := context.WithCancel(s.ctx)
	var longest time.Duration
	var done sync.WaitGroup
	done.Go(func() {
		for w := s.simulate(id, 1); ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
			longest = max(longest, timed(func() { w.sync(ctx) }), timed(func() { must(api.GetWorkflowStatus(s.ctx, id)) }))
		}
	})
	return func() time.Duration {
		cancel()
		done.Wait()
		return longest
	}
}

// nextSweep waits for the daemon to log another sweep, and returns how long that took.
func (s *site) nextSweep() time.Duration {
	pattern := regexp.MustCompile(`msg="sweep done" took=(\S+)`)
	sweeps := func() [][][]byte { return pattern.FindAllSubmatch(must(os.ReadFile(s.home().Log())), -1) }
	before := len(sweeps())
	s.await(func() bool { return len(sweeps()) > before+1 })
	return must(time.ParseDuration(string(sweeps()[before+1][1])))
}

func shapes(s *site) []figure {
	api := s.client()
	var figures []figure
	for _, shape := range []struct {
		name string
		run  func(jobs int)
	}{
		{"100,000 jobs into one", func(jobs int) {
			s.drain(api, s.submit(api, sweepFile(jobs, "true")+"  - {name: last, command: 'true', depends_on_regexes: [^job_]}\n"))
		}},
		{"one job into 100,000", func(jobs int) {
			s.drain(api, s.submit(api, fmt.Sprintf("name: fan\njobs:\n  - {name: first, command: 'true'}\n"+
				"  - {name: 'job_{i}', command: 'true', depends_on: [first], parameters: {i: '1:%d'}}\n", jobs)))
		}},
		{"a chain of 100,000 canceled by its first job's failure", func(jobs int) { s.failChain(api, jobs) }},
		{"a chain of 100,000 canceled by its user", func(jobs int) { must(api.CancelWorkflow(s.ctx, s.submit(api, chainFile(jobs, "true")))) }},
	} {
		small, large := timed(func() { shape.run(10_000) }), timed(func() { shape.run(100_000) })
		figures = append(figures,
			figure{name: shape.name + ", submit to end", value: large.Seconds(), unit: "s"},
			figure{name: "against 10,000 (linear is 10)", value: large.Seconds() / small.Seconds(), unit: "×", atMost: 15})
	}
	return figures
}

func (s *site) failChain(api *client.Client, jobs int) {
	id := s.submit(api, chainFile(jobs, "false"))
	w := s.simulate(id, 1)
	w.sync(s.ctx)
	w.request.Ended[0].Cause, w.request.Ended[0].ExitCode = workflow.CauseExit, 1
	w.sync(s.ctx)
	s.await(func() bool { return must(api.GetWorkflowStatus(s.ctx, id)).IsComplete }) // a sync does not wait for a large cascade
	if status := must(api.GetWorkflowStatus(s.ctx, id)); status.State != wire.StateFailed || status.Jobs(workflow.Canceled) != jobs-1 {
		panic(fmt.Sprintf("the chain was not canceled: %v", status.JobsByStatus))
	}
}

func barrier(s *site) []figure {
	file := s.write(sweepFile(3000, "true") + "  - {name: 'second_{i}', command: 'true', depends_on_regexes: [^job_], parameters: {i: '1:3000'}}\n")
	took := s.belay("submit", file, "--executor", "none")
	s.drain(s.client(), 1)
	return []figure{{name: "submit two stages of 3,000 jobs, all on all", value: took.Seconds(), unit: "s", atMost: 5}}
}
