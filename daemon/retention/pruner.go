// Package retention deletes history that is past keeping.
//
// Start with Pruner.Prune in pruner.go. logs.go keeps belay's own logs small.
package retention

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// Pruner makes one pass at a time.
type Pruner struct {
	DB     *store.DB
	Home   config.Home
	Config func() *config.Config
	Clock  func() time.Time

	turn sync.Mutex
}

// pass is one pruning, and its account.
type pass struct {
	*Pruner
	wire.Pruned
	keepLogs bool
}

// Prune deletes what the request or else the settings call old.
func (p *Pruner) Prune(ctx context.Context, request wire.PruneRequest) (*wire.Pruned, error) {
	p.turn.Lock()
	defer p.turn.Unlock()
	settings, now := p.Config().Retention, p.Clock()
	// By a time of 0, nothing has ended.
	endedBy := func(days config.Days) int64 {
		switch {
		case request.OlderThanSeconds != nil:
			return now.Add(-config.Seconds(*request.OlderThanSeconds).Duration()).UnixMilli()
		case days > 0:
			return now.Add(-days.Duration()).UnixMilli()
		}
		return 0
	}
	s := &pass{Pruner: p, Pruned: wire.Pruned{DryRun: request.DryRun, WorkflowIDs: []int64{}}, keepLogs: request.KeepLogs || settings.KeepLogs}
	if request.OlderThanSeconds == nil && !settings.IsOn() {
		s.Warnings = append(s.Warnings, "retention is off, so nothing is old; give --older-than, or set retention.workflows_days")
	}
	// Workers go first, so that a dry run counts those that would go with their workflows as a real one does.
	if err := s.workers(ctx, endedBy(settings.WorkersDays)); err != nil {
		return nil, err
	}
	if err := s.workflows(ctx, endedBy(settings.WorkflowsDays)); err != nil {
		return nil, err
	}
	return &s.Pruned, s.events(ctx, endedBy(settings.EventsDays))
}

func (s *pass) workflows(ctx context.Context, endedBy int64) error {
	ids, err := s.DB.Read(ctx).WorkflowsAtRest(endedBy)
	if err != nil {
		return err
	}
	for _, id := range ids {
		if err := s.workflow(ctx, id, endedBy); err != nil && !store.IsNotFound(err) {
			return fmt.Errorf("prune workflow %d: %w", id, err)
		}
	}
	return nil
}

// workflow deletes the files before the record that names them. So a crash orphans none, and a full disk gains room first.
func (s *pass) workflow(ctx context.Context, id, endedBy int64) error {
	read := s.DB.Read(ctx)
	w, err := read.Workflow(id)
	if err != nil || w.EndedAt == 0 || w.EndedAt > endedBy || w.IsArchived { // it may have been taken up again since it was listed
		return err
	}
	if !s.keepLogs {
		if err := s.files(read, w); err != nil {
			if ctx.Err() == nil {
				s.Warnings = append(s.Warnings, fmt.Sprintf("workflow %d is kept, since its logs could not be deleted (--keep-logs leaves them): %v", id, err))
			}
			return ctx.Err()
		}
	}
	if !s.DryRun {
		var isRetired bool
		err := s.DB.Write(ctx, func(tx *store.Tx) (err error) {
			isRetired, err = tx.Retire(id, endedBy)
			return err
		})
		if err != nil || !isRetired {
			return err
		}
		if err := s.DB.Purge(ctx, id); err != nil {
			return err
		}
	}
	s.WorkflowIDs = append(s.WorkflowIDs, id)
	return nil
}

func (s *pass) events(ctx context.Context, endedBy int64) error {
	ids, err := s.DB.Read(ctx).WorkflowsAtRest(endedBy)
	if err != nil {
		return err
	}
	for _, id := range ids {
		if _, isGone := slices.BinarySearch(s.WorkflowIDs, id); isGone {
			continue
		}
		n, err := s.rows(ctx, store.EventsOf(id, endedBy))
		if s.Events += n; err != nil {
			return err
		}
	}
	return nil
}

func (s *pass) workers(ctx context.Context, endedBy int64) (err error) {
	if s.Workers, err = s.rows(ctx, store.WorkersEndedBy(endedBy)); err == nil {
		_, err = s.rows(ctx, store.PooledAllocationsEndedBy(endedBy))
	}
	return err
}

// rows deletes and counts. With nothing to delete, it makes no write.
func (s *pass) rows(ctx context.Context, rows store.Expired) (int, error) {
	n, err := s.DB.Read(ctx).CountExpired(rows)
	if err != nil || n == 0 || s.DryRun {
		return n, err
	}
	return s.DB.DeleteExpired(ctx, rows)
}
