package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
)

// fair runs jobs that sleep, so that two cores can stand in for many.
func fair(s *site) []figure {
	return []figure{
		{name: "jobs of 1 to 8 CPUs and 0.1 to 0.5 s, at random, on 16 CPUs: the share that is busy", value: s.busyShare(16, 8), unit: "%", atLeast: 90},
		{name: "of 1 to 4 CPUs on 4", value: s.busyShare(4, 4), unit: "%", atLeast: 90},
		{name: "one-CPU jobs of 0.5 s that start while a job of 3 CPUs, in another workflow, waits on 4", value: s.passers(), atMost: 4},
	}
}

func (s *site) busyShare(cpus, largest int) (percent float64) {
	const span = 20 // seconds of work
	var text strings.Builder
	text.WriteString("name: mix\nresource_requirements:\n")
	for size := range largest {
		fmt.Fprintf(&text, "  - {name: r%d, num_cpus: %[1]d, memory: 100m}\n", size+1)
	}
	text.WriteString("jobs:\n")
	work := 0.0
	for i := 0; work < float64(span*cpus); i++ {
		size, seconds := 1+rand.IntN(largest), float64(100+rand.IntN(401))/1000
		work += float64(size) * seconds
		fmt.Fprintf(&text, "  - {name: j%d, command: sleep %v, resource_requirements: r%d}\n", i, seconds, size)
	}
	onSite(s.dir, s.binary, func(s *site) []figure {
		s.env = append(s.env, fmt.Sprint("BELAY_EXECUTORS__LOCAL__CPUS=", cpus))
		percent = 100 * work / float64(cpus) / s.belay("run", s.write(text.String())).Seconds()
		return nil
	})
	return percent
}

func (s *site) passers() float64 {
	s.env = append(s.env, "BELAY_EXECUTORS__LOCAL__CPUS=4")
	order := func() string {
		text, _ := os.ReadFile(filepath.Join(s.dir, "order")) // the first job makes it
		return string(text)
	}
	s.belay("submit", s.write(sweepFile(80, "echo small >> order; sleep 0.$((3 + {i} % 5))")))
	s.await(func() bool { return strings.Count(order(), "small") >= 6 })
	before := strings.Count(order(), "small")
	s.belay("run", s.write("name: urgent\nresource_requirements: [{name: wide, num_cpus: 3, memory: 100m}]\n"+
		"jobs: [{name: wide, command: echo wide >> order, resource_requirements: wide}]"))
	ahead, _, _ := strings.Cut(order(), "wide")
	return float64(strings.Count(ahead, "small") - before)
}
