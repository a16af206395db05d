package e2e

import (
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/creack/pty"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/sdk/wire"
)

func TestCtrlCAtATerminalAsks(t *testing.T) {
	t.Parallel()
	for answer, want := range map[string]wire.State{"c": wire.StateCanceled, "": wire.StateRunning} {
		t.Run(string(want), func(t *testing.T) {
			t.Parallel()
			site := belaytest.New(t, "TERM=xterm")
			site.Write("flow.yaml", "name: waits\njobs: [{name: wait, command: sleep 600}]")
			run := site.Command("run", "flow.yaml")
			terminal, err := pty.StartWithSize(run, &pty.Winsize{Rows: 24, Cols: 100})
			if err != nil {
				t.Fatal(err)
			}
			defer terminal.Close()
			var screen strings.Builder
			reply := func(prompt, keys string) {
				for buffer := make([]byte, 4096); !strings.Contains(screen.String(), prompt); {
					n, err := terminal.Read(buffer)
					if screen.Write(buffer[:n]); err != nil {
						t.Fatalf("the screen never showed %q:\n%s", prompt, &screen)
					}
				}
				if _, err := terminal.WriteString(keys); err != nil {
					t.Fatal(err)
				}
			}
			reply("1 running · ", "\x03")
			reply("Cancel workflow 1, or leave it running?", answer+"\n")
			if run.Wait() == nil {
				t.Error("run exited 0")
			}
			if got := belaytest.JSON[wire.WorkflowStatus](site, "status", "1").State; got != want {
				t.Errorf("the workflow is %s, want %s", got, want)
			}
		})
	}
}

func TestADryRunAtATerminalShowsAFewOfEachSweep(t *testing.T) {
	t.Parallel()
	site := belaytest.New(t)
	site.Write("child.yaml", `{name: c, jobs: [{name: inner, command: "echo \e[2J"}]}`)
	site.Write("flow.yaml", `{parameters: {i: "1:900"}, jobs: [{name: sub, workflow: child.yaml, depends_on: all},
		{name: all, command: "cat {inputs}", inputs: "o/{i}"}, {name: "j{i}", command: "x {outputs}", outputs: "o/{i}"}]}`)
	run := site.Command("run", "flow.yaml", "--dry-run")
	terminal, err := pty.Start(run)
	if err != nil {
		t.Fatal(err)
	}
	defer terminal.Close()
	screen, _ := io.ReadAll(terminal) // its end is an error
	want := regexp.MustCompile(`(?s)x o/10\s+# \.\.\. and 890 more of j\{i\}\s+# all\s+cat o/1 .* \.\.\. .* o/900\s+# sub runs child.yaml\s+# sub > inner\s+echo \\x1b\[2J\s+902 jobs .* a pipe`)
	if err := run.Wait(); err != nil || !want.Match(screen) {
		t.Errorf("%v:\n%s", err, screen)
	}
	if whole := site.Run("run", "flow.yaml", "--dry-run"); !strings.Contains(whole, "# j500\n") || !strings.Contains(whole, " o/500 ") {
		t.Error("a pipe does not get every command whole")
	}
}

func TestTheDemoRecovers(t *testing.T) {
	t.Parallel()
	site := belaytest.New(t)
	demo := site.Command()
	demo.Path = filepath.Join(belaytest.Root(t), "examples", "demo.sh")
	demo.Env = append(demo.Env, "BELAY="+belaytest.Binary(), "TMPDIR="+site.Dir)
	out, err := demo.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	for _, want := range []string{"exit code 75", "worker_lost", "8/8 completed"} {
		if !strings.Contains(string(out), want) {
			t.Errorf("the demo never shows %q:\n%s", want, out)
		}
	}
	if left, _ := os.ReadDir(site.Dir); len(left) > 0 {
		t.Errorf("the demo left %v behind", left)
	}
}
