package cli

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/sdk/client"
)

// Exit codes that scripts rely on.
const (
	ExitFailure     ExitCode = 1
	ExitBadInput    ExitCode = 2
	ExitNeedsTriage ExitCode = 3
	ExitInterrupted ExitCode = 130
)

// ExitCode is an error that has been explained already.
type ExitCode int

func (c ExitCode) Error() string { return fmt.Sprintf("exit status %d", int(c)) }

// badInputError is a mistake in what the user typed or wrote.
type badInputError struct{ error }

func (e badInputError) Unwrap() error { return e.error }

// AsBadInput marks an error as the user's mistake, which exits 2.
func AsBadInput(err error) error { return badInputError{err} }

// IsBadInput reports whether an error has been marked so.
func IsBadInput(err error) bool { return errors.As(err, new(badInputError)) }

// BadInput makes a new such error.
func BadInput(format string, args ...any) error { return AsBadInput(fmt.Errorf(format, args...)) }

// Execute runs a command line, explains its error, and gives its exit code.
func (a *App) Execute(ctx context.Context, root *cobra.Command, args []string) ExitCode {
	defer a.profileCPU(args)()
	a.applyUsage(root)
	root.SetArgs(args)
	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if code, explained := errors.AsType[ExitCode](err); explained {
		return code
	}
	fmt.Fprintln(a.Err, "belay:", term.Text(err.Error()))
	if !a.parsed {
		fmt.Fprintf(a.Err, "See `%s --help`.\n", command.CommandPath())
		return ExitBadInput
	}
	switch client.StatusCode(err) {
	case http.StatusBadRequest, http.StatusNotFound, http.StatusUnprocessableEntity, http.StatusRequestEntityTooLarge:
		return ExitBadInput
	}
	if IsBadInput(err) {
		return ExitBadInput
	}
	return ExitFailure
}
