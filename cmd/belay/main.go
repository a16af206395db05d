// Command belay runs workflows of shell jobs, and finishes them whatever dies on the way.
package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"

	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/sdk/client"
)

// Exit codes that scripts rely on.
const (
	exitFailure     exitCode = 1
	exitBadInput    exitCode = 2
	exitNeedsTriage exitCode = 3
	exitInterrupted exitCode = 130
)

// exitCode is an error that has been explained already.
type exitCode int

func (c exitCode) Error() string { return fmt.Sprintf("exit status %d", int(c)) }

// badInputError is a mistake in what the user typed or wrote.
type badInputError struct{ error }

func (e badInputError) Unwrap() error { return e.error }

func badInput(format string, args ...any) error { return badInputError{fmt.Errorf(format, args...)} }

func main() { os.Exit(int(execute())) }

func execute() exitCode {
	defer profileCPU()()
	a := new(app)
	command, err := a.root().ExecuteContextC(context.Background())
	if err == nil {
		return 0
	}
	if code, explained := errors.AsType[exitCode](err); explained {
		return code
	}
	fmt.Fprintln(os.Stderr, "belay:", term.Text(err.Error()))
	if !a.parsed {
		fmt.Fprintf(os.Stderr, "See `%s --help`.\n", command.CommandPath())
		return exitBadInput
	}
	switch client.StatusCode(err) {
	case http.StatusBadRequest, http.StatusNotFound, http.StatusUnprocessableEntity, http.StatusRequestEntityTooLarge:
		return exitBadInput
	}
	if errors.As(err, new(badInputError)) {
		return exitBadInput
	}
	return exitFailure
}
