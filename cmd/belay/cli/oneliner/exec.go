package oneliner

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/sdk/batch"
	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/workflow"
)

var (
	linkModes    = []string{"product", "zip"}
	stdioModes   = []string{"separate", "combined", "no_stdout", "no_stderr", "none"}
	monitorModes = []string{"off", "summary", "time-series"}
)

// execLine is what was typed after `belay exec`.
type execLine struct {
	commands, parameters             []string
	file, link, name, description    string
	stdio, monitorJobs, monitorNodes string
	sampleSeconds                    int
	plots                            bool
}

// Exec is `belay exec`.
func Exec(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "exec [flags] [-- WORD...]", Short: "Run commands as a workflow, with no file",
		Long: `Run commands as the jobs job1, job2 and so on, and print each one's output as
it ends. With --param, each command runs once for each combination of values.

Exits 0 if every job completed, 1 if not, and 2 for bad input.`,
		Example: "  belay exec -c 'make -C a' -c 'make -C b'\n  belay exec -j4 -C commands.txt\n  belay exec --param seed=1:10 --param lr='[0.1,0.01]' -- python train.py {seed} {lr}",
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 && cmd.ArgsLenAtDash() != 0 {
				return fmt.Errorf("%q belongs to no flag; give a command with -c, or after --", args[0])
			}
			return nil
		},
	}
	o, l, flags := addOptions(a, cmd), new(execLine), cmd.Flags()
	flags.StringArrayVarP(&l.commands, "command", "c", nil, "a line for the shell; may be repeated")
	flags.StringVarP(&l.file, "commands-file", "C", "", "a file with a command on each line, or - for standard input")
	flags.StringArrayVar(&l.parameters, "param", nil, "NAME=VALUES fills {NAME} from a range such as 1:10, a list or an @file; may be repeated")
	flags.StringVar(&l.link, "link", "product", "take every combination of the parameters (product), or their values side by side (zip)")
	flags.StringVarP(&l.name, "name", "n", "", "the workflow's name (default exec_DATE_TIME)")
	flags.StringVar(&l.description, "description", "", "the workflow's description")
	flags.StringVar(&l.stdio, "stdio", "separate", "which logs are kept and printed: "+strings.Join(stdioModes, ", "))
	flags.StringVar(&l.monitorJobs, "monitor", "summary", "measure each job: "+strings.Join(monitorModes, ", "))
	flags.StringVar(&l.monitorNodes, "monitor-compute-node", "off", "measure each machine: "+strings.Join(monitorModes, ", "))
	flags.IntVarP(&l.sampleSeconds, "sample-interval-seconds", "i", 10, "the seconds between the rows of a time series")
	flags.BoolVar(&l.plots, "generate-plots", false, "has no effect")
	flags.Lookup("generate-plots").Hidden = true
	flags.Lookup("dry-run").Usage = "print the workflow's file, and change nothing"
	cli.CompleteFlag(cmd, "link", linkModes...)
	cli.CompleteFlag(cmd, "stdio", stdioModes...)
	cli.CompleteFlag(cmd, "monitor", monitorModes...)
	cli.CompleteFlag(cmd, "monitor-compute-node", monitorModes...)
	cmd.RunE = func(cmd *cobra.Command, words []string) error {
		if err := cmp.Or(o.check(), l.check(words)); err != nil {
			return err
		}
		if l.plots {
			a.PrintWarnings([]string{"--generate-plots has no effect: --monitor time-series writes CSV files to " + workflow.SeriesFolder + " in the output folder"})
		}
		jobs, err := l.jobs(a, words)
		if err != nil {
			return cli.AsBadInput(err)
		}
		if o.DryRun && !o.Resume && len(jobs) > 0 {
			return o.printFile(a, l.workflow(), jobs)
		}
		return o.run(cmd.Context(), a, l.workflow(), jobs, l.source(words))
	}
	return cmd
}

func (l *execLine) check(words []string) error {
	l.stdio = strings.ReplaceAll(l.stdio, "-", "_")
	l.monitorJobs, l.monitorNodes = strings.ReplaceAll(l.monitorJobs, "_", "-"), strings.ReplaceAll(l.monitorNodes, "_", "-")
	switch {
	case len(l.commands)+len(words) == 0 && l.file == "":
		return cli.BadInput("the command is missing; give one with -c, a file of them with -C, or its words after --")
	case l.sampleSeconds < 1:
		return cli.BadInput("-i is %d; give at least 1 second", l.sampleSeconds)
	}
	return cmp.Or(oneOf("--link", l.link, linkModes), oneOf("--stdio", l.stdio, stdioModes),
		oneOf("--monitor", l.monitorJobs, monitorModes), oneOf("--monitor-compute-node", l.monitorNodes, monitorModes))
}

func oneOf(flag, value string, choices []string) error {
	if slices.Contains(choices, value) {
		return nil
	}
	return cli.BadInput("%s is %q; use one of %s", flag, value, strings.Join(choices, ", "))
}

// source leaves out the parameters and the file's text, so that a run with more values or a mended line takes up the last.
func (l *execLine) source(words []string) string {
	if l.name != "" {
		return "exec " + digest(l.name)
	}
	return "exec " + digest(fmt.Sprintf("%q %q %q", l.commands, filepath.Clean(l.file), words))
}

