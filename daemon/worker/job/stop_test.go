package job

import (
	"syscall"
	"testing"
)

func TestParseSignal(t *testing.T) {
	for text, want := range map[string]syscall.Signal{"SIGUSR1": syscall.SIGUSR1, "term": syscall.SIGTERM, "2": syscall.SIGINT, "SIGFOO": 0, "0": 0, "99": 0} {
		if got, err := parseSignal(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("%s: got %d, %v", text, got, err)
		}
	}
}
