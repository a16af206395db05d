package worker

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"time"

	"github.com/belay-hpc/belay/daemon/worker/job"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

const minBackoff, maxBackoff = 20 * time.Millisecond, 2 * time.Second

// errNoDaemonsReply is for JSON from a proxy, or from whoever has the daemon's port. It is no receipt.
var errNoDaemonsReply = errors.New("what answered is not a belay daemon")

// retry plans the next call after a failed one. Jobs run on meanwhile, however long it takes and
// whatever the answer was, unless the daemon says in so many words that the worker is disowned.
func (w *worker) retry(cause error) (done bool, err error) {
	refusal, isRefusal := errors.AsType[*client.Error](cause)
	if isRefusal && refusal.Disowned && !w.isDisowned {
		w.keepResults(false) // a backup that knows this worker may yet be restored
		w.isDisowned = true
		w.leave(job.ErrDisowned)
	}
	if w.isIdle() && (w.isDisowned || (w.id == 0 && isRefusal && isLasting(refusal))) {
		return true, fmt.Errorf("the daemon refused this worker: %w", cause)
	}
	if w.backoff == 0 {
		w.Log.Warn("cannot reach the daemon; trying again", "error", cause)
	}
	if client.StatusCode(cause) == http.StatusInsufficientStorage { // the daemon is there, and will take the results once its disk has room
		w.heardAt = time.Now()
	}
	w.lighten(cause)
	if w.isIdle() && w.hasGivenUp() {
		w.keepResults(true)
		return true, fmt.Errorf("gave up on the daemon after %s: %w", time.Since(w.heardAt).Round(time.Second), cause)
	}
	w.keepResults(false)
	w.backoff = min(max(2*w.backoff, minBackoff), maxBackoff)
	if w.heartbeat > 0 {
		w.backoff = min(w.backoff, w.heartbeat)
	}
	w.nextCall.Reset(w.backoff/2 + rand.N(w.backoff/2+1))
	return false, nil
}

// isLasting reports whether a daemon has turned down a first call for a reason that only its user can mend.
func isLasting(refusal *client.Error) bool {
	switch refusal.StatusCode {
	case http.StatusUnauthorized, http.StatusForbidden, http.StatusNotFound, http.StatusUnprocessableEntity:
		return refusal.Kind != ""
	default:
		return false
	}
}

// lighten takes from the reports what has kept a call from being sent, so that their outcomes get through.
func (w *worker) lighten(cause error) {
	_, isUnwritable := errors.AsType[*json.UnsupportedValueError](cause)
	isTooLarge := client.StatusCode(cause) == http.StatusRequestEntityTooLarge && w.backoff >= min(maxBackoff, w.heartbeat)
	for i := range w.ended {
		if isTooLarge {
			w.ended[i].StderrTail = ""
		}
		if isUnwritable {
			if _, err := json.Marshal(w.ended[i].Usage); err != nil {
				w.ended[i].Usage = wire.Usage{}
			}
		}
	}
}
