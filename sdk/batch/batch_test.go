package batch_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/batch"
)

var awkwardWords = []string{"plain", "", "two words", "it's", `"`, "$HOME", "`id`", "a\nb", "*", "~", "#", "a;b", `\`, "é", "{a,b}", "a=b"}

func TestAShellReadsQuotedWordsBack(t *testing.T) {
	out, err := batch.Command{Argv: []string{"sh", "-c", `printf '%s\0' ` + batch.Quote(awkwardWords...)}}.Run(t.Context())
	if got := strings.Split(strings.TrimSuffix(out.Stdout, "\x00"), "\x00"); err != nil || !slices.Equal(got, awkwardWords) {
		t.Fatalf("got %q, %v", got, err)
	}
}

func TestRunTellsItsFailuresApart(t *testing.T) {
	out, err := batch.Command{Argv: []string{"sh", "-c", "cat; echo no such queue >&2; exit 35"}, Stdin: "partial"}.Run(t.Context())
	if exit, ok := errors.AsType[*batch.ExitError](err); !ok || exit.Code != 35 || err.Error() != "sh: no such queue" || out.Stdout != "partial" {
		t.Errorf("a failed command gave %+v, %v", out, err)
	}
	if _, err := (batch.Command{Argv: []string{"/no/such/qsub"}}).Run(t.Context()); !errors.Is(err, batch.ErrNotStarted) {
		t.Errorf("a missing program gave %v", err)
	}
	hung := batch.Command{Argv: []string{"sh", "-c", "sleep 999 & wait"}, Timeout: 200 * time.Millisecond}
	if _, err := hung.Run(t.Context()); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a hung command gave %v", err)
	}
}

func TestTheSecretReachesTheWorkerAndNotTheScript(t *testing.T) {
	const secret = "it's $ecret"
	request := sdk.Request{Command: []string{"printenv", "TOKEN", "LOADED"}, Env: map[string]string{"TOKEN": secret}}
	path := filepath.Join(t.TempDir(), "a b.env")
	if err := batch.WriteEnvFile(path, request); err != nil {
		t.Fatal(err)
	}
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Fatalf("the file is %v, %v", info, err)
	}
	for envFile, env := range map[string][]string{path: nil, "": batch.Environ(os.Environ(), request)} {
		text, err := batch.Script{Preamble: "export LOADED=yes", EnvFile: envFile}.Text(request)
		if err != nil || strings.Contains(text, "ecret\n") || strings.Contains(text, "$ecret") {
			t.Fatalf("the script is %q, %v", text, err)
		}
		if out, err := (batch.Command{Argv: []string{"bash"}, Stdin: text, Env: env}).Run(t.Context()); err != nil || out.Stdout != secret+"\nyes\n" {
			t.Errorf("with the file %q the worker saw %q, %v", envFile, out.Stdout, err)
		}
	}
	if _, err := os.Stat(path); err == nil {
		t.Error("the file is still there")
	}
}

func TestADirectiveCannotAddALine(t *testing.T) {
	for _, directive := range []string{"-A a\ntouch x", "-A a\rb", "-A a\x00"} {
		if text, err := (batch.Script{Prefix: "#PBS", Directives: []string{directive}}).Text(sdk.Request{}); !errors.Is(err, sdk.ErrUnrunnable) {
			t.Errorf("%q gave %q, %v", directive, text, err)
		}
	}
}

func ExampleScript() {
	request := sdk.Request{Tag: "belay-k3", Walltime: 90 * time.Minute, Command: []string{"/opt/my tools/belay", "worker"}}
	text, _ := batch.Script{
		Prefix: "#PBS", Directives: []string{"-N " + request.Tag, "-l walltime=" + batch.Walltime(request.Walltime)}, Preamble: "module load gcc",
	}.Text(request)
	fmt.Print(text)
	// Output:
	// #!/bin/bash
	// #PBS -N belay-k3
	// #PBS -l walltime=01:30:00
	// :
	// module load gcc
	// exec '/opt/my tools/belay' worker
}
