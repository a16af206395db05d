package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/batch"
	"github.com/belay-hpc/belay/sdk/workflow"
)

var (
	// jobID is a whole line, since sites print banners around it.
	jobID = regexp.MustCompile(`(?m)^\d+(\.[\w.@-]+)?$`)
	// Slurm's qsub hands its arguments to a shell.
	plainName = regexp.MustCompile(`^(\w[\w.@/+-]*)?$`)
)

// refusals are the complaints of qsub that show that it made no job. After any other, belay looks for one.
var refusals = []struct {
	text string
	kind func(error) error
}{
	{"would exceed", sdk.TryLater},
	{"maximum number of jobs", sdk.TryLater},
	{"queue is not enabled", sdk.TryLater},
	{"cannot connect to server", sdk.TryLater},
	{"violates queue and/or server resource limits", sdk.Unrunnable},
	{"exceeds queue resource limits", sdk.Unrunnable},
	{"unknown queue", sdk.Never},
	{"invalid partition", sdk.Never},
	{"unknown resource", sdk.Never},
	{"illegal ", sdk.Never},
	{"unauthorized request", sdk.Never},
}

func (e *executor) Submit(ctx context.Context, request sdk.Request) (string, error) {
	args, err := e.qsubArguments(request)
	if err != nil {
		return "", sdk.Unrunnable(err)
	}
	script, err := e.script(request)
	if err != nil {
		return "", sdk.Unrunnable(err)
	}
	path := filepath.Join(e.dir, request.Tag+".sh")
	if err := os.WriteFile(path, []byte(script), 0o600); err != nil {
		return "", sdk.TryLater(err)
	}
	defer os.Remove(path) // the server has its own copy
	out, err := e.call(ctx, "qsub", append(args, path)...)
	if ids := jobID.FindAllString(out.Stdout, -1); err == nil && len(ids) > 0 {
		return ids[len(ids)-1], nil
	}
	if errors.Is(err, batch.ErrNotStarted) {
		return "", sdk.Never(err)
	}
	for _, refusal := range refusals {
		if errors.As(err, new(*batch.ExitError)) && strings.Contains(strings.ToLower(out.Stderr+out.Stdout), refusal.text) {
			return "", refusal.kind(err)
		}
	}
	return "", cmp.Or(err, fmt.Errorf("qsub printed no job id: %.200q", out.Stdout))
}

func (e *executor) qsubArguments(request sdk.Request) ([]string, error) {
	if request.WorkerPerNode && request.Nodes > 1 {
		return nil, errors.New("the pbs executor cannot start a worker on each node; ask for several allocations of one node")
	}
	// With -r n the server never reruns a job that belay replaces. The script writes its own log, which -o would hold back until the end.
	args := []string{"-N", request.Tag, "-r", "n", "-j", "oe", "-o", os.DevNull, "-l", e.resources(request)}
	if !e.isTorque() {
		// Otherwise a background process submits, even after qsub has been killed.
		args = append(args, "-f")
	}
	for _, option := range [][2]string{{"-q", request.Partition}, {"-A", cmp.Or(request.Account, e.Account)}} {
		if !plainName.MatchString(option[1]) {
			return nil, fmt.Errorf("%q is not the name of a queue or account", option[1])
		} else if option[1] != "" {
			args = append(args, option[:]...)
		}
	}
	return args, nil
}

func (e *executor) resources(request sdk.Request) string {
	nodes, cpus := max(request.Nodes, 1), max(request.Resources.CPUs, 1)
	megabytes := int((request.Resources.Memory + workflow.MiB - 1) / workflow.MiB)
	amount := func(format string, n int) string {
		if n == 0 {
			return ""
		}
		return fmt.Sprintf(format, n)
	}
	list := fmt.Sprintf("select=%d:ncpus=%d", nodes, cpus) + amount(":mem=%dmb", megabytes) + amount(":ngpus=%d", request.Resources.GPUs)
	if e.isTorque() {
		list = fmt.Sprintf("nodes=%d:ppn=%d", nodes, cpus) + amount(":gpus=%d", request.Resources.GPUs) + amount(",mem=%dmb", nodes*megabytes)
	} else if nodes > 1 {
		list += ",place=scatter"
	}
	if request.Walltime > 0 {
		list += ",walltime=" + batch.Walltime(request.Walltime)
	}
	return list
}

// script holds the worker's token. Only root can read the server's copy, whereas qstat shows everyone what -v passes.
func (e *executor) script(request sdk.Request) (string, error) {
	exports, err := batch.Exports(request)
	if err != nil {
		return "", err
	}
	logs := filepath.Join(cmp.Or(request.OutputDir, e.dir), "allocations")
	preamble := []string{"mkdir -p " + batch.Quote(logs), "exec >>" + batch.Quote(filepath.Join(logs, request.Tag+".log")) + " 2>&1", batch.SharedWithJobs(e.Preamble), exports}
	directives := slices.Clone(e.Directives)
	if request.Extra != "" {
		directives = append(directives, request.Extra)
	}
	return batch.Script{Prefix: "#PBS", Directives: directives, Preamble: strings.Join(preamble, "\n")}.Text(request)
}
