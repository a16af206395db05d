package sweeper

import (
	"context"
	"time"
)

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
			deadlines = append(deadlines, patience-s.watched(max(each, w.StartedAt))+time.Millisecond) // stored times are whole ones
		}
	}
	return deadlines, nil
}
