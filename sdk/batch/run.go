// Package batch has what an executor for any batch scheduler needs: running
// the scheduler's commands, quoting, and writing the script that starts a worker.
// Start at Command in run.go.
package batch

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"
)

const (
	// DefaultTimeout is that of a Command with none.
	DefaultTimeout = time.Minute
	// pipeGrace is how long a child that the command left behind may hold its output open.
	pipeGrace = time.Second
	// messageLimit is how much of a failed command's output goes into its error.
	messageLimit = 2000
)

// ErrNotStarted is in the error of a command that never ran, and so did nothing.
var ErrNotStarted = errors.New("cannot run")

// Command is one call of a scheduler's program. No shell is involved.
type Command struct {
	// Argv is the program and its arguments.
	Argv  []string
	Stdin string
	// Env is the whole environment. If it is nil, the plugin's own is used.
	Env     []string
	Timeout time.Duration
}

// Output is what a command printed.
type Output struct{ Stdout, Stderr string }

// ExitError says that a command ran and failed. Its text is the command's own.
type ExitError struct {
	Program string
	// Code is -1 if a signal ended it.
	Code int
	Output
}

func (e *ExitError) Error() string {
	text := strings.TrimSpace(cmp.Or(strings.TrimSpace(e.Stderr), e.Stdout))
	if text == "" {
		return fmt.Sprintf("%s exited with %d and printed nothing", e.Program, e.Code)
	}
	// Banners come first and the cause last.
	text = strings.ReplaceAll(text[max(len(text)-messageLimit, 0):], "\n", "; ")
	if !strings.HasPrefix(text, e.Program+":") {
		text = e.Program + ": " + text
	}
	return text
}

// Run waits for the command, and kills it and its children at the timeout or when ctx ends.
// The output is returned with an error too. The error is an *ExitError, or holds
// ErrNotStarted or the context's error; after the last, the command may have had its effect.
func (c Command) Run(ctx context.Context) (Output, error) {
	if len(c.Argv) == 0 {
		return Output{}, fmt.Errorf("%w an empty command", ErrNotStarted)
	}
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(c.Timeout, DefaultTimeout))
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, c.Argv[0], c.Argv[1:]...)
	cmd.Env, cmd.Stdin, cmd.Stdout, cmd.Stderr = c.Env, strings.NewReader(c.Stdin), &stdout, &stderr
	cmd.SysProcAttr, cmd.WaitDelay = &syscall.SysProcAttr{Setpgid: true}, pipeGrace
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	program := filepath.Base(c.Argv[0])
	if err := cmd.Start(); err != nil {
		return Output{}, fmt.Errorf("%w %s: %w", ErrNotStarted, program, err)
	}
	err := cmd.Wait()
	output := Output{Stdout: stdout.String(), Stderr: stderr.String()}
	switch {
	case cmd.ProcessState == nil:
		return output, fmt.Errorf("%s: %w", program, err)
	case cmd.ProcessState.Success():
		return output, nil
	case ctx.Err() != nil:
		return output, fmt.Errorf("%s did not answer: %w", program, ctx.Err())
	default:
		return output, &ExitError{Program: program, Code: cmd.ProcessState.ExitCode(), Output: output}
	}
}

// Without returns the NAME=value pairs of env whose names have none of the prefixes.
func Without(env []string, prefixes ...string) []string {
	return slices.DeleteFunc(slices.Clone(env), func(pair string) bool {
		return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(pair, prefix) })
	})
}
