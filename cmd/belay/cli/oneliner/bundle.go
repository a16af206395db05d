package oneliner

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// job is a name and a line for the shell, which may hold any bytes but NUL.
type job struct{ name, command string }

// entry gives a job of the workflow what the flags ask for.
func (o *options) entry(name, command string) spec.Job {
	count := func(n int) string {
		if n == 0 {
			return ""
		}
		return strconv.Itoa(n)
	}
	return spec.Job{
		Name: name, Command: spec.Command{Line: command},
		CPUs: count(o.cpus), GPUs: count(o.gpus), Retries: count(o.retries), Memory: o.memory, Runtime: o.runtime,
	}
}

// bundle puts the jobs into tables. A cell is not searched for placeholders, and the rows of a table are one sweep.
func (o *options) bundle(w spec.Workflow, jobs []job) (spec.Bundle, error) {
	b := spec.Bundle{Main: "one-liner.json", Files: map[string]string{}}
	nameColumn, commandColumn := freeName("item", jobs), freeName("command", jobs)
	var table []byte
	first, size := 0, 0
	for i, each := range jobs {
		row, err := json.Marshal(map[string]string{nameColumn: each.name, commandColumn: shielded(each.command)})
		if err != nil {
			return b, err
		}
		if size += len(row); size > spec.MaxBundleSize || len(row) > document.MaxFileSize/2 {
			return b, cli.BadInput("the commands pass the limit of 256 MiB in all, or 32 MiB each, at job %d; give fewer or shorter ones at a time", i+1)
		}
		table = append(append(table, row...), '\n')
		// A first row of text above numbers would be warned of, as a row of units.
		if i == len(jobs)-1 || len(table) >= document.MaxFileSize/2 || i == first && !isNumber(each.name) && isNumber(jobs[i+1].name) {
			entry := o.entry("{"+nameColumn+"}", "{"+commandColumn+"}")
			entry.ParametersFile = fmt.Sprintf("jobs-%d.jsonl", len(w.Jobs)+1)
			w.Jobs, b.Files[entry.ParametersFile] = append(w.Jobs, entry), string(table)
			table, first = table[:0], i+1
		}
	}
	text, err := w.JSON()
	b.Files[b.Main] = string(text)
	return b, err
}

func isNumber(text string) bool {
	_, err := strconv.ParseFloat(text, 64)
	return err == nil
}

// freeName gives a column a name that no job has in braces, which would be warned of.
func freeName(name string, jobs []job) string {
	for slices.ContainsFunc(jobs, func(j job) bool { return strings.Contains(j.command, "{"+name) || strings.Contains(j.name, "{"+name) }) {
		name += "_"
	}
	return name
}

// rewritten splits what belay would change in a workflow's command. It works inside single quotes.
var rewritten = strings.NewReplacer("${files.", "$''{files.", "${user_data.", "$''{user_data.", "\r\n", "\r''\n")

// shielded spells a command so that it reaches the shell as it is.
func shielded(command string) string {
	if rewritten.Replace(command) != command {
		command = "eval " + rewritten.Replace(singleQuoted(command))
	}
	return workflow.EncodeBytes(command)
}
