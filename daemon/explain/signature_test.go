package explain

import (
	"testing"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

func exit(stderr string) store.Outcome {
	return store.Outcome{Cause: workflow.CauseExit, ReturnCode: 1, StderrTail: stderr}
}

func TestSimilarErrorsShareASignature(t *testing.T) {
	for _, c := range []struct {
		a, b string
		same bool
	}{
		{"cannot open /a/b/c.csv", "cannot open ../x", true},
		{"no file 'rain.csv'.", "no file 'wind.csv'.", true},
		{"request 550e8400-e29b-41d4 failed after 1.5e3 s", "request 12345678 failed after -2 s", true},
		{"commit deadbeef at 0x7ffe is bad", "commit 9a1b2c3d at 0x10 is bad", true},
		{"2026-01-02T03:04:05 node12: refused", "2027-11-12T13:14:15 gpu-7: refused", true},
		{"train_a died", "train_b died", true},
		{"\x1b[31mValueError: 3\x1b[0m", "ValueError: 4", true},
		{"loading rain\nKeyError: 'x'", "noise\nloading wind\nKeyError: 'x'\n\n", true},
		{"", "", true},
		{"KeyError: 'x'", "IndexError: 'x'", false},
		{"No module named 'numpy'", "No module named 'scipy'", false},
		{"HTTP Error 404", "HTTP Error 503", false},
		{"disk error\nsrun: error: n1: task 0: Exited with exit code 1", "bad input\nsrun: error: n1: task 0: Exited with exit code 1", false},
		{"Error: no memory\nExecution halted", "Error: no package\nExecution halted", false},
		{"java.io.IOException\n\tat A.b(A.java:1)", "java.lang.NullPointerException\n\tat A.b(A.java:1)", false},
		{"connection refused\ncleaning up", "permission denied\ncleaning up", false},
		{"failed to load a font\nout of disk", "failed to load a font\nbad grid", false},
	} {
		a, b := signatureOf("train_a", exit(c.a)), signatureOf("train_b", exit(c.b))
		if (a.id == b.id) != c.same {
			t.Errorf("%q and %q became %q and %q; want the same: %v", c.a, c.b, a.text, b.text, c.same)
		}
	}
	other := exit("boom")
	if other.ReturnCode = 2; signatureOf("", other) == signatureOf("", exit("boom")) {
		t.Error("two exit codes are one group")
	}
}

func TestHints(t *testing.T) {
	site := compile([]config.HintPattern{{Kind: wire.HintTransient, Pattern: "ValueError: licen[cs]e"}})
	for kind, texts := range map[string][]string{
		wire.HintTransient: {
			"ConnectionRefusedError: [Errno 111]", "ssh: connect to host a port 22: Connection timed out", "OSError: Network is unreachable",
			"Temporary failure in name resolution", "503 Service Unavailable", "NCCL watchdog: operation timeout", "GPU communication error",
			"RuntimeError: CUDA out of memory.", "cat: x: Input/output error", "job PREEMPTED", "NODE_FAIL", "State: TIMEOUT",
			"ValueError: connection refused", "valueerror: License server is busy",
		},
		wire.HintPermanent: {
			"SyntaxError: x", "IndentationError: x", "ModuleNotFoundError: x", "ImportError: x", "NameError: x", "TypeError: bad 'timeout'", "ValueError: x",
			"AssertionError", "IndexError: x", "KeyError: 1", "FileNotFoundError: x", "sh: ./a: Permission denied", "Connection refused, retrying\nKeyError: 1",
		},
		"": {"", "the solver diverged"},
	} {
		for _, text := range texts {
			if got := workflow.Or(hintOf(site, exit(text)), wire.Hint{}); got.Kind != kind {
				t.Errorf("%q has the hint %+v, want %q", text, got, kind)
			}
		}
	}
	preempted := store.Outcome{Cause: workflow.CausePreempted, StderrTail: "KeyError: 1"}
	if got := hintOf(nil, preempted); got == nil || got.Name != "PREEMPTED" {
		t.Errorf("a preempted job has the hint %+v", got)
	}
}

func FuzzSignature(f *testing.F) {
	f.Add("a/b 1.\x1b[\r\n\xff .. é")
	f.Fuzz(func(t *testing.T, stderr string) {
		if text := []rune(signatureOf("job", exit(stderr)).text); len(text) > 2*maxErrorRunes+3 {
			t.Errorf("the signature has %d characters", len(text))
		}
	})
}
