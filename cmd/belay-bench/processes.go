package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"syscall"
	"time"
)

// The cases in this file start a real process for each job.

func shortJobs(s *site) []figure {
	const jobs = 5000
	run := []string{"run", s.write(sweepFile(jobs, "true")), "--max-parallel-jobs", "2"}
	belay, xargs := s.beside(fmt.Sprintf("yes true | head -n %d | xargs -P2 -n1 bash -c", jobs), run...)
	bare := timed(func() { s.bareLoop(jobs) })
	return []figure{
		{name: "5,000 `true` jobs, two at a time, from a cold start", value: belay.Seconds(), unit: "s"},
		{name: "against `xargs -P2 bash -c`", value: belay.Seconds() / xargs.Seconds(), unit: "×", atMost: 1},
		{name: "a Go loop that only starts bash with two logs, against xargs", value: bare.Seconds() / xargs.Seconds(), unit: "×"},
		{name: "belay with no queue, against xargs", value: s.withoutQueue(run...).Seconds() / xargs.Seconds(), unit: "×"},
	}
}

// beside times belay between two runs of a baseline, whose mean it returns, since a machine's speed drifts.
func (s *site) beside(script string, args ...string) (belay, baseline time.Duration) {
	before := s.shell(script)
	belay = s.belay(args...)
	return belay, (before + s.shell(script)) / 2
}

// withoutQueue times belay from a cold start, with a sync for each job as on another host.
func (s *site) withoutQueue(args ...string) (took time.Duration) {
	onSite(s.dir, s.binary, func(fresh *site) []figure {
		fresh.env = append(fresh.env, "BELAY_WORKER__SHORT_JOB_SECS=0")
		took = fresh.belay(args...)
		return nil
	})
	return took
}

// bareLoop is the least that any runner with a log for each stream must do.
func (s *site) bareLoop(jobs int) {
	dir, bash := must(os.MkdirTemp(s.dir, "")), must(exec.LookPath("bash"))
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4)) // as a worker does
	var loops sync.WaitGroup
	for loop := range 2 {
		loops.Go(func() {
			for i := range jobs / 2 {
				stem := filepath.Join(dir, fmt.Sprint(loop, "-", i))
				stdout, stderr := must(os.Create(stem+".o")), must(os.Create(stem+".e"))
				pid := must(syscall.ForkExec(bash, []string{bash, "-c", "true"}, &syscall.ProcAttr{Env: s.env, Files: []uintptr{0, stdout.Fd(), stderr.Fd()}}))
				must(syscall.Wait4(pid, nil, 0, nil))
				check(stdout.Close())
				check(stderr.Close())
			}
		})
	}
	loops.Wait()
}

func gnuParallel(s *site) []figure {
	const jobs = 2000
	if _, err := exec.LookPath("parallel"); err != nil {
		return nil
	}
	parallel := s.shell(fmt.Sprintf("yes true | head -n %d | parallel -j2 --joblog joblog", jobs))
	belay := s.belay("run", s.write(sweepFile(jobs, "true")), "--max-parallel-jobs", "2")
	return []figure{{name: "2,000 `true` jobs against GNU `parallel -j2 --joblog`", value: belay.Seconds() / parallel.Seconds(), unit: "×"}}
}

func chain(s *site) []figure {
	const jobs = 500
	run := []string{"run", s.write(chainFile(jobs, "true"))}
	belay, loop := s.beside(fmt.Sprintf("for i in $(seq %d); do bash -c true; done", jobs), run...)
	return []figure{
		{name: "a chain of 500 `true` jobs, from a cold start", value: belay.Seconds(), unit: "s"},
		{name: "against a shell loop of `bash -c true`", value: belay.Seconds() / loop.Seconds(), unit: "×", atMost: 1.5},
		{name: "belay with no queue, against the loop", value: s.withoutQueue(run...).Seconds() / loop.Seconds(), unit: "×"},
	}
}

func startUp(s *site) []figure {
	cold := s.belay("run", s.write(sweepFile(1, "true")))
	return []figure{
		{name: "`belay run` of one job from cold", value: milliseconds(cold), unit: "ms", atMost: 300},
		{name: "`belay status` from warm", value: milliseconds(medianOf(11, func() { s.belay("status", "1") })), unit: "ms", atMost: 40},
	}
}

func medianOf(n int, action func()) time.Duration {
	times := make([]time.Duration, n)
	for i := range times {
		times[i] = timed(action)
	}
	slices.Sort(times)
	return times[n/2]
}

func slurm(s *site) []figure {
	const jobs, arraySize = 2000, 1000 // Slurm's default MaxArraySize is 1001
	if os.Getenv("RIG_SLURM_CONF") == "" {
		return nil
	}
	belay := s.belay("run", s.write(sweepFile(jobs, "true")), "--executor", "slurm")
	const drain = `while [ -n "$(squeue -h)" ]; do sleep 0.2; done`
	s.shell(drain)
	array := s.shell(fmt.Sprintf("set -e; for i in $(seq %d); do sbatch --array=1-%d --mem=64 -o 'array-%%A-%%a.o' --wrap true; done; %s", jobs/arraySize, arraySize, drain))
	return []figure{
		{name: "2,000 `true` jobs with `--executor slurm`", value: jobs / belay.Seconds(), unit: "jobs/s"},
		{name: "the same as Slurm job arrays", value: jobs / array.Seconds(), unit: "jobs/s"},
	}
}
