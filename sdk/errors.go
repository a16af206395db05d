package sdk

import (
	"errors"
	"fmt"
)

// The kinds of refusal, for errors.Is. Any other error leaves the outcome unknown.
var (
	ErrTryLater = errors.New("try later")
	ErrNever    = errors.New("never")
	// ErrUnrunnable is also an ErrNever.
	ErrUnrunnable = fmt.Errorf("unrunnable: %w", ErrNever)
)

// ErrDisconnected is what a Remote returns when its plugin has gone. The outcome of the call is unknown.
var ErrDisconnected = errors.New("the connection to the plugin broke")

type refusal struct {
	error
	kind error
}

func (r refusal) Unwrap() []error { return []error{r.error, r.kind} }

// TryLater marks a refusal that clears with time, such as a full queue.
func TryLater(err error) error { return refusal{err, ErrTryLater} }

// Never marks a refusal that will not clear until someone acts, such as a bad account.
func Never(err error) error { return refusal{err, ErrNever} }

// Unrunnable marks a refusal that is about what the jobs ask for, such as an image that does not
// exist. Those jobs fail with the message, and the executor goes on serving all others.
func Unrunnable(err error) error { return refusal{err, ErrUnrunnable} }
