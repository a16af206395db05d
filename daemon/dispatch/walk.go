package dispatch

import (
	"slices"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/store"
)

type verdict int

const (
	take verdict = iota
	// pass is for the job and all of its class.
	pass
	stop
)

// walk puts to decide, in order, the class of each ready job of a workflow that the worker could hold. It returns the jobs that were taken,
// which the caller must start or lease. If one of them is no longer ready, the line is read again, and none is taken.
func (k *claim) walk(l *line, share config.Share, decide func(*class) (verdict, error)) (jobs []candidate, isStale bool, err error) {
	var ids []int64
	// popped says of each class that has lost jobs whether some of them must go back.
	popped := map[*class]bool{}
	k.index.reorder(l, func() {
		if ids, err = k.pick(l, share, decide, popped); err != nil || len(popped) == 0 {
			return
		}
		var stored []store.Runnable
		if stored, err = k.Tx.AvailableJobs(ids); err != nil {
			return
		}
		isStale, jobs = len(stored) < len(ids), make([]candidate, len(stored))
		for i, job := range stored {
			jobs[i] = candidate{job, k.index.classes[job.ClassID].needs}
		}
		for cl, hasSkipped := range popped {
			if cl.taken = 0; err == nil && isStale {
				err = k.reload(cl)
			} else if err == nil && hasSkipped {
				err = k.Tx.NoteChanged(cl.id)
			}
			k.dismissHolders(cl)
		}
	})
	return jobs, isStale, err
}

func (k *claim) pick(l *line, share config.Share, decide func(*class) (verdict, error), popped map[*class]bool) (ids []int64, err error) {
	for _, isRanked := range k.s.ranks() {
		for i := 0; i < len(l.front) && k.passed < maxPassed; {
			cl := l.front[i]
			hasSkipped, isKnown := popped[cl]
			if !isRanked(cl) || (!isKnown && !k.dispatcher.couldHold(k.s, k.request, share, cl)) {
				i++
				continue
			}
			avoiding, err := k.avoiding(l.workflow, k.s, cl.needs)
			if err != nil {
				return nil, err
			}
			if id := cl.next[0].JobID; slices.Contains(avoiding, id) {
				popped[cl] = true
			} else if verdict, err := decide(cl); err != nil || verdict == stop {
				return ids, err
			} else if verdict == pass {
				i, k.passed = i+1, k.passed+1
				continue
			} else {
				ids, popped[cl] = append(ids, id), hasSkipped
			}
			if err := cl.pop(k.Tx.Reader); err != nil {
				return nil, err
			}
		}
	}
	return ids, nil
}
