package sweeper

import (
	"context"
	"time"
)

// NoteReload gives every ready job the whole unmatched limit from now, since its executor or tags may just have gone by a slip.
func (s *Sweeper) NoteReload() {
	s.reloadedAt.Store(new(s.Clock()))
	s.LookAgain()
}

// unmatchedFor is the time since a stored moment, less any before the daemon woke or was last reloaded.
func (s *Sweeper) unmatchedFor(since int64) time.Duration {
	if reloadedAt := s.reloadedAt.Load(); reloadedAt != nil {
		return min(s.watched(since), s.Clock().Sub(*reloadedAt))
	}
	return s.watched(since)
}

// matchDeadlines has one for the first ready job of each class.
func (s *Sweeper) matchDeadlines(ctx context.Context) (deadlines []time.Duration, err error) {
	read, patience := s.DB.Read(ctx), s.Config().Recovery.UnmatchedStepTimeoutSecs.Duration()
	workflows, err := read.ActiveWorkflows()
	if err != nil {
		return nil, err
	}
	for _, w := range workflows {
		since, err := read.ClassesReadySince(w.ID)
		if err != nil {
			return nil, err
		}
		for _, each := range since {
			deadlines = append(deadlines, patience-s.unmatchedFor(max(each, w.StartedAt))+time.Millisecond) // stored times are whole ones
		}
	}
	return deadlines, nil
}
