package job

import (
	"context"
	"fmt"

	"github.com/belay-hpc/belay/sdk/wire"
)

// RunScript runs the commands of a script one after another, until one fails or ctx ends.
func (r *Runner) RunScript(ctx context.Context, script wire.Chore, c *Context) error {
	if err := c.problem(); err != nil {
		return err
	}
	if script.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, script.Timeout.Std(), fmt.Errorf("it ran for its limit of %s", script.Timeout.Human()))
		defer cancel()
	}
	log, err := c.createLog(script.LogPath)
	if err != nil {
		return c.scriptError(err, script.Commands)
	}
	defer log.Close()
	marker := fmt.Sprintf("%s-script-%d", r.mark, script.ID)
	env := overlay(c.env, append(pairs(script.Env), markerPair(marker)))
	for i, command := range script.Commands {
		p := process{argv: shellCommand(command), dir: script.Dir, env: env, stdout: log, stderr: log, marker: marker}
		switch exit, err := p.run(ctx); {
		case err != nil:
			return c.scriptError(err, script.Commands[i:])
		case exit.stopped != nil:
			return exit.stopped
		case exit.code != 0:
			return fmt.Errorf("exit code %d", exit.code)
		}
	}
	return nil
}
