package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// resume times the whole command, on finished workflows that it leaves as they are.
func resume(s *site) []figure {
	const withFiles = 100_000
	measure := func(jobs int, text string, run func(*site, string)) (seconds float64) {
		onSite(s.dir, s.binary, func(s *site) []figure {
			file := s.write(text)
			run(s, file)
			var said []byte
			seconds = timed(func() { said = must(s.command(s.binary, "resume", file).Output()) }).Seconds()
			if !strings.Contains(string(said), "nothing to run, "+workflow.Count(jobs, "job")+" kept") {
				panic(string(said))
			}
			return nil
		})
		return seconds
	}
	simulate := func(s *site, file string) {
		s.belay("submit", file, "--executor", workflow.ExecutorNone)
		s.drain(s.client(), 1)
	}
	// Only a real worker records what a job read.
	runForReal := func(s *site, file string) {
		check(os.Mkdir(filepath.Join(s.dir, "in"), 0o700))
		for i := 1; i <= withFiles; i++ {
			check(os.WriteFile(filepath.Join(s.dir, "in", fmt.Sprint(i)), fmt.Append(nil, i), 0o600))
		}
		s.belay("run", file)
	}
	const filesFile = "{name: files, parameters: {i: '1:%d'}, jobs: [{name: 'job_{i}', command: ': > {outputs}', inputs: 'in/{i}', outputs: 'out/{i}'}]}"
	return []figure{
		{name: "`belay resume` with nothing to do, 100,000 jobs", value: measure(100_000, sweepFile(100_000, "true"), simulate), unit: "s", atMost: 3},
		{name: "1,000,000 jobs", value: measure(1_000_000, sweepFile(1_000_000, "true"), simulate), unit: "s", atMost: 30},
		{name: "100,000 jobs that each have an input and an output", value: measure(withFiles, fmt.Sprintf(filesFile, withFiles), runForReal), unit: "s", atMost: 3},
	}
}
