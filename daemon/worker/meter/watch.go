package meter

import (
	"syscall"
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// cpuWindow is long enough that the coarse ticks of /proc give a fair percentage.
const cpuWindow = 900 * time.Millisecond

// Job is what a meter needs to know of a job.
type Job struct {
	// Marker is the value of spawn.MarkerVariable in its environment.
	Marker string
	// Declared is 0 for a job that named no memory, and Limit for one that is not held to any.
	Declared, Limit workflow.Memory
	// Sample asks for samples even where no limit needs them.
	Sample bool
	// Exceeded is called when it is found above its limit. It must not wait.
	Exceeded func(used workflow.Memory)
}

// Sample is what a job was last seen to use.
type Sample struct {
	Memory    workflow.Memory
	CPU       time.Duration
	Processes int
	At        time.Time
}

// Watch is the measuring of one job.
type Watch struct {
	Job
	meter  *Meter
	began  time.Time
	cgroup string

	// counted is the sampler's own.
	counted count

	// The rest is guarded by meter.mu.
	pid            int
	latest, window Sample
	peak           workflow.Memory
	peakCPU        float64
	byteSeconds    float64
	catchesTerm    bool
	killsSetAside  int64
}

// Watch begins to measure a job that is about to start. End must follow.
func (m *Meter) Watch(job Job) *Watch {
	w := &Watch{Job: job, meter: m, began: time.Now()}
	w.latest.At, w.window.At = w.began, w.began
	if m.delegated != "" && job.Limit > 0 {
		var err error
		if w.cgroup, err = makeCgroup(m.delegated, job.Marker, job.Limit); err != nil {
			m.log.Warn("cannot make a job's cgroup; its memory is limited by sampling", "error", err)
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if w.began.Sub(m.kills.lookedAt) > often { // so that it is not charged with a kill from before its time
		m.lookForKills()
		w.began = time.Now()
	}
	m.watches[job.Marker] = w
	if m.asleep {
		m.asleep = false
		select {
		case m.wake <- struct{}{}:
		default:
		}
	}
	return w
}

// Started gives the pid of the job's first process, which leads its group.
func (w *Watch) Started(pid int) {
	w.meter.mu.Lock()
	defer w.meter.mu.Unlock()
	w.pid = pid
}

// Latest returns the last sample, which has no processes if none has been taken.
func (w *Watch) Latest() Sample {
	w.meter.mu.Lock()
	defer w.meter.mu.Unlock()
	return w.latest
}

func (w *Watch) sample(pids []int) {
	r := read(pids)
	s := Sample{Memory: w.memory(pids, r.memory), CPU: r.cpu, Processes: len(pids), At: time.Now()}
	w.meter.mu.Lock()
	w.byteSeconds += float64(s.Memory) * s.At.Sub(w.latest.At).Seconds()
	w.latest, w.peak, w.catchesTerm = s, max(w.peak, s.Memory), w.catchesTerm || r.catchesTerm
	if s.At.Sub(w.window.At) >= cpuWindow {
		w.peakCPU, w.window = max(w.peakCPU, s.CPUPercentSince(w.window)), s
	}
	w.meter.noteOverrun(w)
	w.meter.mu.Unlock()
	if w.Limit > 0 && s.Memory > w.Limit {
		w.Exceeded(s.Memory)
	}
}

// CPUPercentSince is 100 for each CPU that was kept busy between two samples.
func (s Sample) CPUPercentSince(earlier Sample) float64 {
	if !s.At.After(earlier.At) {
		return 0
	}
	// The sum falls when a process ends that none of the others waits for.
	return max(100*(s.CPU-earlier.CPU).Seconds()/s.At.Sub(earlier.At).Seconds(), 0)
}

// Exit is how a job's first process ended.
type Exit struct {
	// Code is 128 + n after signal n.
	Code int
	// Stopped is true if the worker ended it.
	Stopped bool
	// HadWriters is true if processes outlived it whose failure its code would not show.
	HadWriters bool
	Ran        time.Duration
	Rusage     syscall.Rusage
}

// Result is what the meter knows of a job that has ended.
type Result struct {
	wire.Usage
	OOM OOM
	// CatchesTerm is true if one of its processes was seen to handle SIGTERM.
	CatchesTerm bool
}

// End stops measuring a job, none of whose processes is left.
func (w *Watch) End(exit Exit) Result {
	m := w.meter
	killsInside := w.killsInside()
	defer removeCgroup(w.cgroup)
	mayBeKilled := (exit.Code != 0 || exit.HadWriters) && !exit.Stopped && killsInside == 0
	if mayBeKilled && m.hasKillsSince(w.began) {
		m.sample() // a neighbour that grew since the last one may be the cause
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.watches, w.Marker)
	m.kills.setAside(w, killsInside)
	w.peak = max(w.peak, m.trustedPeak(workflow.Memory(exit.Rusage.Maxrss)<<10))
	result := Result{CatchesTerm: w.catchesTerm}
	switch {
	case killsInside > 0:
		result.OOM = m.blame(w)
	case mayBeKilled && m.claimKill(w, exit.Code):
		result.OOM = m.blame(w)
	}
	result.Usage = w.usage(exit)
	return result
}

func (w *Watch) usage(exit Exit) wire.Usage {
	usage := wire.Usage{PeakMemoryBytes: int64(w.peak)}
	if sampled := w.latest.At.Sub(w.began); sampled > 0 {
		usage.AvgMemoryBytes = min(int64(w.byteSeconds/sampled.Seconds()), usage.PeakMemoryBytes)
	}
	if exit.Ran > 0 {
		// Only samples see what it did not wait for, such as the tasks of a Slurm step.
		cpu := max(time.Duration(exit.Rusage.Utime.Nano()+exit.Rusage.Stime.Nano()), w.latest.CPU)
		usage.AvgCPUPercent = 100 * cpu.Seconds() / exit.Ran.Seconds()
	}
	usage.PeakCPUPercent = max(w.peakCPU, usage.AvgCPUPercent)
	return usage
}

// trustedPeak returns the kernel's record of a job's largest process, or 0 if that may be the
// worker's own: a child shares its parent's memory until its exec, and keeps that figure.
func (m *Meter) trustedPeak(recorded workflow.Memory) workflow.Memory {
	const slack = 4 * workflow.MiB // the kernel's counts are not exact
	if recorded > m.ownPeak+slack {
		var own syscall.Rusage
		_ = syscall.Getrusage(syscall.RUSAGE_SELF, &own) // fails only for a bad argument
		m.ownPeak = workflow.Memory(own.Maxrss) << 10
	}
	if recorded > m.ownPeak+slack {
		return recorded
	}
	return 0
}
