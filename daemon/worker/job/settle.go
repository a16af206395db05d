package job

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	// setUpLimit bounds the wait for new leftovers to show what they are.
	setUpLimit = 5 * time.Second
	// longWait is when the job's log is told what holds it up.
	longWait = time.Minute
	// politeRounds is how often servers get SIGTERM, if each that is stopped starts another.
	politeRounds = 3
	mostNames    = 5
	whileWriting = " while it was writing "
)

// settling waits for what an ended command piped into, and stops the servers that it left.
type settling struct {
	hints
	tree  *tree
	stdin pipe
	// log, if set, hears of a long wait.
	log io.Writer
	// keepsServers leaves running whatever is not waited for.
	keepsServers bool
	hadWriters   bool

	awaited map[identity]*awaited
	// These are names: of what was stopped, of the outputs that it had open, and of the idle writers that were cut short or left running.
	stopped, open, cut, left map[string]bool
	// broken are the outputs among those that are no logs, and cutFiles their files that were open.
	broken   map[string]bool
	cutFiles []string
	// stillOpen are the outputs that something which is left running has open.
	stillOpen map[string]bool
	// pipeCost is set if a server was waited for only because it had a pipe, and mayBeWriter if it may have been piped into.
	pipeCost, mayBeWriter bool
}

type identity struct {
	pid     int
	started uint64
}

// awaited is what is remembered of a leftover that is waited for. It may close its files before it ends.
type awaited struct {
	input  input
	output string
	// role is server once it has been given up.
	role role
	// due is when it must have done more than cpu and bytes. It is unset while the leftover is fed.
	due   time.Time
	cpu   time.Duration
	bytes int64
}

// run returns ctx's cause if that ends while there is something to wait for.
func (s *settling) run(ctx context.Context) error {
	s.awaited, s.stopped, s.open, s.cut, s.left = map[identity]*awaited{}, map[string]bool{}, map[string]bool{}, map[string]bool{}, map[string]bool{}
	s.broken, s.stillOpen = map[string]bool{}, map[string]bool{}
	for rounds, began := 0, time.Now(); ; {
		all := s.look(ctx)
		waitFor, due := s.unfinished(all)
		switch {
		case len(waitFor) > 0:
			if s.log != nil && time.Since(began) > longWait {
				s.noteWait(waitFor)
			}
			if !awaitAny(ctx, waitFor, due) {
				return context.Cause(ctx)
			}
		case !s.keepsServers && slices.ContainsFunc(all, s.isInTheWay):
			rounds++
			s.stopServers(all, rounds <= politeRounds)
		default:
			for _, l := range all {
				addAll(s.stillOpen, outputsOf(resultsAmong(l.written, l)))
			}
			return nil
		}
	}
}

func (s *settling) noteWait(waitFor []*leftover) {
	names := map[string]bool{}
	for _, l := range waitFor {
		addAll(names, l.names)
	}
	_, _ = fmt.Fprintf(s.log, "belay: the command has ended; waiting for what it left at work (%s)\n", listNames(names)) // it is only a remark
	s.log = nil
}

func (s *settling) look(ctx context.Context) (all []*leftover) {
	limit := time.Now().Add(setUpLimit)
	for pause := time.Millisecond; ; pause = min(2*pause, longestPause) {
		members := s.tree.members()
		if len(members) == 0 { // a listing misses the child of a process that forks and ends meanwhile
			members = s.tree.members()
		}
		all = leftoversOf(members, s.stdin)
		if !slices.ContainsFunc(all, func(l *leftover) bool { return l.isNew }) || time.Now().After(limit) {
			break
		}
		if time.Sleep(pause); ctx.Err() != nil {
			limit = time.Time{}
		}
	}
	for _, l := range all {
		if l.written = l.writtenOf(s.outputs); len(l.written) > 0 {
			l.output = l.written[0].output
		}
		known := s.awaited[identity{l.PID, l.Started}]
		if known == nil {
			l.role = s.roleOf(l)
			continue
		}
		l.input, l.output, l.role = known.input, cmp.Or(l.output, known.output), known.role
		if l.role == server {
			continue
		}
		// It may have closed its files, or become another program. Only a socket shows that it deserves less patience.
		if now := s.roleOf(l); now < l.role && now != server || l.listens() {
			l.role = now
		}
	}
	markFed(all)
	return all
}

// unfinished returns the leftovers that are waited for now, and when to look at them again.
func (s *settling) unfinished(all []*leftover) (waitFor []*leftover, due time.Time) {
	now := time.Now()
	due = now.Add(terms[background].patience)
	for _, l := range all {
		if l.role == server {
			continue
		}
		a := s.awaited[identity{l.PID, l.Started}]
		if a == nil || a.role != l.role || l.isFed {
			a = &awaited{role: l.role}
			s.awaited[identity{l.PID, l.Started}] = a
		}
		s.hadWriters = s.hadWriters || l.input != noInput
		if a.input, a.output = l.input, l.output; l.isFed {
			continue
		}
		if !now.Before(a.due) && !a.renew(l, now) {
			a.role = server
			s.noteIdle(l)
		}
		if waitFor = append(waitFor, l); a.due.Before(due) {
			due = a.due
		}
	}
	return waitFor, due
}

