// Package spawn is what it takes to run a user's command, on a worker or on the daemon's host.
//
// Start with shell.go, which hands a command of any length to the shell. proxy.go keeps
// $TORC_API_URL from a proxy, wait.go waits for a process without a thread, and unstarted.go says what is worth another try.
package spawn

import (
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"sync"
	"syscall"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// MarkerVariable finds the processes of a command that have left both its group and its tree.
const MarkerVariable = "BELAY_ATTEMPT"

// maxArgument is the most that Linux takes as one argument or variable, with the zero that ends it.
const maxArgument = 128 << 10

// Shell is the path of bash, or of sh where there is none.
var Shell = sync.OnceValue(func() string {
	for _, name := range []string{"bash", "/bin/bash", "sh"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	return "/bin/sh"
})

// IsLong reports whether a command must reach the shell by Loader. It leaves room for wrappers that quote it.
func IsLong(command string) bool { return len(command) >= maxArgument/2 }

// Loader is a short command that reads a long one, and runs it as `-c` would. The long one comes
// from the file, or with no path from stdin, which srun passes on and the command then finds empty.
func Loader(path string) string {
	source, restore := "", "exec </dev/null; "
	if path != "" {
		source, restore = " <'"+strings.ReplaceAll(path, "'", `'\''`)+"'", ""
	}
	return `belay_command=$(command -p cat` + source + `) && [ -n "$belay_command" ] || { echo "belay: cannot read the command" >&2; exit 126; }; ` +
		restore + `eval "unset belay_command; $belay_command"`
}

// ExplainSize says what is too long, if that is why a process could not be started. Any other error is returned as it is.
func ExplainSize(err error, argv, env []string) error {
	if !errors.Is(err, syscall.E2BIG) {
		return err
	}
	const advice = "and Linux takes less than 128 KiB; put the text in a file"
	total := 0
	for _, pair := range env {
		if total += len(pair); len(pair) >= maxArgument {
			name, _, _ := strings.Cut(pair, "=")
			return fmt.Errorf("the variable %.80s has %s, %s: %w", name, workflow.Memory(len(pair)).Human(), advice, syscall.E2BIG)
		}
	}
	for _, argument := range argv {
		if total += len(argument); len(argument) >= maxArgument {
			return fmt.Errorf("the argument that begins %.40q has %s, %s: %w", argument, workflow.Memory(len(argument)).Human(), advice, syscall.E2BIG)
		}
	}
	return fmt.Errorf("its arguments and variables have %s together, which is more than Linux takes; put some in a file: %w", workflow.Memory(total).Human(), syscall.E2BIG)
}

// DecodeAll gives the bytes that a submitter had, for texts as belay stores and sends them.
func DecodeAll(texts []string) []string {
	if texts == nil {
		return nil
	}
	raw := make([]string, len(texts))
	for i, text := range texts {
		raw[i] = workflow.DecodeBytes(text)
	}
	return raw
}
