package cli

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// A command's Use line is all that declares its arguments: NAME is required, [NAME] is not, NAME... may be repeated,
// and " | " separates other forms of the line. The checks, their messages and the completions are made from it.

// WorkflowHelp explains the argument WORKFLOW.
const WorkflowHelp = "WORKFLOW is an id, a name or a file. A name or a file means your latest workflow that has it."

// LatestHelp goes with WorkflowHelp where the argument may be left out.
const LatestHelp = "Leave it out for your latest workflow in this folder, or inside a job for the job's own."

// argument is a word of a Use line, without its brackets and dots.
type argument struct {
	name                   string
	isOptional, isRepeated bool
}

func (a argument) takes(kind string) bool { return slices.Contains(strings.Split(a.name, "|"), kind) }

// form is one way to give a command its arguments.
type form []argument

// flagInUse matches a flag of a Use line, with the name of its value.
var flagInUse = regexp.MustCompile(`\[--?\w[^]]*]\.*|\[flags]| --?\w[\w-]*( [A-Z_]+)?|-- `)

func formsOf(cmd *cobra.Command) (forms []form) {
	for line := range strings.SplitSeq(cmd.Use, " | ") {
		var f form
		for _, word := range strings.Fields(flagInUse.ReplaceAllString(line, ""))[1:] {
			f = append(f, argument{strings.Trim(word, "[]."), strings.ContainsAny(word, "[]"), strings.Contains(word, "...")})
		}
		forms = append(forms, f)
	}
	return forms
}

func (f form) required() (names []string) {
	for _, each := range f {
		if !each.isOptional {
			names = append(names, strings.ReplaceAll(each.name, "|", " or "))
		}
	}
	return names
}

func (f form) most() int {
	if slices.ContainsFunc(f, func(each argument) bool { return each.isRepeated }) {
		return math.MaxInt
	}
	return len(f)
}

func (f form) mayOmitWorkflow() bool { return len(f) > 0 && f[0].isOptional && f[0].takes("WORKFLOW") }

// missing names the required arguments that args lacks.
func (f form) missing(args []string) []string {
	if f.mayOmitWorkflow() && len(args) > 0 && IsNumber(args[0]) {
		args = args[1:]
	}
	required := f.required()
	return required[min(len(args), len(required)):]
}

// checkArguments names what is missing or surplus.
func checkArguments(cmd *cobra.Command, args []string) error {
	forms, most := formsOf(cmd), 0
	for _, f := range forms {
		if most = max(most, f.most()); len(f.missing(args)) == 0 && len(args) <= f.most() {
			return nil
		}
	}
	if len(args) <= most {
		return Missing(cmd, forms[0].missing(args)...)
	}
	if surplus := args[most:]; len(surplus) > 1 {
		return BadInput("%q and %d more arguments are too many; the usage is %s", surplus[0], len(surplus)-1, usageOf(cmd))
	}
	return BadInput("the argument %q is one too many; the usage is %s", args[most], usageOf(cmd))
}

// Missing is the error of a command line that lacks the arguments with these names.
func Missing(cmd *cobra.Command, names ...string) error {
	verb := "is"
	if len(names) > 1 {
		verb = "are"
	}
	return BadInput("%s %s missing; the usage is %s", strings.Join(names, " and "), verb, usageOf(cmd))
}

func usageOf(cmd *cobra.Command) string {
	var lines []string
	for line := range strings.SplitSeq(cmd.Use, " | ") {
		lines = append(lines, fmt.Sprintf("`%s %s`", cmd.Parent().CommandPath(), line))
	}
	return strings.Join(lines, " or ")
}

// applyUsage gives each command below parent the check and the completion of its Use line.
// A command with an Args of its own may accept more than that line says.
func (a *App) applyUsage(parent *cobra.Command) {
	for _, cmd := range parent.Commands() {
		if cmd.HasSubCommands() {
			a.applyUsage(cmd)
			continue
		}
		own := cmd.Args
		cmd.Args = func(cmd *cobra.Command, args []string) error {
			named := checkArguments(cmd, args)
			if own == nil {
				return named
			}
			if err := own(cmd, args); err == nil || named == nil {
				return err
			}
			return named
		}
		if cmd.ValidArgsFunction == nil && cmd.ValidArgs == nil {
			cmd.ValidArgsFunction = a.completeArgument
		}
		if f := formsOf(cmd)[0]; len(f) > 0 && f[0].name == "WORKFLOW" {
			cmd.SetUsageTemplate(strings.Replace(parent.UsageTemplate(), "{{.UseLine}}", "{{.UseLine}}\n\n"+workflowHelpOf(cmd), 1))
		}
	}
}

func workflowHelpOf(cmd *cobra.Command) string {
	if cmd.Annotations[keepsNoWorkflow] != "" {
		return WorkflowHelp
	}
	return WorkflowHelp + "\n" + LatestHelp
}

const keepsNoWorkflow = "keeps_no_workflow"

// WithoutLatest marks a command for which a missing WORKFLOW has another meaning than the latest.
func WithoutLatest(cmd *cobra.Command) *cobra.Command {
	cmd.Annotations = map[string]string{keepsNoWorkflow: "yes"}
	return cmd
}
