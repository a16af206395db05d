package job

import (
	"fmt"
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

// halfway gives an attempt that is cut short in the last of its files in a folder, and one that writes others.
func halfway(first, second string) []string {
	const write = "for f in %s; do f=out/$f.csv; mkdir -p ${f%%/*}; echo 1,2 >$f; done"
	return []string{fmt.Sprintf(write, first) + "; printf 1, >$f", fmt.Sprintf(write, second)}
}

func TestRemainsOfAFailedAttemptAreNoResult(t *testing.T) {
	const tick = "sleep 0.03; " // of the clock that gives files their times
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
		"behind a link made anew":     {attempts: []string{tick + "echo half >cache; " + tick + "ln -s cache out", "ln -sf cache out"}, want: workflow.CauseMissingOutput},
		"behind a hard link":          {attempts: []string{tick + "echo half >cache; " + tick + "ln cache out", "rm out; ln cache out"}, want: workflow.CauseMissingOutput},
		"an input, linked anew":       {before: "echo 1 >in", attempts: []string{"ln -s in out", "ln -sf in out"}, want: workflow.CauseOK},
		"in a folder of links":        {attempts: []string{"mkdir out; ln -s ../a ../b out; echo >a; printf 1, >b", "ln -s ../c out; echo >c"}, want: workflow.CauseMissingOutput},
		"redone through a link":       {attempts: []string{"mkdir out; ln -s ../a out; printf 1, >a", "echo 1,2 >a"}, want: workflow.CauseOK},
		"links to an empty input":     {before: "echo >a; : >b; echo >c; " + tick + tick, attempts: []string{"mkdir out; ln -s ../a ../b out", "ln -s ../c out"}, want: workflow.CauseOK},
		"beside belay's own files":    {before: "mkdir -p out/job_stdio", attempts: []string{"echo half >out/a", "mkdir out/spool; touch out/job_stdio/log out/spool/j"}, want: workflow.CauseMissingOutput},
		"named like a temporary":      {attempts: halfway("temp_280 temp_290", "temp_300 temp_310 temp_320"), want: workflow.CauseMissingOutput},
		"named with a year":           {attempts: halfway("rain.2019", "rain.2020 rain.2021"), want: workflow.CauseMissingOutput},
		"named with a large number":   {attempts: halfway("s.4711 s.5813 s.7001", "s.9000"), want: workflow.CauseMissingOutput},
		"named with pids":             {attempts: halfway("x.4711 x.4712", "x.4790 x.4791"), want: workflow.CauseOK},
		"temporaries left behind":     {attempts: halfway("tmp1 tmp2", "result"), want: workflow.CauseOK},
		"a folder for each try":       {attempts: halfway("train1/metrics", "train2/metrics"), want: workflow.CauseOK},
		"a series for each try":       {attempts: halfway("run1/epoch1 run1/epoch2", "run2/epoch1 run2/epoch2 run2/epoch3"), want: workflow.CauseOK},
		"two versions in each try":    {attempts: halfway("version_0/m version_1/m", "version_2/m version_3/m"), want: workflow.CauseOK},
		"a folder for each sample":    {attempts: halfway("s1/metrics s2/metrics", "s3/metrics"), want: workflow.CauseMissingOutput},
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
