package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/batch"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// corpus holds recordings of a real OpenPBS, which are not part of the repository.
const corpus = "../../../shared/corpus/openpbs"

var recordingForm = regexp.MustCompile(`(?s)^\$ (.*?)\n--- stdout\n(.*?)--- stderr\n(.*?)--- exit (\d+)`)

// replaying answers the executor's commands with recordings, in order. Those named own/NAME are in testdata.
// A query must be the very command that was recorded.
func replaying(t *testing.T, dialect, names string) *executor {
	var recordings [][]string
	for name := range strings.FieldsSeq(names) {
		dir := corpus
		if own, isOwn := strings.CutPrefix(name, "own/"); isOwn {
			dir, name = "testdata", own
		} else if _, err := os.Stat(corpus); err != nil {
			t.Skip("the recordings are not here")
		}
		text, err := os.ReadFile(filepath.Join(dir, name+".txt"))
		if err != nil {
			t.Fatal(err)
		}
		recordings = append(recordings, recordingForm.FindStringSubmatch(string(text))[1:])
	}
	t.Cleanup(func() {
		if len(recordings) > 0 {
			t.Errorf("it never ran %s", recordings[0][0])
		}
	})
	return &executor{Dialect: dialect, dir: t.TempDir(), run: func(c batch.Command, _ context.Context) (batch.Output, error) {
		if len(recordings) == 0 {
			t.Fatalf("it also ran %q", c.Argv)
		}
		r := recordings[0]
		if recordings = recordings[1:]; c.Argv[0] != "qsub" && strings.Join(c.Argv, " ") != r[0] {
			t.Fatalf("it ran %q in place of %s", c.Argv, r[0])
		}
		out := batch.Output{Stdout: r[1], Stderr: r[2]}
		switch code, _ := strconv.Atoi(r[3]); code {
		case 0:
			return out, nil
		case 124: // timeout(1) ended it
			return out, context.DeadlineExceeded
		default:
			return out, &batch.ExitError{Program: c.Argv[0], Code: code, Output: out}
		}
	}}
}

// refs takes a word that starts with a digit for a handle, and any other for a tag.
func refs(words string) (list []sdk.Ref) {
	for word := range strings.FieldsSeq(words) {
		if word[0] <= '9' {
			list = append(list, sdk.Ref{Tag: "belay-other", Handle: word})
		} else {
			list = append(list, sdk.Ref{Tag: word})
		}
	}
	return list
}

func TestPoll(t *testing.T) {
	for _, c := range []struct{ dialect, recordings, refs, want, reason string }{
		{"pbs", "qstat-queued-x-f", "14.pbs1", "pending", "Not enough free nodes"},
		{"pbs", "qstat-held-x-f", "16.pbs1", "pending", ""},
		{"pbs", "qstat-never-runs-x-f", "15.pbs1", "pending/unmatched", "Can Never Run: Insufficient amount of resource: ncpus (R: 64 A: 8 T: 8)"},
		{"pbs", "qstat-running-x-f", "13.pbs1", "running", ""},
		{"pbs", "qstat-suspended-x-f", "13.pbs1", "suspended", ""},
		{"pbs", "qstat-preempted-x-f", "13.pbs1", "suspended", ""},
		{"pbs", "qstat-finished-ok-x-f", "2.pbs1", "ended", "exit status 0"},
		{"pbs", "qstat-finished-exit3-x-f", "12.pbs1", "ended", "exit status 3"},
		{"pbs", "qstat-walltime-x-f", "19.pbs1", "ended/walltime", "and exceeded resource walltime"},
		{"pbs", "qstat-memory-x-f", "24.pbs1", "ended/oom", ""},
		{"pbs", "qstat-deleted-x-f", "13.pbs1", "ended/canceled", ""},
		{"pbs", "qstat-unknown-x-f", "9999.pbs1", "gone", ""},
		{"pbs", "qstat-multi-x-f", "16.pbs1 12.pbs1 9999.pbs1", "pending ended gone", ""},
		{"pbs", "qstat-nohistory-multi-x-f qstat-nohistory-multi-f", "1.pbs1 0.pbs1 9999.pbs1", "running gone gone", ""},
		{"pbs", "qstat-nohistory-finished-x-f qstat-nohistory-finished-f", "0.pbs1", "gone", ""},
		{"pbs", "qstat-server-down-x-f", "28.pbs1", "error", "cannot connect"},
		{"pbs", "qselect-finished-x qstat-finished-ok-x-f", "belay-ok", "ended", ""},
		{"pbs", "qselect-no-match-x", "belay-nosuch", "gone", ""},
		{"pbs", "server-frozen-6-qselect-x-after-thaw", "belay-fg", "gone", ""},
		{"pbs", "qselect-server-down-x", "belay-survivor", "error", "cannot connect"},

		{"pbs", "own/qstat-mixed", "811.head.example.org 812.head.example.org 813.head.example.org 814.head.example.org 815.head.example.org 816.head.example.org 81.head.example.org",
			"running ended/preempted ended/node_fail unknown ended unknown gone", ""},
		{"pbs", "own/qselect-no-history own/qselect-found own/qstat-no-history own/qstat-found", "belay-lost", "pending", "a = b"},
		{"pbs", "own/qstat-xml", "7.head", "error", "is the dialect right?"},
		{"pbs", "own/qstat-frozen", "7.head", "error", "deadline"},
		{"torque", "own/torque-qstat", "5.head 6.head 7.head 8.head", "running ended/walltime ended/oom gone", ""},
	} {
		t.Run(c.recordings, func(t *testing.T) {
			statuses, err := replaying(t, c.dialect, c.recordings).Poll(t.Context(), refs(c.refs))
			got, reason := []string{"error"}, fmt.Sprint(err)
			if err == nil {
				got, reason = nil, statuses[0].Reason
			}
			for _, s := range statuses {
				got = append(got, strings.TrimSuffix(s.State.String()+"/"+string(s.Cause), "/"))
			}
			if strings.Join(got, " ") != c.want || !strings.Contains(reason, c.reason) {
				t.Errorf("got %q with %q, want %s with %q", got, reason, c.want, c.reason)
			}
		})
	}
}

