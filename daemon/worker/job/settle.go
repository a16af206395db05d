package job

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/daemon/spawn"
	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// patience is how long a writer may be idle, how long a fifoReader or an outputWriter may, and how long a lastStage has in all.
var patience = map[role]time.Duration{writer: 5 * time.Minute, fifoReader: 10 * time.Second, lastStage: 10 * time.Second, outputWriter: 10 * time.Second}

const (
	// A leftover is idle if in all its patience it has done less than these.
	busyCPU, busyBytes = 500 * time.Millisecond, 64 << 10
	// setUpLimit bounds the wait for new leftovers to show what they are.
	setUpLimit = 5 * time.Second
	// politeRounds is how often servers get SIGTERM, if each that is stopped starts another.
	politeRounds = 3
	mostNames    = 5
)

// settling waits for what an ended command piped into, and stops the servers that it left.
type settling struct {
	tree  *tree
	stdin pipe
	// keepsServers leaves running whatever is not waited for.
	keepsServers bool
	// hasOtherPipes is set for a command that has pipes and shows no >(…). A server may then have inherited one as its stdin.
	hasOtherPipes bool
	// outputs are the paths that the job has declared.
	outputs    []string
	hadWriters bool

	awaited map[identity]*awaited
	// These are names: of what was stopped, and of the idle writers that were cut short or left running.
	stopped, cut, left map[string]bool
}

type identity struct {
	pid     int
	started uint64
}

// awaited is what is remembered of a leftover that something was piped into. Its role is server once it has been given up.
type awaited struct {
	role role
	// due is when it must have done more than cpu and bytes. It is unset while the leftover is fed.
	due   time.Time
	cpu   time.Duration
	bytes int64
}

// run returns ctx's cause if that ends while there is something to wait for.
func (s *settling) run(ctx context.Context) error {
	s.awaited, s.stopped, s.cut, s.left = map[identity]*awaited{}, map[string]bool{}, map[string]bool{}, map[string]bool{}
	for rounds := 0; ; {
		all := s.look(ctx)
		waitFor, due := s.unfinished(all)
		switch {
		case len(waitFor) > 0:
			if !awaitAny(ctx, waitFor, due) {
				return context.Cause(ctx)
			}
		case !s.keepsServers && slices.ContainsFunc(all, s.isInTheWay):
			rounds++
			s.stopServers(all, rounds <= politeRounds)
		default:
			return nil
		}
	}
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
		if known := s.awaited[identity{l.PID, l.Started}]; known != nil {
			l.role = known.role
		} else if l.role == writer && s.hasOtherPipes {
			l.role = fifoReader
		} else if (l.role == server || l.role == lastStage) && l.writesTo(s.outputs) {
			l.role = outputWriter
		}
	}
	markFed(all)
	return all
}

// unfinished returns the leftovers that are waited for now, and when to look at them again.
func (s *settling) unfinished(all []*leftover) (waitFor []proc.Process, due time.Time) {
	now := time.Now()
	for _, l := range all {
		if l.role == server || (l.role == lastStage && (s.keepsServers || l.Group != s.tree.group)) {
			continue
		}
		a := s.awaited[identity{l.PID, l.Started}]
		if a == nil {
			a = new(awaited)
			s.awaited[identity{l.PID, l.Started}] = a
		}
		s.hadWriters = s.hadWriters || l.role != outputWriter
		if a.role = l.role; l.isFed {
			a.due = time.Time{}
			continue
		}
		if !now.Before(a.due) && !a.renew(l, now) {
			a.role = server
			s.noteIdle(l)
		}
		if waitFor = append(waitFor, l.Process); due.IsZero() || a.due.Before(due) {
			due = a.due
		}
	}
	return waitFor, due
}

func (s *settling) noteIdle(l *leftover) {
	switch {
	case l.role != writer:
	case s.keepsServers || hasOwnSession(l.PID): // a daemon that was handed something on its stdin
		addAll(s.left, l.names)
	default:
		addAll(s.cut, l.names)
	}
}

// renew gives a leftover its first stretch of patience, or another if it was busy in the last.
func (a *awaited) renew(l *leftover, now time.Time) bool {
	cpu, bytes := l.work()
	isBusy := (cpu-a.cpu).Abs() >= busyCPU || max(bytes-a.bytes, a.bytes-bytes) >= busyBytes
	if l.role == outputWriter { // a monitor that logs to an output never ends, and uses little
		isBusy = cpu-a.cpu >= patience[outputWriter]/4
	}
	if !a.due.IsZero() && (!isBusy || l.role == lastStage) {
		return false
	}
	a.due, a.cpu, a.bytes = now.Add(patience[l.role]), cpu, bytes
	return true
}

// awaitAny returns when one of the processes has ended or the time is due, or with false when ctx has ended.
func awaitAny(ctx context.Context, processes []proc.Process, due time.Time) bool {
	for pause := time.Millisecond; countAlive(processes) == len(processes) && time.Now().Before(due); pause = min(2*pause, longestPause) {
		select {
		case <-ctx.Done():
			return false
		case <-time.After(pause):
		}
	}
	return true
}

// isInTheWay reports whether servers must be stopped on account of a leftover. Those that have all left the group may stay.
func (s *settling) isInTheWay(l *leftover) bool {
	return l.Group == s.tree.group || l.role == writer || (len(s.cut) > 0 && !hasOwnSession(l.PID))
}

// stopServers spares the rest, which then find the end of their input.
func (s *settling) stopServers(all []*leftover, politely bool) {
	servers := newTree(0, "")
	for _, l := range all {
		if l.role == server || (l.role == lastStage && l.Group != s.tree.group) {
			addAll(s.stopped, l.names)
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
		if name != "" { // it ended as it was read
			set[name] = true
		}
	}
}

// verdict gives the command's exit code, and says what was cut short. A command whose writer was stopped has not succeeded.
func (s *settling) verdict(code int) (int, string) {
	switch {
	case len(s.cut) > 0:
		return max(code, 1), fmt.Sprintf("what it piped into (%s) did nothing for %s and was stopped; end the command with `wait $!` to wait longer",
			listNames(s.cut), workflow.Duration(patience[writer]).Human())
	case len(s.stopped) > 0:
		return code, "what it left running in the background was stopped (" + listNames(s.stopped) + ")"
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

// Settle does for a command that has ended outside a worker what a worker does for its own, and gives the exit code and a note.
// This process must be in the command's group, with its marker. The group's leader started the command.
func Settle(ctx context.Context, code int, keepsServers bool) (int, string, error) {
	s := settling{tree: newTree(syscall.Getpgrp(), os.Getenv(spawn.MarkerVariable)), keepsServers: keepsServers}
	if s.tree.marker == "" { // typed at a terminal, it would stop processes that are no job's
		return code, "", errors.New("only belay itself runs this, after a command of a job or a hook")
	}
	var isAlive bool
	if s.tree.keeper, isAlive = proc.Find(s.tree.group); !isAlive {
		return code, "", nil
	}
	s.stdin = ownStdin()
	err := s.run(ctx)
	code, note := s.verdict(code)
	return code, note, err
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
