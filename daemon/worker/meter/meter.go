// Package meter measures what a worker's jobs use, holds them to their memory,
// and tells which of them the kernel killed for the lack of it.
//
// One goroutine samples all jobs. A job that ends before its first sample costs a map entry and no more.
//
// Start with meter.go, which samples. watch.go follows one job, memory.go counts its pages, and oom.go weighs the kernel's kills.
package meter

import (
	"context"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	// Jobs that are young or have a limit are sampled often, and the rest seldom.
	often, seldom = 100 * time.Millisecond, time.Second
	youth         = 5 * time.Second
	// costShare keeps sampling to a small part of one CPU on a crowded machine.
	costShare = 25
	// settling is how long a new process is looked at again, since its environment comes only with its exec.
	settling = 2 * time.Second
)

// Meter watches the jobs of one worker.
type Meter struct {
	log *slog.Logger
	// total is all the memory that the worker and its jobs can have.
	total workflow.Memory
	// delegated is the folder in which jobs get cgroups of their own, or "".
	delegated string
	self      proc.Process
	wake      chan struct{}

	// sampling is held for a whole sample, and guards the next two fields.
	sampling  sync.Mutex
	processes map[int]process
	sampledAt time.Time

	mu      sync.Mutex
	watches map[string]*Watch
	asleep  bool
	kills   killLedger
	// ownPeak is the worker's own greatest size, when it was last asked for.
	ownPeak workflow.Memory
}

// process is what has been found out about a pid.
type process struct {
	proc.Process
	// watch is nil for a process that belongs to no job.
	watch *Watch
	// settled is when there is no more point in asking whose it is.
	settled time.Time
}

// New makes a meter, whose Run must be called. cgroup, if set, is a folder in which it may make cgroups.
func New(cgroup string, log *slog.Logger) *Meter {
	m := &Meter{log: log, total: proc.Machine().Memory, wake: make(chan struct{}, 1), watches: map[string]*Watch{}, asleep: true}
	m.self, _ = proc.Find(os.Getpid()) // without /proc nothing is sampled
	enclosing := proc.MemoryCgroups()
	var err error
	if m.delegated, err = delegation(cgroup, enclosing); err != nil {
		log.Warn("cannot use the cgroup; memory is limited by sampling", "error", err)
	}
	m.kills = newKillLedger(enclosing, m.delegated)
	return m
}

// Run samples until ctx ends. It sleeps while there is no job.
func (m *Meter) Run(ctx context.Context) {
	var next <-chan time.Time
	var due time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-m.wake:
			next = time.After(max(often, time.Until(due)))
		case <-next:
			began := time.Now()
			m.sample()
			// A slow sample must not leave limits unwatched for long.
			due, next = time.Now().Add(min(costShare*time.Since(began), seldom)), nil
			if pause, hasJobs := m.pause(); hasJobs {
				next = time.After(max(pause, time.Until(due)))
			}
		}
	}
}

// pause says when the next sample is due. If that is not soon, the next job to start wakes the sampler.
func (m *Meter) pause() (pause time.Duration, hasJobs bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, w := range m.watches {
		if w.Limit > 0 || time.Since(w.began) < youth {
			return often, true
		}
	}
	m.asleep = true
	return seldom, len(m.watches) > 0
}

func (m *Meter) sample() {
	m.sampling.Lock()
	defer m.sampling.Unlock()
	byMarker, byGroup := m.due()
	if len(byMarker) == 0 {
		return
	}
	for w, pids := range m.members(byMarker, byGroup) {
		w.sample(pids)
	}
}

// due returns the watches to sample, or none if all are too new to be worth it.
func (m *Meter) due() (byMarker map[string]*Watch, byGroup map[int]*Watch) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.lookForKills()
	byMarker, byGroup = map[string]*Watch{}, map[int]*Watch{}
	isWorthIt := false
	for marker, w := range m.watches {
		if w.pid != 0 && (w.Sample || w.Limit > 0) {
			byMarker[marker], byGroup[w.pid] = w, w
			isWorthIt = isWorthIt || time.Since(w.began) > often/2
		}
	}
	if !isWorthIt {
		return nil, nil
	}
	return byMarker, byGroup
}

// members finds each job's processes. It remembers those that are no job's, of which a login node has thousands.
func (m *Meter) members(byMarker map[string]*Watch, byGroup map[int]*Watch) map[*Watch][]int {
	now, known := time.Now(), m.processes
	if now.Sub(m.sampledAt) > 5*seldom { // pids may have changed hands
		known = nil
	}
	m.processes, m.sampledAt = make(map[int]process, len(known)), now
	members := map[*Watch][]int{}
	for _, pid := range listPIDs() {
		p, isKnown := known[pid]
		if !isKnown || p.watch != nil || now.Before(p.settled) || byGroup[pid] != nil {
			found, alive := proc.Find(pid)
			if !alive {
				continue
			}
			if !isKnown || found.Started != p.Started {
				p = process{settled: now.Add(settling)}
			}
			if p.Process = found; found.Started < m.self.Started {
				p.settled = now
			} else if p.watch == nil {
				p.watch = m.owner(found, byMarker, byGroup)
			}
		}
		if m.processes[pid] = p; p.watch != nil && byMarker[p.watch.Marker] != nil {
			members[p.watch] = append(members[p.watch], pid)
		}
	}
	return members
}

func (m *Meter) owner(p proc.Process, byMarker map[string]*Watch, byGroup map[int]*Watch) *Watch {
	if w := byGroup[p.Group]; w != nil {
		return w
	}
	if w := m.processes[p.Parent].watch; w != nil {
		return w
	}
	return byMarker[MarkerOf(p.PID)]
}
