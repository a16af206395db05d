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
	usual := terms
	terms = map[role]term{}
	for role, term := range usual {
		term.patience = 300 * time.Millisecond
		terms[role] = term
	}
	t.Cleanup(func() { terms = usual })
	const stopped, cut = "left running in the background was stopped", "did nothing for"
	// The server keeps the stdin that it was given, and the script has a >(…) that the command does not show.
	const server = `echo | perl -MIO::Socket::UNIX -e '$s = IO::Socket::UNIX->new(Local => "socket", Listen => 1); fork or sleep 600'`
	const script = `printf 'true > \76(%s)' `
	scripts := map[string]string{
		"slow-writer":    `bash -c 'seq 20 > >(perl -e "for (<>) { syswrite STDERR, 1; select undef, undef, undef, 0.05 }" >/dev/null)'`,
		"idle-writer":    `bash -c 'true > >(perl -e "sleep 600")'`,
		"awaited-writer": `bash -c 'true > >(perl -e "sleep 1"); wait $!'`,
		"monitor":        `echo | perl -e '<>; fork or exec "perl", "-e", "while (1) { syswrite STDOUT, 1; select undef, undef, undef, 0.05 }"'`,
	}
	for command, want := range map[string]struct {
		code   int
		note   string
		isLeft bool
	}{
		`true > >(sleep 600)`:                                    {code: 1, note: cut},
		`true > >(sleep 600); exit 3`:                            {code: 3, note: cut},
		`true > >(nice sleep 600)`:                               {code: 1, note: cut},
		`true > >(setsid sleep 600)`:                             {code: 1, note: cut},
		`true > >(sleep 1; touch ended); wait $!; test -e ended`: {},
		`true > >(for i in $(seq 12); do sleep 0.1; echo; done)`: {},
		script + `'sleep 600' | bash`:                            {code: 1, note: cut},
		script + `'sleep 600; true' | bash`:                      {code: 1, note: cut},
		`mkfifo p; { read; for i in $(seq 12); do sleep 0.1; echo; done; } <p >out & echo >p; sleep 0.1`:                   {},
		`mkfifo p; exec 3<>p; tee out <p & echo >&3; sleep 0.1`:                                                            {code: 1, note: "while it was writing"},
		`echo | while sleep 0.05; do echo; done >out & sleep 0.1`:                                                          {code: 1, note: "while it was writing"},
		`mkdir out; sleep 600 >out/part & sleep 0.1`:                                                                       {code: 1, note: "while it was writing"},
		`perl -e 'pipe R, W; fork or do { close W; <R>; select undef, undef, undef, 0.1 }'`:                                {},
		`echo | perl -e 'fork or exec "perl", "-e", "while (1) { syswrite STDOUT, 1; select undef, undef, undef, 0.05 }"'`: {note: stopped},
		`sh slow-writer`:       {},
		`sh slow-writer | cat`: {},
		`sh idle-writer`:       {note: "put `wait $!` after"},
		`sh awaited-writer`:    {},
		`sh monitor`:           {note: stopped},
		`mkfifo p; perl -e 'open P, "p"; <P>; close P; open C, ">closed"; select undef, undef, undef, 0.1' & echo >p; until [ -e closed ]; do :; done`: {},
		`mkdir out; while date; do sleep 0.05; done >out/gpu.log & sleep 0.1`:                                                                          {note: "`kill $!`"},
		`mkdir out; while date; do sleep 0.05; done >out/gpu.log & sleep 0.1; kill $!`:                                                                 {},
		`sleep 600 >out & sleep 0.1`:                              {code: 1, note: "while it was writing"},
		`echo | perl -e 'fork or exec "sleep", 600'`:              {note: stopped},
		`echo | perl -e 'fork or sleep 600'; true > >(cat)`:       {code: 1, note: cut},
		server + `; true > >(cat)`:                                {note: stopped},
		server + ` >out`:                                          {code: 1, note: "while it was writing"},
		server + ` >out 2>&1`:                                     {note: "while it was writing"},
		`mkdir out; sleep 600 >out/run.log & sleep 0.1`:           {note: "while it was writing"},
		`sleep 600 >out & sleep 0.1; kill $!`:                     {},
		`{ echo; exec sleep 600 >&-; } >out & sleep 0.5`:          {note: stopped},
		`sleep 600 | cat | cat >out & sleep 0.1`:                  {code: 1, note: "while it was writing"},
		`setsid sleep 600 >out & sleep 0.1; true > >(cat)`:        {note: "left running while it was writing", isLeft: true},
		`echo | perl -e 'fork or sleep 600'`:                      {note: "start it with `</dev/null`"},
		`echo | perl -e 'fork or sleep 600' </dev/null`:           {note: stopped},
		`echo | setsid -f sleep 600`:                              {isLeft: true},
		`env --default-signal sleep 600 </etc/passwd & sleep 0.1`: {note: stopped},
		`echo password | sleep 600 &`:                             {note: stopped},
		`sleep 600 | sleep 600 &`:                                 {note: stopped},
		`sleep 600 | env --default-signal sleep 600 &`:            {note: stopped},
		`echo | while sleep 0.05; do cat /etc/passwd; done &`:     {note: stopped},
		`mkfifo control; sleep 600 <control & echo quit >control`: {note: stopped},
	} {
		t.Run(command, func(t *testing.T) {
			t.Parallel()
			p := process{dir: t.TempDir(), marker: rand.Text(), turn: turnOf(1)}
			p.env = []string{"PATH=" + os.Getenv("PATH"), markerPair(p.marker)}
			p.outputs = func() []string { return []string{filepath.Join(p.dir, "out")} }
			for name, text := range scripts {
				if err := os.WriteFile(filepath.Join(p.dir, name), []byte(text), 0o600); err != nil {
					t.Fatal(err)
				}
			}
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

func TestWriterWithHiddenFilesIsNotAwaitedBeforeTheServersAreStopped(t *testing.T) {
	for _, others := range [][]*leftover{nil, {{role: server, isHidden: true}}} {
		hidden := &leftover{Process: proc.Process{PID: 2}, input: foregroundPipe, role: writer, isHidden: true}
		if markFed(append(others, hidden)); hidden.role != writer || hidden.isFed != (len(others) > 0) {
			t.Errorf("beside %d servers it is %+v", len(others), hidden)
		}
	}
}
