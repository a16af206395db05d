package job

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/belay-hpc/belay/daemon/spawn"
	"github.com/belay-hpc/belay/daemon/worker/site"
	"github.com/belay-hpc/belay/sdk/batch"
)

// setLine has the shell run a command of any length.
func (p *process) setLine(line string) (err error) {
	if p.text = line; spawn.IsLong(line) {
		p.stdin, err = scratchFile(line)
		line = spawn.Loader("")
	}
	p.argv = []string{spawn.Shell(), "-c", line}
	return err
}

func substitutes(text string) bool { return strings.Contains(text, ">(") }

// setCommand gives the process the job's own, inside whatever confines it: a step of the scheduler's, or a cgroup.
func (a *Attempt) setCommand(p *process) error {
	var line string
	if p.argv, line = a.shellLine(); p.argv == nil {
		if err := p.setLine(line); err != nil {
			return err
		}
	} else {
		p.text = strings.Join(p.argv, " ")
	}
	execution := &a.Workflow.Execution
	if !a.runner.place.RunsAsStep(execution.Mode, a.Needs.Nodes) {
		p.argv = p.watch.Confine(p.argv)
		return nil
	}
	if err := p.keepInStep(a.Workflow.signal); err != nil {
		return err
	}
	step := site.Step{Name: a.Label(), CPUs: a.Needs.CPUs, Memory: a.memoryLimit(), GPUs: a.GPUs, BindCPUs: execution.EnableCPUBind}
	p.argv = a.runner.place.AsStep(step, p.argv)
	if _, err := p.program(); err != nil {
		return passingError{err}
	}
	return nil
}

// plainWords is a program and its arguments, with nothing in them for a shell to do.
var plainWords = regexp.MustCompile(`^[\w./+-]+([ \t][\w./+=:,@% \t-]*)?$`)

// invoke puts an invocation script before a command. It returns a program with its arguments, or else a line for the shell.
// A script with a line break ends in one. Any other is the start of the command's first line.
func invoke(script string, argv []string, line string) ([]string, string) {
	trimmed := strings.TrimSpace(script)
	if trimmed == "" {
		return argv, line
	}
	hasLines := strings.ContainsAny(script, "\r\n")
	if argv != nil {
		if !hasLines && plainWords.MatchString(trimmed) {
			return slices.Concat(strings.Fields(trimmed), argv), ""
		}
		line = batch.Quote(argv...)
	}
	if hasLines {
		return nil, strings.TrimRightFunc(strings.ReplaceAll(script, "\r\n", "\n"), unicode.IsSpace) + "\n" + line
	}
	return nil, trimmed + " " + line
}
