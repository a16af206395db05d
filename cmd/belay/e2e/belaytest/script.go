package belaytest

import (
	"errors"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/sdk/proc"
)

// Verb is a command of a test script.
type Verb = func(ts *testscript.TestScript, negated bool, args []string)

// Scripts runs the testscript files in dir against the real binary. $ROOT is the
// checkout, [root] holds for uid 0, and [corpus] where $CORPUS, the outside test files, exists.
// Beside the standard verbs and the extra ones there are:
//
//	await REGEX COMMAND...   run the command until its stdout matches
//	await-file FILE [REGEX]  wait until the file exists and matches
//	capture NAME REGEX       set $NAME to the first group of a match in the last stdout
//	exits CODE COMMAND...    run the command, which must exit with the code
//	signal NAME PID          send a signal, such as KILL
//	gone PID...              wait until the processes have ended
//
// A PID may be written @FILE, for the pids in a file.
func Scripts(t *testing.T, dir string, extra map[string]Verb) {
	root := Root(t)
	corpus := filepath.Join(root, "..", "shared", "corpus")
	verbs := map[string]Verb{"await": await, "await-file": awaitFile, "capture": capture, "exits": exits, "signal": sendSignal, "gone": gone}
	maps.Copy(verbs, extra)
	testscript.Run(t, testscript.Params{
		Dir: dir, Cmds: verbs, RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Vars = append(append(env.Vars, Environment(env.WorkDir)...), "ROOT="+root, "CORPUS="+corpus)
			env.Defer(func() {
				logs, err := Clean(env.WorkDir)
				if test, ok := env.T().(interface{ Failed() bool }); !ok || test.Failed() {
					env.T().Log(logs)
				}
				if err != nil {
					t.Error(err)
				}
			})
			return nil
		},
		Condition: func(name string) (bool, error) {
			switch name {
			case "root":
				return os.Getuid() == 0, nil
			case "corpus":
				_, err := os.Stat(corpus)
				return err == nil, nil
			}
			return false, errors.New("unknown condition " + name)
		},
	})
}

// Root is the top of the checkout.
func Root(t testing.TB) string {
	dir, err := os.Getwd()
	for ; err == nil && dir != "/"; dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatal("the test does not run inside the checkout")
	return ""
}

func usage(ts *testscript.TestScript, negated, wrong bool, text string) {
	if negated || wrong {
		ts.Fatalf("usage: %s", text)
	}
}

func pattern(ts *testscript.TestScript, text string) *regexp.Regexp {
	compiled, err := regexp.Compile("(?m)" + text)
	ts.Check(err)
	return compiled
}

func await(ts *testscript.TestScript, negated bool, args []string) {
	usage(ts, negated, len(args) < 2, "await REGEX COMMAND...")
	want := pattern(ts, args[0])
	if !Poll(func() bool { return ts.Exec(args[1], args[2:]...) == nil && want.MatchString(ts.ReadFile("stdout")) }) {
		ts.Fatalf("the output never matched %s", want)
	}
}

func awaitFile(ts *testscript.TestScript, negated bool, args []string) {
	usage(ts, negated, len(args) < 1, "await-file FILE [REGEX]")
	want := pattern(ts, strings.Join(args[1:], " "))
	if !Poll(func() bool { text, err := os.ReadFile(ts.MkAbs(args[0])); return err == nil && want.Match(text) }) {
		ts.Fatalf("%s never matched %s", args[0], want)
	}
}

func capture(ts *testscript.TestScript, negated bool, args []string) {
	usage(ts, negated, len(args) != 2, "capture NAME REGEX")
	match := pattern(ts, args[1]).FindStringSubmatch(ts.ReadFile("stdout"))
	if len(match) < 2 {
		ts.Fatalf("no match of %s with a group in stdout", args[1])
	}
	ts.Setenv(args[0], match[1])
}

func exits(ts *testscript.TestScript, negated bool, args []string) {
	usage(ts, negated, len(args) < 2, "exits CODE COMMAND...")
	code, err := 0, ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code, err = exit.ExitCode(), nil
	}
	if ts.Check(err); strconv.Itoa(code) != args[0] {
		ts.Fatalf("the exit code is %d, not %s", code, args[0])
	}
}

func pids(ts *testscript.TestScript, args []string) []int {
	var all []int
	for _, arg := range args {
		if file, ok := strings.CutPrefix(arg, "@"); ok {
			arg = ts.ReadFile(file)
		}
		for _, word := range strings.Fields(arg) {
			pid, err := strconv.Atoi(word)
			if ts.Check(err); pid < 2 {
				ts.Fatalf("%d is no process of the test's", pid)
			}
			all = append(all, pid)
		}
	}
	if len(all) == 0 {
		ts.Fatalf("no pid in %q", args)
	}
	return all
}

func sendSignal(ts *testscript.TestScript, negated bool, args []string) {
	usage(ts, negated, len(args) < 2 || unix.SignalNum("SIG"+args[0]) == 0, "signal NAME PID")
	for _, pid := range pids(ts, args[1:]) {
		ts.Check(syscall.Kill(pid, unix.SignalNum("SIG"+args[0])))
	}
}

func gone(ts *testscript.TestScript, negated bool, args []string) {
	usage(ts, negated, len(args) == 0, "gone PID...")
	for _, pid := range pids(ts, args) {
		if process, found := proc.Find(pid); found && !Poll(func() bool { return !process.Alive() }) {
			ts.Fatalf("process %d is still there", pid)
		}
	}
}