func (s *settling) noteIdle(l *leftover) {
	switch {
	case l.role == interpreter || l.role == heir:
		s.mayBeWriter = true
	case l.role != writer:
		s.pipeCost = s.pipeCost || (l.input == foregroundPipe && l.output == "")
	case s.keepsServers:
		addAll(s.left, l.names)
	default:
		addAll(s.cut, l.names)
	}
}

// renew gives a leftover its first stretch of patience, or another if it was busy in the last.
func (a *awaited) renew(l *leftover, now time.Time) bool {
	term := terms[l.role]
	cpu, bytes := l.work()
	if isBusy := (cpu-a.cpu).Abs() >= term.cpu || max(bytes-a.bytes, a.bytes-bytes) >= term.bytes; !isBusy && !a.due.IsZero() {
		return false
	}
	a.due, a.cpu, a.bytes = now.Add(term.patience), cpu, bytes
	return true
}

// awaitAny returns when one of the leftovers has ended or the time is due, or with false when ctx has ended.
func awaitAny(ctx context.Context, leftovers []*leftover, due time.Time) bool {
	processes := make([]proc.Process, len(leftovers))
	for i, l := range leftovers {
		processes[i] = l.Process
	}
	for pause := time.Millisecond; countAlive(processes) == len(processes) && time.Now().Before(due); pause = min(2*pause, longestPause) {
		select {
		case <-ctx.Done():
			return false
		case <-time.After(pause):
		}
	}
	return true
}

// isInTheWay reports whether servers must be stopped on account of a leftover. Those that all have sessions of their own may stay.
func (s *settling) isInTheWay(l *leftover) bool {
	return !hasOwnSession(l.PID) || l.role == writer || len(s.cut) > 0
}

// stopServers spares the rest, which then find the end of their input.
func (s *settling) stopServers(all []*leftover, politely bool) {
	servers := newTree(0, "")
	for _, l := range all {
		if l.role == server {
			addAll(s.stopped, l.names)
			addAll(s.open, []string{l.output})
			results := resultsAmong(slices.Concat(l.written, fedBy(l, all)), l)
			addAll(s.broken, outputsOf(results))
			for _, file := range results {
				s.cutFiles = append(s.cutFiles, file.path)
			}
			for _, p := range l.family {
				servers.known[p.PID] = p.Started
			}
		}
	}
	if politely {
		servers.terminate()
	} else {
		servers.kill()
	}
}

func addAll(set map[string]bool, names []string) {
	for _, name := range names {
		if name != "" {
			set[strings.ToValidUTF8(name, "?")] = true
		}
	}
}

// verdict gives the command's exit code, and says what was cut short. A command whose writer was stopped has not succeeded.
func (s *settling) verdict(code int) (int, string) {
	switch stopped := "what it left running in the background was stopped (" + listNames(s.stopped) + ")"; {
	case len(s.cut) > 0:
		return max(code, 1), fmt.Sprintf("what it piped into (%s) did nothing for %s and was stopped; end the command with `wait $!` to wait longer",
			listNames(s.cut), workflow.Duration(terms[writer].patience).Human())
	case len(s.broken) > 0:
		return max(code, 1), stopped + whileWriting + listNames(s.broken) + "; to let it finish, end the command with `wait`, or if it never does, with `kill $!`"
	case len(s.open) > 0:
		return code, stopped + whileWriting + listNames(s.open) + "; end the command with `kill $!` if that never finishes, as a monitor or a server, and else with `wait`"
	case len(s.stillOpen) > 0:
		return code, "what it started in a session of its own was left running" + whileWriting + listNames(s.stillOpen)
	case s.mayBeWriter && len(s.stopped) > 0:
		return code, stopped + " after " + workflow.Duration(terms[interpreter].patience).Human() +
			"; if a script pipes into it with >(…), put `wait $!` after that line, and if it is a monitor, start it with `</dev/null`"
	case s.pipeCost && len(s.stopped) > 0:
		return code, stopped + ", after a wait because it had a pipe; to spare that, start it with `</dev/null`"
	case len(s.stopped) > 0:
		return code, stopped
	case len(s.left) > 0:
		return code, "what it piped into (" + listNames(s.left) + ") is idle, and was left running"
	default:
		return code, ""
	}
}

func listNames(set map[string]bool) string {
	names := slices.Sorted(maps.Keys(set))
	if len(names) > mostNames {
		names = append(names[:mostNames], "and others")
	}
	return strings.Join(names, ", ")
}

// AwaitWriters waits for what a command piped into that this process ran with the marker, and stops nothing.
func AwaitWriters(ctx context.Context, marker string) error {
	s := settling{tree: newTree(0, marker), stdin: ownStdin(), keepsServers: true}
	return s.run(ctx)
}

func ownStdin() pipe {
	stdin, _ := pipeOf(os.Stdin.Stat())
	return stdin
}
