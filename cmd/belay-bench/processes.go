package main

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"time"
)

// The cases in this file start a real process for each job.

func gnuParallel(s *site) []figure {
	const jobs = 2000
	if _, err := exec.LookPath("parallel"); err != nil {
		return nil
	}
	parallel := s.shell(fmt.Sprintf("yes true | head -n %d | parallel -j2 --joblog joblog", jobs))
	belay := s.belay("run", s.write(sweepFile(jobs, "true")), "--max-parallel-jobs", "2")
	return []figure{{name: "2,000 `true` jobs against GNU `parallel -j2 --joblog`", value: belay.Seconds() / parallel.Seconds(), unit: "×"}}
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
