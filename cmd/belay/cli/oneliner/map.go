// Package oneliner has `belay map` and `belay exec`, which make a workflow of a command line and print its jobs' output.
// Start with map.go. template.go fills in the items, start.go submits the jobs, and follow.go prints what they write.
package oneliner

import (
	"path"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Map is `belay map`.
func Map(a *cli.App) *cobra.Command {
	var line mapLine
	cmd := &cobra.Command{
		Use: "map [flags] COMMAND [ITEM...]", Short: "Run a command once for each item, several at a time",
		Long: `Run a command once for each item, and print each job's output as it ends.
With no ITEM, the items are the lines of standard input.

In COMMAND these stand for the item, quoted for the shell. For data/a.txt:

  {}    data/a.txt      {/}   a.txt      {//}  data
  {.}   data/a          {/.}  a          {#}   its number, from 1

With none of them, the item is added at the end. Ctrl-C stops the jobs, and
the same line with --resume runs only those that have not completed.

Exits 0 if every job completed, 1 if not, and 2 for bad input.`,
		Example: "  belay map -j8 'wc -l {} > {}.n' data/*.txt\n  find . -name '*.csv' -print0 | belay map -0 --resume gzip\n" +
			"  belay map --executor slurm --cpus 4 --memory 8g './fit {} > {/.}.out' data/*",
		Args: line.read,
	}
	o := addOptions(a, cmd)
	cmd.Flags().BoolVarP(&line.isNullSeparated, "null", "0", false, "items on standard input end in a NUL byte, as from find -print0")
	cmd.Flags().SetInterspersed(false) // an item may start with a dash
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := o.check(); err != nil {
			return err
		}
		t, err := compile(line.command)
		if err != nil {
			return cli.AsBadInput(err)
		}
		if len(line.items) == 0 {
			if line.items, err = readItems(a, line.isNullSeparated); err != nil {
				return err
			}
		}
		jobs := make([]job, len(line.items))
		for i, name := range jobNames(line.items) {
			if jobs[i].command, err = t.fill(line.items[i], i+1); err != nil {
				return cli.AsBadInput(err)
			}
			jobs[i].name = name
		}
		if o.DryRun && !o.Resume {
			return printCommands(a, jobs)
		}
		w := spec.Workflow{Name: workflowName(line.command), Description: workflow.EncodeBytes(line.command)}
		// Another command is another one-liner: all of its jobs must run anyway, and those of this one stay resumable.
		return o.run(cmd.Context(), a, w, jobs, "map "+digest(line.command))
	}
	return cmd
}

// workflowName is map_gzip for a command that starts with gzip.
func workflowName(command string) string {
	program, _, _ := strings.Cut(strings.TrimSpace(command), " ")
	if program = path.Base(program); isPlain(program) && len(program) <= longestName {
		return "map_" + program
	}
	return "map"
}
