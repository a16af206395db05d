package job

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func TestOutputOfAnotherNodeMayComeLate(t *testing.T) {
	for _, c := range []struct {
		nodes int
		delay time.Duration
		want  workflow.Cause
	}{
		{2, 5 * time.Second, workflow.CauseOK},
		{2, time.Minute, workflow.CauseMissingOutput},
		{1, time.Second, workflow.CauseMissingOutput},
	} {
		synctest.Test(t, func(t *testing.T) {
			dir := t.TempDir()
			a := Attempt{Workflow: &Context{Context: wire.Context{Dir: dir}}}
			a.Outputs, a.Needs.Nodes = []string{"result"}, c.nodes
			late := time.AfterFunc(c.delay, func() { _ = os.WriteFile(filepath.Join(dir, "result"), nil, 0o600) })
			defer late.Stop()
			if got := a.surveyOutputs(t.Context(), new(logs)).check(t.Context(), false).Cause; got != c.want {
				t.Errorf("%+v: got %s", c, got)
			}
		})
	}
}

func TestRemainsOfAFailedAttemptAreNoResult(t *testing.T) {
	// Each is what attempts do in turn. All fail but the last, and "lost" ones are not reported.
	for name, c := range map[string]struct {
		before   string
		attempts []string
		reuses   bool
		want     workflow.Cause
	}{
		"left as it was":              {attempts: []string{"echo half >out", "true"}, want: workflow.CauseMissingOutput},
		"left by two in a row":        {attempts: []string{"echo half >out", "true", "true"}, want: workflow.CauseMissingOutput},
		"left by one that was lost":   {attempts: []string{"echo half >out # lost", "true"}, want: workflow.CauseMissingOutput},
		"lost, and then left twice":   {attempts: []string{"echo half >out # lost", "true", "true"}, want: workflow.CauseMissingOutput},
		"an old result, half redone":  {before: "echo old >out", attempts: []string{"echo new >out", "true"}, want: workflow.CauseMissingOutput},
		"half a folder":               {attempts: []string{"mkdir -p out/a; touch out/a/1", "true"}, want: workflow.CauseMissingOutput},
		"half redone inside a folder": {before: "mkdir -p out/a; touch out/a/1", attempts: []string{"echo >out/a/1", "true"}, want: workflow.CauseMissingOutput},
		"written anew at once":        {attempts: []string{"echo 1 >out", "echo 2 >out"}, want: workflow.CauseOK},
		"copied with its old time":    {before: "echo 1 >in", attempts: []string{"cp -p in out", "cp -p in out"}, want: workflow.CauseOK},
		"written anew in a folder":    {attempts: []string{"mkdir -p out/a; touch out/a/1", "echo >out/a/1"}, want: workflow.CauseOK},
		"there before, never touched": {before: "echo mine >out", attempts: []string{"true", "true"}, want: workflow.CauseOK},
		"touched by chmod, twice":     {attempts: []string{"echo half >out", "chmod 600 out", "chmod 600 out"}, want: workflow.CauseMissingOutput},
		"redone past what is seen":    {attempts: []string{"mkdir -p out/z; cd out; seq 10001 | xargs touch z/last", "echo >out/z/last"}, want: workflow.CauseOK},
		"only empty folders":          {attempts: []string{"mkdir -p out/a out/b", "mkdir -p out/a out/b"}, want: workflow.CauseOK},
		"meant to be kept":            {attempts: []string{"echo half >out", "true"}, reuses: true, want: workflow.CauseOK},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			run := func(command string) {
				if out, err := exec.Command("sh", "-c", `cd "$0"; `+command, dir).CombinedOutput(); err != nil {
					t.Fatalf("%v: %s", err, out)
				}
			}
			run(c.before)
			var remains *wire.Remains
			var got wire.Report
			for _, command := range c.attempts {
				a := Attempt{Workflow: &Context{Context: wire.Context{Dir: dir}}, sentAt: time.Now()}
				a.Outputs, a.Remains, a.ReusesOutputs = []string{"out"}, remains, c.reuses
				outputs := a.surveyOutputs(t.Context(), new(logs))
				run(command)
				if got, remains = outputs.check(t.Context(), false), (&wire.Remains{Stamps: outputs.remains(false, nil)}); strings.HasSuffix(command, "lost") {
					remains = &wire.Remains{Unseen: workflow.Duration(time.Since(a.sentAt))}
				}
			}
			if got.Cause != c.want {
				t.Errorf("got %s (%s), want %s", got.Cause, got.Detail, c.want)
			}
		})
	}
}

func TestLostAttemptIsNotBlamedForWhatWasWrittenJustBeforeIt(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "out")
	if err := os.WriteFile(path, []byte("whole"), 0o600); err != nil {
		t.Fatal(err)
	}
	written := look(path, 0).changed
	<-time.After(time.Until(written.Add(600 * time.Millisecond))) // files have the real clock's times
	for name, c := range map[string]struct {
		lostAt        time.Time
		latency, skew time.Duration
		want          workflow.Cause
	}{
		"it began afterwards":                 {lostAt: written.Add(500 * time.Millisecond), want: workflow.CauseOK},
		"it began before":                     {lostAt: written, want: workflow.CauseMissingOutput},
		"it began before, and news was slow":  {lostAt: written, latency: 300 * time.Millisecond, want: workflow.CauseMissingOutput},
		"it began before, by a clock far off": {lostAt: written, latency: 300 * time.Millisecond, skew: time.Hour, want: workflow.CauseMissingOutput},
	} {
		a := Attempt{Workflow: &Context{Context: wire.Context{Dir: dir}}, sentAt: time.Now()}
		told := a.sentAt.Add(-c.latency)
		a.Outputs = []string{"out"}
		a.Remains = &wire.Remains{Unseen: workflow.Duration(max(told.Sub(c.lostAt), 1)), ToldAt: told.Add(c.skew).UnixMilli()}
		if got := a.surveyOutputs(t.Context(), new(logs)).check(t.Context(), false); got.Cause != c.want {
			t.Errorf("%s: got %s, want %s", name, got.Cause, c.want)
		}
	}
}
