// Package sdktest is the conformance suite for executors. It calls a plugin over
// the wire and has it start two small, real allocations that run a shell script.
//
// Call Run from a Go test. At a site, `belay plugins check NAME` runs the same checks.
// Start at Run in run.go; the checks are in checks.go.
package sdktest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/belay-hpc/belay/sdk"
)

const (
	defaultPatience = 2 * time.Minute
	callTimeout     = 90 * time.Second
)

// Connect starts the plugin afresh. stop must end it as a crash would.
type Connect func(context.Context) (executor sdk.Executor, stop func(), err error)

// Site is what the allocations need in order to be accepted and to run.
type Site struct {
	// Dir is a folder that they can reach at the same path. The suite works in a new one below it.
	Dir string
	// Image is needed by an executor that runs images, and must hold /bin/sh.
	Image              string
	Partition, Account string
	// Patience bounds each check, the wait in the queue included. It is two minutes if unset.
	Patience time.Duration
}

// Result is the outcome of one check.
type Result struct {
	Name    string  `json:"name"`
	Passed  bool    `json:"passed"`
	Error   string  `json:"error,omitempty"`
	Seconds float64 `json:"seconds"`
}

// Check runs the checks in order and reports each as it ends. It stops at the first
// that fails, since the later ones build on it, and cancels whatever it started.
func Check(ctx context.Context, connect Connect, site Site, report func(Result)) (err error) {
	s := &suite{Site: site, connect: connect}
	s.Patience = cmp.Or(s.Patience, defaultPatience)
	if s.Dir, err = os.MkdirTemp(site.Dir, "belay-check-"); err != nil {
		return err
	}
	defer func() {
		if err = errors.Join(err, s.close(context.WithoutCancel(ctx))); err == nil {
			err = os.RemoveAll(s.Dir)
		} else if os.Remove(s.Dir) != nil {
			err = fmt.Errorf("%w\nthe allocations' files are kept in %s", err, s.Dir)
		}
	}()
	for _, check := range checks {
		began := time.Now()
		limited, cancel := context.WithTimeout(ctx, s.Patience)
		err := check.run(s, limited)
		cancel()
		result := Result{Name: check.name, Passed: err == nil, Seconds: time.Since(began).Seconds()}
		if err != nil {
			result.Error = err.Error()
			report(result)
			return fmt.Errorf("%s: %w", check.name, err)
		}
		report(result)
	}
	return nil
}

// suite is the state that the checks hand on to each other.
type suite struct {
	Site
	connect  Connect
	executor sdk.Executor
	stop     func()
	info     sdk.Info
	// lasting runs until it is canceled, and brief exits by itself.
	lasting, brief *probe
}

func (s *suite) restart(ctx context.Context) (err error) {
	if s.stop != nil {
		s.stop()
	}
	s.executor, s.stop, err = s.connect(ctx)
	return err
}

func (s *suite) close(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	var errs []error
	for _, p := range []*probe{s.lasting, s.brief} {
		if p == nil || p.over {
			continue
		}
		errs = append(errs, p.dismiss())
		err := s.restart(ctx) // the failure may have been its death
		if err == nil {
			err = s.executor.Cancel(ctx, p.Ref)
		}
		if err != nil {
			errs = append(errs, fmt.Errorf("allocation %s may be left; cancel it by hand: %w", p.Tag, err))
		}
	}
	if s.stop != nil {
		s.stop()
	}
	return errors.Join(errs...)
}

// await asks until attempt succeeds, and otherwise returns its last complaint.
func (s *suite) await(ctx context.Context, attempt func() error) error {
	var last error
	for pause := 20 * time.Millisecond; ; pause = min(pause*3/2, 5*time.Second) {
		err := attempt()
		if err == nil || errors.Is(err, sdk.ErrNever) {
			return err
		}
		if last == nil || ctx.Err() == nil {
			last = err
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("gave up waiting: %w", last)
		case <-time.After(pause):
		}
	}
}