func (l *execLine) workflow() spec.Workflow {
	scope := func(mode string) *workflow.MonitorScope {
		if mode == "off" {
			return &workflow.MonitorScope{Enabled: new(false)}
		}
		return &workflow.MonitorScope{Enabled: new(true), Granularity: strings.ReplaceAll(mode, "-", "_")}
	}
	return spec.Workflow{
		Name: workflow.EncodeBytes(cmp.Or(l.name, time.Now().Format("exec_20060102_150405"))), Description: workflow.EncodeBytes(l.description),
		ExecutionConfig: &workflow.ExecutionConfig{Stdio: &workflow.Stdio{Mode: l.stdio}},
		ResourceMonitor: &workflow.ResourceMonitor{SampleIntervalSeconds: l.sampleSeconds, Jobs: scope(l.monitorJobs), ComputeNode: scope(l.monitorNodes)},
	}
}

func (l *execLine) jobs(a *cli.App, words []string) ([]job, error) {
	lines, err := l.readFile(a)
	if err != nil {
		return nil, err
	}
	if lines = append(slices.Clone(l.commands), lines...); len(words) == 1 {
		lines, words = append(lines, words[0]), nil
	}
	var commands []spec.Command
	for _, line := range lines {
		if strings.TrimSpace(line) == "" {
			return nil, errors.New("a command is empty; fill it in, or leave it out")
		}
		commands = append(commands, spec.Command{Line: line})
	}
	if len(words) > 0 {
		commands = append(commands, spec.Command{Argv: words})
	}
	if len(l.parameters) > 0 && len(commands) > 0 {
		if commands, err = l.sweep(a, commands); err != nil {
			return nil, err
		}
	}
	jobs := make([]job, len(commands))
	for i, command := range commands {
		jobs[i] = job{"job" + strconv.Itoa(i+1), cmp.Or(command.Line, batch.Quote(command.Argv...))}
	}
	return jobs, nil
}

func (l *execLine) readFile(a *cli.App) (lines []string, err error) {
	var text string
	switch l.file {
	case "":
	case "-":
		text, err = document.Read(a.In)
	default:
		text, err = document.ReadFile(l.file)
	}
	if err != nil {
		return nil, fmt.Errorf("-C: %w", err)
	}
	for line := range strings.Lines(document.Clean(text)) {
		if line = strings.TrimSpace(line); line != "" && line[0] != '#' {
			lines = append(lines, line)
		}
	}
	return lines, nil
}

const sweepFile = "--param.json"

// inSweepFile is the place in a message about a file that the user never wrote.
var inSweepFile = regexp.MustCompile(`--param\.json(:\d+)*`)

var globValues = regexp.MustCompile(`^\{\s*glob:\s*["']?(.+?)["']?\s*\}$`)

// sweep fills in the parameters as a workflow file would.
func (l *execLine) sweep(a *cli.App, commands []spec.Command) ([]spec.Command, error) {
	entry := spec.Job{Sweep: spec.Sweep{ParameterMode: l.link}}
	for _, parameter := range l.parameters {
		name, values, ok := strings.Cut(workflow.EncodeBytes(parameter), "=")
		if !ok || name == "" {
			return nil, fmt.Errorf("--param is %q; write NAME=VALUES, as in i=1:10", parameter)
		}
		if slices.ContainsFunc(entry.Parameters, func(p spec.Parameter) bool { return p.Name == name }) {
			return nil, fmt.Errorf("--param %s is given twice; give its values as one list, such as [1,2]", name)
		}
		each := spec.Parameter{Name: name, Values: values}
		if glob := globValues.FindStringSubmatch(values); glob != nil {
			each = spec.Parameter{Name: name, Glob: glob[1]}
		}
		entry.Parameters = append(entry.Parameters, each)
		entry.Name += " " + name + "={" + name + ":q}"
	}
	w := spec.Workflow{Name: "exec"}
	for i, command := range commands {
		each := entry
		each.Name, each.Command = "command "+strconv.Itoa(i+1)+entry.Name, recode(command, workflow.EncodeBytes)
		w.Jobs = append(w.Jobs, each)
	}
	graph, err := expand(&w)
	if err != nil {
		return nil, errors.New(inSweepFile.ReplaceAllString(err.Error(), "--param"))
	}
	for _, warning := range graph.Warnings {
		a.PrintWarnings([]string{inSweepFile.ReplaceAllString(warning, "--param")})
	}
	for _, p := range entry.Parameters {
		if !slices.ContainsFunc(commands, func(c spec.Command) bool {
			return strings.Contains(c.String(), "{"+p.Name+"}") || strings.Contains(c.String(), "{"+p.Name+":")
		}) {
			a.PrintWarnings([]string{"no command has {" + p.Name + "}, so each runs alike for all of its values"})
		}
	}
	filled := make([]spec.Command, len(graph.Nodes))
	for i, node := range graph.Nodes {
		filled[i] = recode(node.Command, workflow.DecodeBytes)
	}
	return filled, nil
}

func expand(w *spec.Workflow) (*spec.Graph, error) {
	text, err := w.JSON()
	if err != nil {
		return nil, err
	}
	bundle, _, err := spec.ReadText(sweepFile, string(text))
	if err != nil {
		return nil, err
	}
	return bundle.ExpandCompact()
}

func recode(command spec.Command, convert func(string) string) spec.Command {
	converted := spec.Command{Line: convert(command.Line)}
	for _, word := range command.Argv {
		converted.Argv = append(converted.Argv, convert(word))
	}
	return converted
}

// printFile writes a workflow file that runs the same jobs.
func (o *options) printFile(a *cli.App, w spec.Workflow, jobs []job) error {
	for _, each := range jobs {
		w.Jobs = append(w.Jobs, o.entry(each.name, shielded(each.command)))
	}
	write := w.YAML
	if a.IsJSON() {
		write = w.JSON
	}
	text, err := write()
	if err == nil {
		_, err = a.Out.Write(text)
	}
	return err
}
