package main

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/batch"
	"github.com/belay-hpc/belay/sdk/wire"
)

// run sends a script through stdin, where the host's other users cannot see its token.
// The braces keep the shell from running one that was cut short.
func (e *executor) run(ctx context.Context, host, script string) (string, error) {
	argv := slices.Concat([]string{"ssh"}, e.SSHArgs,
		[]string{"-T", "-o", "BatchMode=yes", "-o", "ConnectTimeout=10", "-o", "ServerAliveInterval=5", "--", "ssh://" + host, "sh"})
	out, err := batch.Command{Argv: argv, Stdin: "{\n" + script + "\n} </dev/null\n"}.Run(ctx)
	if err != nil {
		return "", fmt.Errorf("%s: %w", host, err)
	}
	return out.Stdout, nil
}

// findBelay sets $belay to the daemon's own path if the host has that, and else to the one on the host's PATH.
func (e *executor) findBelay(request sdk.Request) string {
	return fmt.Sprintf(`%s
belay=$(command -v %s || command -v belay) || { echo "belay is not installed on the host" >&2; exit 1; }
`, e.Preamble, batch.Quote(request.Command[0]))
}

// probe starts nothing, so its failure is a plain refusal.
func (e *executor) probe(ctx context.Context, host string, request sdk.Request) error {
	_, err := e.run(ctx, host, e.findBelay(request))
	return err
}

func (e *executor) start(ctx context.Context, host string, request sdk.Request) error {
	exports, err := batch.Exports(request)
	if err != nil {
		return sdk.Never(err)
	}
	// A pooled worker has no output folder, so its log goes below the remote user's home.
	logs := `"$HOME"/.cache/belay`
	if request.OutputDir != "" {
		logs = batch.Quote(filepath.Join(request.OutputDir, "allocations"))
	}
	_, err = e.run(ctx, host, e.findBelay(request)+fmt.Sprintf(`mkdir -p %[1]s || exit
%[2]s
setsid -f "$belay" %[3]s >>%[1]s/%[4]s.log 2>&1`, logs, exports, batch.Quote(request.Command[1:]...), batch.Quote(request.Tag)))
	return err
}

// members defines a shell function that lists an allocation's processes. They all inherit its tag, which unlike a pid is never reused.
func members(tag string) string {
	return fmt.Sprintf("members() { grep -lsxzF %s /proc/[0-9]*/environ | cut -d/ -f3; }\n", batch.Quote(wire.EnvAllocation+"="+tag))
}

func (e *executor) isRunning(ctx context.Context, host, tag string) (bool, error) {
	// It looks twice, because a process has no environment while it is in exec.
	out, err := e.run(ctx, host, members(tag)+`if [ "$(members)" ] || { sleep 0.2; [ "$(members)" ]; }; then echo belay=running; else echo belay=ended; fi`)
	if err == nil && !strings.Contains(out, "belay=") {
		err = fmt.Errorf("%s answered %.200q", host, out)
	}
	return strings.Contains(out, "belay=running"), err
}

func (e *executor) stop(ctx context.Context, host, tag string) error {
	_, err := e.run(ctx, host, members(tag)+`kill -TERM $(members) 2>/dev/null
for _ in $(seq 50); do [ "$(members)" ] || exit 0; sleep 0.1; done
while [ "$(members)" ]; do kill -KILL $(members); sleep 0.1; done`)
	return err
}
