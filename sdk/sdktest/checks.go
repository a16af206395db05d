package sdktest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// lingerTime allows for a scheduler whose signal is still on its way when it reports an end.
const lingerTime = 3 * time.Second

var checks = []struct {
	name string
	run  func(*suite, context.Context) error
}{
	{"starts and describes itself", (*suite).describes},
	{"calls an unknown tag gone", (*suite).unknownIsGone},
	{"cancels an unknown tag", (*suite).cancelsUnknown},
	{"submits", (*suite).submits},
	{"runs the command with its arguments and variables", (*suite).runsCommand},
	{"keeps the secret from other users", (*suite).keepsSecret},
	{"finds an allocation by its tag alone", (*suite).findsByTag},
	{"answers concurrent polls in order", (*suite).pollsInOrder},
	{"loses nothing when it is restarted", (*suite).survivesRestart},
	{"cancels, and leaves no process", (*suite).cancels},
	{"cancels what has ended", (*suite).cancelsEnded},
	{"sees an allocation end by itself", (*suite).seesEnd},
}

func (s *suite) describes(ctx context.Context) (err error) {
	if err := s.restart(ctx); err != nil {
		return err
	}
	switch s.info, err = s.executor.Describe(ctx); {
	case err != nil:
		return err
	case s.info.Version == "":
		return errors.New("it gives no version")
	case s.info.PollInterval <= 0:
		return errors.New("it gives no poll interval")
	case s.info.RunsImages && s.Image == "":
		return errors.New("it runs images, so the check needs one that holds /bin/sh")
	}
	for _, p := range s.info.Partitions {
		if p.CPUs < 1 || p.Memory <= 0 {
			return fmt.Errorf("partition %q has no CPUs or no memory, so no job fits it", p.Name)
		}
	}
	return nil
}

// expect polls one allocation, which must be in one of the states.
func (s *suite) expect(ctx context.Context, ref sdk.Ref, states ...sdk.State) (sdk.Status, error) {
	statuses, err := s.executor.Poll(ctx, []sdk.Ref{ref})
	if err != nil {
		return sdk.Status{}, err
	}
	status := statuses[0]
	if !slices.Contains(states, status.State) {
		return status, fmt.Errorf("%s is %s (%s), and should be one of %s", ref.Tag, status.State, status.Reason, states)
	}
	causes := []workflow.Cause{"", workflow.CauseOOM, workflow.CauseWalltime, workflow.CausePreempted, workflow.CauseNodeFail, workflow.CauseCanceled, workflow.CauseUnmatched}
	if !slices.Contains(causes, status.Cause) {
		return status, sdk.Never(fmt.Errorf("%q is not a cause that an executor may give", status.Cause))
	}
	return status, nil
}

func (s *suite) awaitState(ctx context.Context, ref sdk.Ref, states ...sdk.State) (status sdk.Status, err error) {
	err = s.await(ctx, func() (err error) {
		status, err = s.expect(ctx, ref, states...)
		return err
	})
	return status, err
}

func (s *suite) unknownIsGone(ctx context.Context) error {
	if _, err := s.executor.Poll(ctx, nil); err != nil {
		return fmt.Errorf("a poll of nothing: %w", err)
	}
	_, err := s.expect(ctx, sdk.Ref{Tag: newTag()}, sdk.Gone)
	return err
}

func (s *suite) cancelsUnknown(ctx context.Context) error {
	return s.executor.Cancel(ctx, sdk.Ref{Tag: newTag()})
}

func (s *suite) submit(ctx context.Context, into **probe) error {
	p, err := s.newProbe()
	if err != nil {
		return err
	}
	*into = p
	err = s.await(ctx, func() (err error) {
		if p.Handle, err = s.executor.Submit(ctx, p.request); err != nil && !errors.Is(err, sdk.ErrTryLater) {
			return sdk.Never(err) // a second try might double it
		}
		return err
	})
	if err == nil && p.Handle == "" {
		return errors.New("it returned no handle")
	}
	return err
}

