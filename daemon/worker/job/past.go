package job

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/belay-hpc/belay/daemon/declared"
)

// A stamp may end in marks.
const (
	// ownTimeMark is for remains that have the time of their writing, and doubtMark for those that may have.
	ownTimeMark, doubtMark = declared.OwnTimeMark, " maybe"
	// savedMark is for those of an attempt that got its workflow's checkpoint signal.
	savedMark = " saved"
	// openMark is for a file that was open for writing when its attempt was stopped.
	openMark = " open"
	// meanwhileMark is for a file that was not the last to change, and namedMark for the last that the command names.
	meanwhileMark, namedMark = " meanwhile", " named"
	// sinceMark comes before the time at which a file's attempt began.
	sinceMark = " since="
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

func (m marks) with(mark string) marks { return append(slices.Clip(m), mark[1:]) }

func (m marks) String() string { return " " + strings.Join(m, " ") }

func (m marks) since() time.Time {
	_, rest, _ := strings.Cut(m.String(), sinceMark)
	digits, _, _ := strings.Cut(rest, " ")
	nanoseconds, _ := strconv.ParseInt(digits, 10, 64) // without the mark, it is long ago
	return time.Unix(0, nanoseconds)
}

// left reports whether a file is as its stamp has it, and gives the stamp's marks.
func (p past) left(key string, s state) (marks, bool) {
	rest, isSame := strings.CutPrefix(p.stamps[key]+" ", s.stamp()+" ")
	return strings.Fields(rest), isSame
}
