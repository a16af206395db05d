package sweeper

import (
	"context"
	"errors"
	"time"
)

// giveUpOnClients frees the jobs that have waited a heartbeat timeout for any call from a client of Torc's API.
func (s *Sweeper) giveUpOnClients(ctx context.Context) error {
	stops, err := s.DB.Read(ctx).ClientStops()
	for _, stop := range stops {
		if s.watched(stop.HeardAt) >= s.heartbeatTimeout() {
			err = errors.Join(err, s.Engine.GiveUpOnClient(ctx, stop))
		}
	}
	return err
}

func (s *Sweeper) clientDeadlines(ctx context.Context) (deadlines []time.Duration, err error) {
	stops, err := s.DB.Read(ctx).ClientStops()
	for _, stop := range stops {
		deadlines = append(deadlines, s.heartbeatTimeout()-s.watched(stop.HeardAt))
	}
	return deadlines, err
}
