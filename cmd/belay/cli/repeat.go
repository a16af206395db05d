package cli

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"syscall"
)

// mostRepeats is for a daemon that dies at this very request.
const mostRepeats = 5

// repeatReads asks again when the daemon dies under a call that changes nothing. The next connection starts another.
type repeatReads struct{ http.RoundTripper }

func (r repeatReads) RoundTrip(request *http.Request) (*http.Response, error) {
	for n := 0; ; n++ {
		response, err := r.RoundTripper.RoundTrip(request)
		isCut := slices.ContainsFunc([]error{io.EOF, io.ErrUnexpectedEOF, syscall.ECONNRESET, syscall.EPIPE}, func(cut error) bool { return errors.Is(err, cut) })
		switch {
		case isCut && request.Method != http.MethodGet:
			return nil, fmt.Errorf("the daemon went away before it answered, so the change is either whole or not made; `belay status` shows which: %w", err)
		case !isCut || n == mostRepeats:
			return response, err
		}
	}
}
