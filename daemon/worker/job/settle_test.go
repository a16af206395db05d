package job

import (
	"crypto/rand"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/belay-hpc/belay/sdk/proc"
)

// The waits that end only with the patience, which is cut short here. worker_pipes.txtar has the rest.
func TestWhatNeverEndsIsGivenUp(t *testing.T) {
	usual := patience
	patience = map[role]time.Duration{writer: 300 * time.Millisecond, fifoReader: 300 * time.Millisecond, lastStage: 300 * time.Millisecond}
	t.Cleanup(func() { patience = usual })
	const stopped = "left running in the background was stopped"
	for command, want := range map[string]struct {
		code   int
		note   string
		isLeft bool
	}{
		`true > >(sleep 600)`:                                     {code: 1, note: "did nothing for"},
		`true > >(sleep 600); exit 3`:                             {code: 3, note: "did nothing for"},
		`true > >(timeout 600 sleep 600)`:                         {code: 1, note: "did nothing for"},
		`true > >(sleep 1; touch ended); wait $!; test -e ended`:  {},
		`true > >(setsid sleep 600)`:                              {note: "(sleep) is idle, and was left running", isLeft: true},
		`echo | perl -e 'fork or exec "sleep", 600'`:              {note: stopped},
		`env --default-signal sleep 600 </etc/passwd & sleep 0.1`: {note: stopped},
		`echo password | sleep 600 &`:                             {note: stopped},
		`sleep 600 | sleep 600 &`:                                 {note: stopped},
		`sleep 600 | env --default-signal sleep 600 &`:            {note: stopped},
		`echo | cat /dev/zero >/dev/null &`:                       {note: stopped},
		`mkfifo control; sleep 600 <control & echo quit >control`: {note: stopped},
	} {
		t.Run(command, func(t *testing.T) {
			t.Parallel()
			p := process{dir: t.TempDir(), marker: rand.Text(), turn: turnOf(1)}
			p.env = []string{"PATH=" + os.Getenv("PATH"), markerPair(p.marker)}
			p.turn.take()
			defer p.turn.give()
			left := newTree(0, p.marker)
			defer left.kill()
			if err := p.setLine(command); err != nil {
				t.Fatal(err)
			}
			got, err := p.run(t.Context())
			if err != nil || got.code != want.code || !strings.Contains(got.note, want.note) || (got.note == "") != (want.note == "") {
				t.Errorf("got %d, %q, %v", got.code, got.note, err)
			}
			if members := left.members(); (len(members) > 0) != want.isLeft {
				t.Errorf("left: %v", members)
			}
		})
	}
}

func TestBusyWriterEarnsMorePatience(t *testing.T) {
	self := leftover{role: writer, family: []proc.Process{{PID: os.Getpid()}}}
	var a awaited
	if !a.renew(&self, time.Now()) {
		t.Fatal("it got no patience at all")
	}
	if err := os.WriteFile(filepath.Join(t.TempDir(), "out"), make([]byte, busyBytes), 0o600); err != nil {
		t.Fatal(err)
	}
	if !a.renew(&self, time.Now()) {
		t.Error("it wrote, and was given up")
	}
	if a.renew(&self, time.Now()) {
		t.Error("it did nothing, and was not given up")
	}
}

func TestWriterWithHiddenFilesIsNotAwaitedBeforeTheServersAreStopped(t *testing.T) {
	for _, others := range [][]*leftover{nil, {{role: server, isHidden: true}}} {
		hidden := &leftover{Process: proc.Process{PID: 2}, role: writer, isHidden: true}
		if markFed(append(others, hidden)); hidden.role != writer || hidden.isFed != (len(others) > 0) {
			t.Errorf("beside %d servers it is %+v", len(others), hidden)
		}
	}
}
