package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/wire"
)

// idle measures a daemon that has run a workflow. GOMAXPROCS stands in for a login node's 128 cores.
func idle(s *site) []figure {
	const span = 61 * time.Second // holds one sweep
	s.env = append(s.env, "GOMAXPROCS=128")
	s.belay("run", s.write(sweepFile(500, "true")))
	pid := must(s.client().GetDaemon(s.ctx)).PID
	s.await(func() bool {
		return len(proc.Trees(func(p proc.Process) bool { return p.HasEnv("HOME="+s.dir) && hasVariable(p.PID, wire.EnvWorkerToken) })) == 0
	})
	time.Sleep(time.Second)
	family := proc.Trees(func(p proc.Process) bool { return p.PID == pid })
	sum := func(measure func(pid int) float64) (total float64) {
		for _, p := range family {
			total += measure(p.PID)
		}
		return total
	}
	before := sum(cpuSeconds)
	time.Sleep(span)
	return []figure{
		{name: "idle daemon and plugins: PSS", value: sum(func(pid int) float64 { return procKB(pid, "smaps_rollup", "Pss") }) / 1000, unit: "MB", atMost: 60},
		{name: "CPU", value: 100 * (sum(cpuSeconds) - before) / span.Seconds(), unit: "%", atMost: 0.1},
		{name: "threads", value: sum(func(pid int) float64 { return float64(len(threads(pid))) }), atMost: 40},
	}
}

func hasVariable(pid int, name string) bool {
	environment, _ := os.ReadFile(fmt.Sprintf("/proc/%d/environ", pid)) // one that has ended has none
	return strings.Contains(string(environment), name+"=")
}

// procKB reads a line such as "Pss: 123 kB" from one of a process's files.
func procKB(pid int, file, key string) float64 {
	text := must(os.ReadFile(fmt.Sprintf("/proc/%d/%s", pid, file)))
	return must(strconv.ParseFloat(string(regexp.MustCompile(`(?m)^` + key + `:\s+(\d+)`).FindSubmatch(text)[1]), 64))
}

func threads(pid int) []string { return must(filepath.Glob(fmt.Sprintf("/proc/%d/task/*", pid))) }

// cpuSeconds reads the scheduler's nanoseconds, since clock ticks are too coarse for an idle process.
func cpuSeconds(pid int) (seconds float64) {
	for _, thread := range threads(pid) {
		nanoseconds, _, _ := strings.Cut(string(must(os.ReadFile(thread+"/schedstat"))), " ")
		seconds += must(strconv.ParseFloat(nanoseconds, 64)) / 1e9
	}
	return seconds
}
