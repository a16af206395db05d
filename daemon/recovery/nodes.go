package recovery

import (
	"fmt"
	"time"

	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	// atOnce is how soon a failure must come to count against its node.
	atOnce = 10 * time.Second
	// A node is bad once so many of the jobs that it failed in a row have themselves succeeded
	// elsewhere, or so many were siblings of jobs that did. Siblings differ, so they prove less.
	provenJobs, provenSiblings = 3, 5
	// maxStreak bounds what is remembered of one node.
	maxStreak = 256
	// avoidFor is how long a job that failed at once leaves its node to others.
	avoidFor = 10 * time.Second
)

// Nodes weighs what one workflow's attempts say of the nodes that they ran on. The zero value is ready to use.
type Nodes struct {
	// streaks hold, by host, the jobs that it has failed at once since its last success.
	streaks map[string]*streak
	// goodHost is, by sweep, where one of its jobs last succeeded.
	goodHost map[string]string
}

type streak struct {
	// avoidUntil has an entry for each job.
	avoidUntil        map[int64]time.Time
	proven, suspected int
}

// Outcome is an attempt that has ended on a node.
type Outcome struct {
	JobID       int64
	Sweep, Host string
	Cause       workflow.Cause
	Ran         time.Duration
}

// FailedAtOnce reports whether the outcome is of the kind that a broken node gives. Losses
// are not: one death takes all of a worker's jobs, and says nothing of the node.
func (o Outcome) FailedAtOnce() bool {
	return o.Ran < atOnce && (o.Cause == workflow.CauseExit || o.Cause == workflow.CauseMissingOutput)
}

// Observe takes an outcome, and returns the hosts that it shows to be bad, each with the reason.
func (n *Nodes) Observe(o Outcome, now time.Time) map[string]string {
	if n.streaks == nil {
		n.streaks, n.goodHost = map[string]*streak{}, map[string]string{}
	}
	if o.Cause == workflow.CauseOK {
		return n.succeed(o)
	}
	if !o.FailedAtOnce() {
		return nil
	}
	for _, other := range n.streaks {
		if _, failedThere := other.avoidUntil[o.JobID]; failedThere {
			other.avoidUntil[o.JobID] = time.Time{} // a job never avoids every node
		}
	}
	s := n.streaks[o.Host]
	if s == nil {
		s = &streak{avoidUntil: map[int64]time.Time{}}
		n.streaks[o.Host] = s
	}
	_, isRepeat := s.avoidUntil[o.JobID]
	if isRepeat || len(s.avoidUntil) < maxStreak {
		s.avoidUntil[o.JobID] = now.Add(avoidFor)
	}
	if good := n.goodHost[o.Sweep]; !isRepeat && good != "" && n.streaks[good] == nil {
		if s.suspected++; s.suspected >= provenSiblings {
			delete(n.streaks, o.Host)
			return map[string]string{o.Host: fmt.Sprintf("%d jobs in a row failed on it at once, while others of their sweep succeed on %s", len(s.avoidUntil), good)}
		}
	}
	return nil
}

func (n *Nodes) succeed(o Outcome) (bad map[string]string) {
	if delete(n.streaks, o.Host); o.Sweep != "" {
		n.goodHost[o.Sweep] = o.Host
	}
	for host, s := range n.streaks {
		if _, failedThere := s.avoidUntil[o.JobID]; !failedThere {
			continue
		}
		if s.proven++; s.proven >= provenJobs {
			if delete(n.streaks, host); bad == nil {
				bad = map[string]string{}
			}
			bad[host] = fmt.Sprintf("%d jobs failed on it at once and then succeeded elsewhere", s.proven)
		}
	}
	return bad
}

// Avoiding returns the jobs that would rather not run on the host for now.
func (n *Nodes) Avoiding(host string, now time.Time) (jobs []int64) {
	if s := n.streaks[host]; s != nil {
		for job, until := range s.avoidUntil {
			if until.After(now) {
				jobs = append(jobs, job)
			}
		}
	}
	return jobs
}
