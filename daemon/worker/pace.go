package worker

import "time"

const (
	// streak is how many short jobs in a row make the worker ask for leases.
	streak = 8
	// A job is short if a call would add a fiftieth to it, unless it takes longestShort.
	callsInShort, longestShort = 50, 2 * time.Second
	// spanInShort is how much work it holds, in multiples of the setting, and spanInCalls how many calls that must outlast.
	spanInShort, spanInCalls = 10, 4
	// maxLeases is the most that a daemon gives.
	maxLeases = 1024
)

// pacing works out how many leases a worker should hold: what it completes in the time of a few calls, which is nothing for long jobs.
type pacing struct {
	// shortJob is the daemon's setting, and 0 if it gives no leases.
	shortJob time.Duration
	// trip is how long a call takes, and pace how long a short job does.
	trip, pace time.Duration
	// shortJobs counts those that have ended in a row, and places is how many jobs ran when the last one did.
	shortJobs, places int
}

func (p *pacing) noteTrip(took time.Duration) {
	if p.trip == 0 {
		p.trip = took
	}
	p.trip += (min(took, 4*p.trip) - p.trip) / 8 // one call that hung says little about the next
}

func (p *pacing) notePace(took time.Duration, running int) {
	if p.places = running; took >= p.limit() {
		p.shortJobs = max(p.shortJobs-streak, 0) // one slow job among many is the machine's doing
		return
	}
	p.shortJobs = min(p.shortJobs+1, 4*streak)
	p.pace += (took - p.pace) / time.Duration(min(p.shortJobs, 2*streak))
}

// limit is the length from which a job is not short.
func (p *pacing) limit() time.Duration {
	return max(p.shortJob, min(callsInShort*p.trip, longestShort))
}

// usual is a length that few of its present jobs exceed.
func (p *pacing) usual() time.Duration { return max(p.shortJob, 2*p.pace) }

func (p *pacing) isShort() bool { return p.shortJobs >= streak }

// span is how long a full set of leases lasts. It covers two jobs in each place, as equal jobs end all at once.
func (p *pacing) span() time.Duration {
	return max(spanInShort*p.shortJob, spanInCalls*min(p.trip, longestShort), 2*p.pace)
}

func (p *pacing) target() int {
	return min(int(time.Duration(p.places)*p.span()/max(p.pace, time.Millisecond)), maxLeases)
}

// markStep is how many leases ahead the journal's mark is set. If the machine dies, that many may count as lost without having started.
func (p *pacing) markStep() int { return max(p.target()/4, 2*p.places, 2) }
