package job

import (
	"slices"
	"strings"
	"time"
)

// A stamp may end in marks.
const (
	// ownTimeMark is for remains that have the time of their writing.
	ownTimeMark = " own"
	// savedMark is for those of an attempt that got its workflow's checkpoint signal.
	savedMark = " saved"
	// openMark is for a file that was open for writing when its attempt was stopped.
	openMark = " open"
)

// longestDelivery is taken for the time that an assignment was under way, if the clocks do not tell.
const longestDelivery = 2 * time.Second

// past is what a job's failed attempts are known to have left.
type past struct {
	stamps map[string]string
	// unseenSince is when one began that has left no stamps, by the file system's clock, or zero.
	unseenSince time.Time
}

// past is given the time at which this attempt has just begun, by the file system's clock.
func (a *Attempt) past(began time.Time) (p past) {
	if a.Remains == nil || a.ReusesOutputs || a.SupportsTermination {
		return p
	}
	if p.stamps = a.Remains.Stamps; a.Remains.Unseen > 0 {
		delivery := a.sentAt.Sub(time.UnixMilli(a.Remains.ToldAt))
		if delivery < 0 || delivery > longestDelivery {
			delivery = longestDelivery
		}
		p.unseenSince = began.Add(-a.Remains.Unseen.Std() - delivery - time.Since(a.sentAt))
	}
	return p
}

// mayHaveWritten reports whether the last change came after an attempt began that has left no stamps.
func (p past) mayHaveWritten(s state) bool {
	return !p.unseenSince.IsZero() && s.changed.After(p.unseenSince.Add(-tickOf(s.changed)))
}

// marks are those of a stamp.
type marks []string

func (m marks) has(mark string) bool { return slices.Contains(m, mark[1:]) }

// left reports whether a file is as its stamp has it, and gives the stamp's marks.
func (p past) left(key string, s state) (marks, bool) {
	rest, isSame := strings.CutPrefix(p.stamps[key]+" ", s.stamp()+" ")
	return strings.Fields(rest), isSame
}