func TestSubmit(t *testing.T) {
	for recording, want := range map[string]string{
		"qsub-ok": "2.pbs1", "qsub-accepted-never-runs": "15.pbs1", "own/qsub-banner": "812.head.example.org",
		"qsub-refused-user-queued-limit": "later", "qsub-refused-queue-disabled": "later", "qsub-server-down": "later",
		"qsub-refused-over-queue-mem": "unrunnable", "qsub-refused-over-queue-ncpus": "unrunnable", "qsub-refused-over-queue-walltime": "unrunnable",
		"qsub-refused-unknown-queue": "never", "qsub-refused-unknown-resource": "never", "qsub-refused-bad-mem": "never", "qsub-refused-bad-name": "never",
		"server-frozen-5-qsub-f": "unknown", "own/qsub-lost-reply": "unknown",
	} {
		t.Run(recording, func(t *testing.T) {
			e := replaying(t, "pbs", recording)
			got, err := e.Submit(t.Context(), sdk.Request{Tag: "belay-x", Command: []string{"belay", "worker"}})
			switch {
			case errors.Is(err, sdk.ErrUnrunnable):
				got = "unrunnable"
			case errors.Is(err, sdk.ErrNever):
				got = "never"
			case errors.Is(err, sdk.ErrTryLater):
				got = "later"
			case err != nil:
				got = "unknown"
			}
			if left, _ := os.ReadDir(e.dir); got != want || len(left) > 0 {
				t.Errorf("got %s (%v) and the files %v, want %s", got, err, left, want)
			}
		})
	}
}

func TestCancel(t *testing.T) {
	for _, c := range []struct {
		recordings, ref string
		fails           bool
	}{
		{"qdel-running", "13.pbs1", false},
		{"qdel-finished qstat-finished-ok-x-f", "2.pbs1", false},
		{"qdel-unknown qstat-unknown-x-f", "9999.pbs1", false},
		{"qdel-nohistory-finished qstat-nohistory-finished-x-f qstat-nohistory-finished-f", "0.pbs1", false},
		{"qselect-queued-x qstat-queued-x-f qdel-queued", "belay-queued", false},
		{"qdel-server-down qstat-server-down-x-f", "28.pbs1", true},
	} {
		t.Run(c.recordings, func(t *testing.T) {
			if err := replaying(t, "pbs", c.recordings).Cancel(t.Context(), refs(c.ref)[0]); (err != nil) != c.fails {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestQsubArguments(t *testing.T) {
	request := sdk.Request{
		Tag: "belay-x", Partition: "workq", Nodes: 2, Walltime: 90 * time.Second,
		Resources: workflow.Resources{CPUs: 4, Memory: 1536*workflow.MiB + 1, GPUs: 1},
	}
	for dialect, want := range map[string]string{
		"pbs":    "select=2:ncpus=4:mem=1537mb:ngpus=1,place=scatter,walltime=00:01:30 -f -q workq -A physics",
		"torque": "nodes=2:ppn=4:gpus=1,mem=3074mb,walltime=00:01:30 -q workq -A physics",
	} {
		args, err := (&executor{Dialect: dialect, Account: "physics"}).qsubArguments(request)
		if want = "-N belay-x -r n -j oe -o /dev/null -l " + want; err != nil || !slices.Equal(args, strings.Fields(want)) {
			t.Errorf("%s: got %q, %v", dialect, args, err)
		}
	}
	request.Account = "a;b"
	if args, err := new(executor).qsubArguments(request); err == nil {
		t.Errorf("an account that is no name gave %q", args)
	}
}
