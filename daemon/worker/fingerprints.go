package worker

import (
	"maps"
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
)

// pauseBeforeFingerprints spares a short job a call of its own, since its report has its fingerprint too.
const pauseBeforeFingerprints = 200 * time.Millisecond

// fingerprinting tells the daemon what running jobs saw of their inputs, so that a resume can tell whether they may go on.
type fingerprinting struct {
	// untold holds the fingerprints by the keys of their attempts.
	untold      map[int64]string
	untoldAlarm *time.Timer
}

func (w *worker) noteFingerprint(key int64, fingerprint string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.untold) == 0 {
		w.untoldAlarm.Reset(pauseBeforeFingerprints)
	}
	w.untold[key] = fingerprint
}

func (w *worker) tellFingerprints(request *wire.SyncRequest) {
	if len(w.untold) > 0 {
		request.Fingerprints = maps.Clone(w.untold)
	}
	for _, s := range w.workflows {
		request.KnownSets = append(request.KnownSets, s.KnownSets()...)
	}
}

// forgetFingerprints follows the receipt for a request.
func (w *worker) forgetFingerprints(request *wire.SyncRequest) {
	for key := range request.Fingerprints {
		delete(w.untold, key)
	}
	if len(w.untold) > 0 && len(request.Fingerprints) > 0 {
		w.untoldAlarm.Reset(pauseBeforeFingerprints)
	}
}
