package automation

import (
	"sync/atomic"
	"time"

	"github.com/robfig/cron/v3"
)

// maxStepBack is the furthest that a clock may be set back and a schedule wait for it to catch up.
// A clock that was further ahead was simply wrong, and to wait would stop the schedule for as long.
const maxStepBack = 7 * 24 * time.Hour

// alarm follows one timetable on a clock that may jump.
type alarm struct {
	times cron.Schedule
	// next is zero if no time will come. rangAt is the clock's reading at the last ring.
	next, rangAt time.Time
	isFiring     atomic.Bool
}

func newAlarm(times cron.Schedule, now, rangAt time.Time) *alarm {
	a := &alarm{times: times, rangAt: rangAt}
	a.next = a.after(now)
	return a
}

// rings reports whether a time has come since the last call. All that a jump has passed count as one.
func (a *alarm) rings(now time.Time) bool {
	if a.next.IsZero() {
		return false
	}
	if now.Before(a.next) {
		if sooner := a.after(now); !sooner.IsZero() && sooner.Before(a.next) { // the clock was set back
			a.next = sooner
		}
		return false
	}
	a.rangAt, a.next = now, a.times.Next(now)
	return true
}

// after gives the first time to come that has not been rung for. An interval names no times, and so has none to repeat.
func (a *alarm) after(now time.Time) time.Time {
	if _, isInterval := a.times.(cron.ConstantDelaySchedule); !isInterval && a.rangAt.After(now) && a.rangAt.Sub(now) <= maxStepBack {
		now = a.rangAt
	}
	return a.times.Next(now)
}
