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
	turn := turnOf(script.WorkflowID)
	turn.take()
	defer turn.give()
	if script.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, script.Timeout.Std(), fmt.Errorf("it ran for its limit of %s", script.Timeout.Human()))
		defer cancel()
	}
	script = c.decodeScript(script)
	log, err := c.createLog(script.LogPath)
	if err != nil {
		return c.scriptError(err, script.Commands)
	}
	defer log.Close()
	marker := fmt.Sprintf("%s-script-%d", r.mark, script.ID)
	env := overlay(c.env, append(pairs(script.Env), markerPair(marker)))
	for i, command := range script.Commands {
		p := process{as: c.As, dir: script.Dir, env: env, stdout: log, stderr: log, marker: marker, turn: turn}
		switch exit, err := p.runLine(ctx, command); {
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

func (p *process) runLine(ctx context.Context, line string) (exit, error) {
	defer p.close()
	if err := p.setLine(line); err != nil {
		return exit{}, err
	}
	result, err := p.run(ctx)
	if result.note != "" {
		_, _ = fmt.Fprintln(p.stderr, "belay:", result.note) // a script does not fail for its log
	}
	return result, err
}
