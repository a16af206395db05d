package store

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/uptrace/bun"
)

// A batch is bounded so that its first request is not kept waiting by those behind it.
const (
	maxBatch     = 256
	maxBatchTime = 50 * time.Millisecond
)

// ErrClosed is returned for a write that came after Close.
var ErrClosed = errors.New("the database is closed")

// Tx is one change. Its queries see its own writes.
type Tx struct {
	Reader
	// Now is the time of the change, in epoch milliseconds.
	Now int64
	// Failures counts the commits that have failed. What an earlier change has read may have been undone with one.
	Failures int64
}

type request struct {
	change func(*Tx) error
	err    error
	done   chan struct{}
}

// writer commits all waiting changes together, so that they share one fsync.
type writer struct {
	vitals
	conn          bun.Conn
	queries       Reader
	clock         func() time.Time
	requests      chan *request
	stop, stopped chan struct{}
	hasChanges    atomic.Bool
	// failures counts the commits that have failed.
	failures int64
}

func startWriter(conn bun.Conn, c *connection, clock func() time.Time) *writer {
	w := &writer{
		conn: conn, clock: clock,
		// One caller's cancellation must not interrupt the transaction that all share.
		queries:  Reader{ctx: context.Background(), connection: c},
		requests: make(chan *request), stop: make(chan struct{}), stopped: make(chan struct{}),
	}
	go w.run()
	return w
}

func (w *writer) submit(ctx context.Context, change func(*Tx) error) error {
	if damage := w.damage.Load(); damage != nil {
		return *damage
	}
	r := &request{change: change, done: make(chan struct{})}
	select {
	case w.requests <- r:
		<-r.done
		return r.err
	case <-w.stop:
		return ErrClosed
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (w *writer) close() error {
	close(w.stop)
	<-w.stopped
	return errors.Join(w.queries.close(), w.conn.Close())
}

func (w *writer) run() {
	defer close(w.stopped)
	for {
		select {
		case first := <-w.requests:
			began := time.Now()
			batch, err := w.commit(first)
			if observe := w.onCommit.Load(); observe != nil {
				(*observe)(time.Since(began))
			}
			if err != nil {
				_ = w.queries.exec("ROLLBACK") // SQLite has often done so already
				w.failures++
			}
			w.noteChanges()
			for _, r := range batch {
				if err != nil {
					r.err = fmt.Errorf("write to the database: %w", err)
				}
				if r.err != nil {
					r.err = w.note(r.err)
				}
				close(r.done)
			}
		case <-w.stop:
			return
		}
	}
}

// commit applies first and whatever waits behind it. An error is the whole batch's.
func (w *writer) commit(first *request) ([]*request, error) {
	batch := []*request{first}
	if err := w.queries.exec("BEGIN IMMEDIATE"); err != nil {
		return batch, err
	}
	// With nothing before it to protect, the first needs no savepoint.
	if first.err = w.call(first.change); first.err != nil {
		_ = w.queries.exec("ROLLBACK") // SQLite may have done so already
		return batch, nil
	}
	for began := time.Now(); ; {
		if len(batch) < maxBatch && time.Since(began) < maxBatchTime {
			select {
			case next := <-w.requests:
				batch = append(batch, next)
				if err := w.apply(next); err != nil {
					return batch, err
				}
				continue
			default:
			}
		}
		return batch, w.queries.exec("COMMIT")
	}
}

// apply runs one change in a savepoint, so that its failure undoes no other. As a change
// is undone whole, hot statements say OR FAIL, and SQLite keeps no journal to undo them singly.
func (w *writer) apply(r *request) error {
	if err := w.queries.exec("SAVEPOINT change"); err != nil {
		return err
	}
	if r.err = w.call(r.change); r.err != nil {
		if w.queries.exec("ROLLBACK TO change") != nil {
			return r.err // it took the transaction with it, as a full disk does
		}
	}
	return w.queries.exec("RELEASE change")
}

func (w *writer) call(change func(*Tx) error) (err error) {
	defer func() {
		if fault := recover(); fault != nil {
			err = fmt.Errorf("panic in a change: %v\n%s", fault, debug.Stack())
		}
	}()
	return change(&Tx{Reader: w.queries, Now: w.clock().UnixMilli(), Failures: w.failures})
}
