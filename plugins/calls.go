package plugins

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/belay-hpc/belay/sdk"
)

// hangAfter is the shortest deadline of a caller's own whose passing shows a hang.
const hangAfter = 30 * time.Second

// call runs one method in the plugin. A failure to start it is a refusal, since the method was never called.
// A crash or hang during the method leaves the outcome unknown.
func call[T any](ctx context.Context, p *process, method func(context.Context, sdk.Executor) (T, error)) (T, error) {
	var none T
	r, err := p.acquire()
	if err != nil {
		return none, err
	}
	defer p.release()
	select {
	case <-ctx.Done():
		return none, sdk.TryLater(fmt.Errorf("the plugin is still starting: %w", ctx.Err()))
	case <-r.started:
	}
	if r.plugin == nil {
		return none, r.err
	}
	timeout := p.host.Config().Plugins.CallTimeoutSecs.Duration()
	began := time.Now()
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	value, err := method(limited, r.plugin)
	switch deadline, _ := limited.Deadline(); {
	case err == nil || errors.Is(err, sdk.ErrNever) || errors.Is(err, sdk.ErrTryLater):
		return value, err
	case errors.Is(err, sdk.ErrDisconnected):
		r.stop(nil)
	case !time.Now().Before(deadline) && time.Since(began) >= min(timeout, hangAfter):
		r.stop(fmt.Errorf("the plugin hung: it gave no answer in %s", time.Since(began).Round(100*time.Millisecond)))
	default:
		return none, err
	}
	<-r.ended
	return none, r.err
}

func (p *process) Describe(ctx context.Context) (sdk.Info, error) {
	return call(ctx, p, func(ctx context.Context, e sdk.Executor) (sdk.Info, error) { return e.Describe(ctx) })
}

func (p *process) Submit(ctx context.Context, request sdk.Request) (string, error) {
	wasAsked := false
	handle, err := call(ctx, p, func(ctx context.Context, e sdk.Executor) (string, error) {
		wasAsked = true
		return e.Submit(ctx, request)
	})
	if !wasAsked { // a plugin that cannot be started has refused nothing
		return "", sdk.TryLater(errors.New(err.Error()))
	}
	return handle, err
}

func (p *process) Poll(ctx context.Context, refs []sdk.Ref) ([]sdk.Status, error) {
	return call(ctx, p, func(ctx context.Context, e sdk.Executor) ([]sdk.Status, error) { return e.Poll(ctx, refs) })
}

func (p *process) Cancel(ctx context.Context, ref sdk.Ref) error {
	_, err := call(ctx, p, func(ctx context.Context, e sdk.Executor) (struct{}, error) { return struct{}{}, e.Cancel(ctx, ref) })
	return err
}
