package sdk

import "errors"

// The kinds of refusal, for errors.Is. Any other error leaves the outcome unknown.
var (
	ErrTryLater = errors.New("try later")
	ErrNever    = errors.New("never")
)

type refusal struct {
	error
	kind error
}

func (r refusal) Unwrap() []error { return []error{r.error, r.kind} }

// TryLater marks a refusal that clears with time, such as a full queue.
func TryLater(err error) error { return refusal{err, ErrTryLater} }

// Never marks a refusal that will not clear until someone acts, such as a bad account.
func Never(err error) error { return refusal{err, ErrNever} }
