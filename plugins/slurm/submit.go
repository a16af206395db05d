package slurm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/batch"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// What sbatch says, in lower case. After anything else, the job may or may not exist.
var (
	// saysLater is for limits that count the user's other jobs, and a controller that was never reached.
	saysLater = []string{"maxsubmitjob", "grpsubmitjob", "(connect failure)", "standby mode", "temporarily unable", "resource temporarily unavailable"}
	// saysUnsure is for an answer that was lost.
	saysUnsure = []string{"timed out", "zero bytes were transmitted", "receive failure", "send failure", "unexpected message"}
	saysNever  = append([]string{
		"invalid", "not available", "can not be satisfied", "not permitted", "permission denied", "violates accounting/qos policy",
		"unrecognized option", "is ambiguous", "requires an argument", "doesn't allow an argument", "mutually exclusive", "more processors requested",
	}, saysNoCluster...)
	saysNoCluster = []string{"unable to process configuration file", "could not establish a configuration source"}
)

func (e *executor) Submit(ctx context.Context, request sdk.Request) (string, error) {
	// Were job-name dropped, the job would be named after this file.
	path := filepath.Join(e.dir, request.Tag)
	defer os.Remove(path)
	envFile, err := e.prepare(path, request)
	if _, isOfDisk := errors.AsType[*fs.PathError](err); isOfDisk && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrPermission) {
		return "", sdk.TryLater(err) // such as a quota, or a stale mount
	}
	if err != nil {
		return "", sdk.Never(errors.New(err.Error())) // it is the request's fault, whatever kind the error had
	}
	args := []string{"--parsable"}
	// These beat what the request's Extra may say.
	if !e.drops("job-name") {
		args = append(args, "--job-name="+request.Tag)
	}
	if !e.drops("no-requeue") {
		args = append(args, "--no-requeue")
	}
	sbatch := e.command("sbatch", append(args, path)...)
	sbatch.Env = batch.Environ(e.env, request)
	if _, err := exec.LookPath(sbatch.Argv[0]); err == nil { // else it fails as a command that is not there
		// sbatch takes the umask, the group and the limits that the site allows from its own process.
		sbatch.Argv = slices.Concat(request.AsSubmitter, sbatch.Argv)
	}
	output, err := sbatch.Run(ctx)
	if exit, failed := errors.AsType[*batch.ExitError](err); failed {
		exit.Program = filepath.Base(e.argv("sbatch")[0])
	}
	if handle := parseHandle(output.Stdout); handle != "" && err == nil {
		return handle, nil
	}
	err = classify(cmp.Or(err, fmt.Errorf("sbatch gave no job id: %q", output.Stdout+output.Stderr)))
	if envFile != "" && (errors.Is(err, sdk.ErrNever) || errors.Is(err, sdk.ErrTryLater)) {
		_ = os.Remove(envFile) // its secret opens nothing
	}
	return "", err
}

// prepare writes the script and all that it needs. It returns the file with the worker's variables, if there is one.
func (e *executor) prepare(path string, request sdk.Request) (envFile string, err error) {
	directives, err := e.directives(request)
	if err != nil {
		return "", err
	}
	if e.BelayPath != "" {
		request.Command = slices.Concat([]string{e.BelayPath}, request.Command[1:])
	}
	logs, script := cmp.Or(request.OutputDir, e.dir), e.script(request, directives)
	if strings.Contains(logs, `\`) {
		return "", fmt.Errorf("the folder %s has a backslash, which Slurm cannot write logs under; choose another with --output-dir", logs)
	}
	// Variables that Slurm may not hand on go through a file. A worker on each node inherits them from the first.
	if directives["export"] != "ALL" || strings.Contains(request.Extra, "--export") {
		script.EnvFile = filepath.Join(logs, "."+request.Tag+".env")
	}
	text, err := script.Text(request)
	if err != nil {
		return "", err
	}
	// Without this folder, the job would fail and leave no log.
	if err := workflow.MakeFolder(request.Dir, logs); err != nil {
		return "", err
	}
	if script.EnvFile != "" {
		_ = os.Remove(script.EnvFile) // left by a daemon that died, if it is there
		if err := batch.WriteEnvFile(script.EnvFile, request); err != nil {
			return "", err
		}
	}
	return script.EnvFile, os.WriteFile(path, []byte(text), 0o600)
}

// parseHandle finds the last line that is wholly a job's id, among whatever a site's sbatch adds.
func parseHandle(stdout string) string {
	lines := regexp.MustCompile(`(?m)^\s*(?:(\d+)(?:;([\w.-]+))?|Submitted batch job (\d+)(?: on cluster ([\w.-]+))?)\s*$`).FindAllStringSubmatch(stdout, -1)
	if len(lines) == 0 {
		return ""
	}
	last := lines[len(lines)-1]
	return handleOf(last[1]+last[3], last[2]+last[4])
}

func classify(err error) error {
	switch {
	case errors.Is(err, batch.ErrNotStarted):
		return notStarted(err)
	case says(err, saysUnsure...):
		return err
	case says(err, saysLater...):
		return sdk.TryLater(err)
	case says(err, saysNever...):
		return sdk.Never(err)
	default:
		return err
	}
}

// notStarted tells a command that is not there from one that could not be forked just now.
func notStarted(err error) error {
	if errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) {
		return sdk.Never(fmt.Errorf("%w; run belay on a login node with Slurm's commands on its PATH", err))
	}
	return sdk.TryLater(err)
}