func (s *suite) submits(ctx context.Context) error {
	if err := s.submit(ctx, &s.lasting); err != nil {
		return err
	}
	_, err := s.expect(ctx, s.lasting.Ref, sdk.Pending, sdk.Running)
	return err
}

func (s *suite) runsCommand(ctx context.Context) error {
	err := s.await(ctx, func() error {
		if status, _ := s.expect(ctx, s.lasting.Ref); status.State == sdk.Ended || status.State == sdk.Gone {
			return sdk.Never(fmt.Errorf("the allocation is %s (%s), though its command runs until it is canceled", status.State, status.Reason))
		}
		return s.lasting.sawRequest()
	})
	if err == nil {
		_, err = s.awaitState(ctx, s.lasting.Ref, sdk.Running)
	}
	return err
}

func (s *suite) keepsSecret(context.Context) error { return s.lasting.findLeak() }

func (s *suite) findsByTag(ctx context.Context) error {
	status, err := s.expect(ctx, sdk.Ref{Tag: s.lasting.Tag}, sdk.Running)
	if err == nil && status.Handle != s.lasting.Handle {
		return fmt.Errorf("the poll gives the handle %q, but the submit gave %q", status.Handle, s.lasting.Handle)
	}
	return err
}

func (s *suite) pollsInOrder(ctx context.Context) error {
	errs := make([]error, 3)
	var polls sync.WaitGroup
	for i := range errs {
		polls.Go(func() {
			refs, want := []sdk.Ref{{Tag: newTag()}, {Tag: newTag()}, {Tag: newTag()}}, []sdk.State{sdk.Gone, sdk.Gone, sdk.Gone}
			refs[i], want[i] = s.lasting.Ref, sdk.Running
			statuses, err := s.executor.Poll(ctx, refs)
			var got []sdk.State
			for _, status := range statuses {
				got = append(got, status.State)
			}
			if errs[i] = err; err == nil && !slices.Equal(got, want) {
				errs[i] = fmt.Errorf("the states are %s, and should be %s", got, want)
			}
		})
	}
	polls.Wait()
	return errors.Join(errs...)
}

func (s *suite) survivesRestart(ctx context.Context) error {
	if err := s.restart(ctx); err != nil {
		return err
	}
	if _, err := s.expect(ctx, s.lasting.Ref, sdk.Running); err != nil {
		return err
	}
	return errors.Join(s.findsByTag(ctx), s.await(ctx, s.lasting.answers))
}

func (s *suite) cancels(ctx context.Context) error {
	if err := s.executor.Cancel(ctx, s.lasting.Ref); err != nil {
		return err
	}
	if _, err := s.awaitState(ctx, s.lasting.Ref, sdk.Ended, sdk.Gone); err != nil {
		return err
	}
	for deadline := time.Now().Add(lingerTime); s.lasting.answers() == nil; {
		if time.Now().After(deadline) {
			return errors.New("the allocation is said to have ended, but its command still runs")
		}
	}
	s.lasting.over = true
	return nil
}

func (s *suite) cancelsEnded(ctx context.Context) error {
	return errors.Join(s.executor.Cancel(ctx, s.lasting.Ref), s.executor.Cancel(ctx, sdk.Ref{Tag: s.lasting.Tag}))
}

func (s *suite) seesEnd(ctx context.Context) error {
	if err := s.submit(ctx, &s.brief); err != nil {
		return err
	}
	if err := s.brief.dismiss(); err != nil {
		return err
	}
	status, err := s.awaitState(ctx, s.brief.Ref, sdk.Ended, sdk.Gone)
	if err != nil {
		return err
	}
	if status.Cause != "" {
		return fmt.Errorf("the command exited by itself, yet the cause is %s", status.Cause)
	}
	s.brief.over = true
	return s.await(ctx, s.brief.sawRequest)
}
