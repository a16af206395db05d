package job

import (
	"math"
	"slices"
	"time"
)

// role is what a leftover is to the command that left it. After server, the earlier ones get more patience.
type role int

const (
	// server is not waited for.
	server role = iota
	// writer is what the command piped into. The job fails if it must be stopped.
	writer
	// fifoWriter reads a named pipe that can end, and has a declared output open.
	fifoWriter
	// fifoReader reads a named pipe in the background, as a server may too.
	fifoReader
	// interpreter may be a script's `>(python x.py)`, or a monitor that has inherited a pipe from another Python.
	interpreter
	// heir is such an interpreter where the pipe is more likely inherited.
	heir
	// background is more likely a server or a monitor, but may have work to finish.
	background
)

// term is how long a leftover is waited for at a time, and what it must do in that time to be waited for again.
type term struct {
	patience, cpu time.Duration
	bytes         int64
}

var terms = map[role]term{
	writer:      {5 * time.Minute, 500 * time.Millisecond, 1},
	fifoWriter:  {time.Minute, 500 * time.Millisecond, 1},
	interpreter: {time.Minute, 3 * time.Second, 1},
	heir:        {time.Minute, 3 * time.Second, math.MaxInt64},
	fifoReader:  {10 * time.Second, 500 * time.Millisecond, 64 << 10},
	background:  {10 * time.Second, 2500 * time.Millisecond, math.MaxInt64}, // a monitor reads and writes for ever
}

func (h hints) roleOf(l *leftover) role {
	if l.input == noInput {
		// One that holds a named pipe open for writing must go before its reader can end.
		if l.output != "" || (h.usesFIFO && !l.feedsFIFO && !l.listens() && !hasOwnSession(l.PID)) {
			return background
		}
		return server
	}
	from := byProgram
	if l.input == foregroundPipe {
		from = originOf(l.PID)
	}
	switch {
	case from == subshell, from != byProgram && h.substitutes:
		return writer
	case l.listens():
		return background
	case from == byShell, l.input == foregroundPipe && h.substitutes:
		return writer
	case from == unclear && h.onlyPipes:
		return heir
	case from == unclear:
		return interpreter
	case l.input == namedPipe && l.output != "" && !l.holdsOwnInput():
		return fifoWriter
	case l.input == namedPipe:
		return fifoReader
	default:
		return background
	}
}

// markFed finds those whose input will not end while the servers live. In `server | filter &` the filter is the
// younger, which tells it from a writer whose pipe the server has inherited, even if it has reset its signals.
func markFed(all []*leftover) {
	feeders := slices.DeleteFunc(slices.Clone(all), func(l *leftover) bool { return l.role != server })
	for i := 0; i < len(feeders); i++ {
		feeder := feeders[i]
		for _, l := range all {
			isHeld := slices.ContainsFunc(slices.Concat(l.reads, l.drains), func(p pipe) bool { return slices.Contains(feeder.writes, p) })
			if l.role == server || l.isFed || (!isHeld && !l.isHidden) {
				continue
			}
			if l.isFed, feeders = true, append(feeders, l); isHeld && l.input == foregroundPipe && feeder.role != writer && isYounger(l.Process, feeder.Process) {
				l.input, l.role = backgroundPipe, background
			}
		}
	}
}
