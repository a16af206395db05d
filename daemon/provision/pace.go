package provision

import (
	"cmp"
	"time"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/store"
)

const (
	defaultPollInterval = 30 * time.Second
	// Polls beyond the regular ones come from an allowance, which holds extraPolls and gains extraPollsPerInterval.
	extraPolls            = 8
	extraPollsPerInterval = 2
	// maxSlowdown is how many intervals apart the polls of a scheduler that does not answer may get.
	maxSlowdown = 4
	// urgentSpan is how long after a worker has stopped calling its allocation is asked about whatever the allowance.
	urgentSpan = 3 * time.Second
)

func pollInterval(info sdk.Info) time.Duration { return cmp.Or(info.PollInterval, defaultPollInterval) }

// pace decides when a scheduler is asked: once an interval, and a few times more while an answer is about to change.
type pace struct {
	polledAt time.Time
	// failedPolls counts those in a row.
	failedPolls int
	// repaidAt is when the allowance is whole again.
	repaidAt time.Time
}

// nextPoll is when to ask about the allocations. quietSince says when the workers of some stopped calling.
func (p *pace) nextPoll(allocations []store.Allocation, quietSince map[int64]time.Time, interval time.Duration) time.Time {
	if p.failedPolls > 0 {
		return p.polledAt.Add(interval * time.Duration(min(p.failedPolls, maxSlowdown)))
	}
	regular := p.polledAt.Add(interval)
	next, latest, gap := regular, regular, min(interval/10, time.Second)
	for _, a := range allocations {
		if since := later(unsettledSince(a), quietSince[a.ID]); !since.IsZero() {
			// The longer it has been so, the less likely the next answer differs.
			soon := later(p.polledAt, since).Add(max(p.polledAt.Sub(since), gap))
			if next = earlier(next, soon); since.Equal(quietSince[a.ID]) && p.polledAt.Sub(since) < urgentSpan {
				latest = earlier(latest, soon)
			}
		}
	}
	affordable := p.repaidAt.Add(-(extraPolls - 1) * interval / extraPollsPerInterval)
	return earlier(later(next, affordable), latest)
}

// unsettledSince is when an allocation was released or submitted, or zero if it is at work.
func unsettledSince(a store.Allocation) time.Time {
	switch {
	case a.ReleasedAt > 0:
		return time.UnixMilli(a.ReleasedAt)
	case a.StartedAt == 0:
		return time.UnixMilli(a.CreatedAt)
	default:
		return time.Time{}
	}
}

func (p *pace) notePoll(now time.Time, interval time.Duration, failed bool) {
	if now.Sub(p.polledAt) < interval {
		p.repaidAt = later(p.repaidAt, now).Add(interval / extraPollsPerInterval)
	}
	if p.polledAt, p.failedPolls = now, p.failedPolls+1; !failed {
		p.failedPolls = 0
	}
}

// throttle keeps passes to a share of the time, since with many classes or workflows each takes long.
// It has an allowance, or one slow pass, such as the first, would hold up the next start.
type throttle struct{ repaidAt time.Time }

func (t *throttle) gapAfter(began, now time.Time) time.Duration {
	const share, allowance, longestGap = 50, 5 * time.Second, 2 * time.Second
	t.repaidAt = earlier(later(t.repaidAt, began).Add(share*now.Sub(began)), now.Add(allowance+longestGap))
	return max(t.repaidAt.Sub(now)-allowance, 0)
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
