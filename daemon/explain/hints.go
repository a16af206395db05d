package explain

import (
	"cmp"
	"regexp"
	"slices"
	"sync"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// builtIn has the transient patterns first: "ValueError: connection refused" is about the connection.
var builtIn = sync.OnceValue(func() []matcher {
	transient := func(name, pattern string) config.HintPattern {
		return config.HintPattern{Name: name, Kind: wire.HintTransient, Pattern: pattern}
	}
	permanent := func(name, pattern string) config.HintPattern {
		return config.HintPattern{Name: name, Kind: wire.HintPermanent, Pattern: pattern}
	}
	return compile([]config.HintPattern{
		transient("connection refused", `connection ?refused|ECONNREFUSED`),
		transient("connection reset", `connection ?reset|ECONNRESET`),
		transient("NCCL timeout", `NCCL.*time(d )?out`),
		transient("connection timed out", `(connect(ion)?|read|operation) timed out|ETIMEDOUT|(connect|read)timeout`),
		transient("network unreachable", `(network|host) (is )?unreachable|no route to host`),
		transient("DNS failure", `name resolution|name or service not known|could not resolve host|no such host|DNS.*(fail|error)`),
		transient("service unavailable", `service (temporarily )?unavailable|(HTTP( error)?|returned error:) 503`),
		transient("GPU communication error", `GPU communication error|NCCL.*error|NVLink error`),
		transient("CUDA out of memory", `CUDA.*out.of.memory`),
		transient("I/O error", `(input/output|\bI/O) error|stale (NFS )?file handle`),
		transient("PREEMPTED", `\bPREEMPTED\b|due to preemption`),
		transient("NODE_FAIL", `\bNODE_FAIL\b|due to node failure`),
		transient("TIMEOUT", `(?-i:\bTIMEOUT\b)|due to time limit`),
		permanent("syntax error", `\bSyntaxError\b`),
		permanent("indentation error", `\b(Indentation|Tab)Error\b`),
		permanent("import error", `\b(Import|ModuleNotFound)Error\b`),
		permanent("name error", `\bNameError\b`),
		permanent("type error", `\bTypeError\b`),
		permanent("value error", `\bValueError\b`),
		permanent("assertion error", `\bAssertionError\b`),
		permanent("index error", `\bIndexError\b`),
		permanent("key error", `\bKeyError\b`),
		permanent("file not found", `file ?not ?found|no such file or directory`),
		permanent("command not found", `command not found`),
		permanent("permission denied", `permission ?(denied|error)`),
	})
})

// schedulerStates name causes as a scheduler does, so that one table serves for both.
var schedulerStates = map[workflow.Cause]string{
	workflow.CausePreempted: "PREEMPTED", workflow.CauseNodeFail: "NODE_FAIL", workflow.CauseWorkerLost: "NODE_FAIL",
	workflow.CauseWalltime: "TIMEOUT", workflow.CauseTimeout: "TIMEOUT",
}

type matcher struct {
	wire.Hint
	pattern *regexp.Regexp
}

// compile takes patterns that the configuration has checked.
func compile(patterns []config.HintPattern) []matcher {
	matchers := make([]matcher, len(patterns))
	for i, p := range patterns {
		matchers[i] = matcher{wire.Hint{Kind: p.Kind, Name: cmp.Or(p.Name, p.Pattern)}, regexp.MustCompile("(?i)" + p.Pattern)}
	}
	return matchers
}

// hintOf goes by the last line that any pattern matches, since a job may get over earlier errors.
func hintOf(site []matcher, outcome store.Outcome) *wire.Hint {
	lines := []string{outcome.Detail, schedulerStates[outcome.Cause]}
	if outcome.Cause == workflow.CauseExit || outcome.Cause == workflow.CauseMissingOutput {
		lines = splitLines(outcome.StderrTail)
	}
	matchers := slices.Concat(site, builtIn())
	for _, line := range slices.Backward(lines) {
		for _, m := range matchers {
			if m.pattern.MatchString(line) {
				return &m.Hint
			}
		}
	}
	return nil
}
