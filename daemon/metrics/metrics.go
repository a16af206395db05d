// Package metrics tells Prometheus about the daemon. Counts of what happens are kept in memory, and the rest is read at each scrape.
//
// Start with New and Scrape in metrics.go.
package metrics

import (
	"bytes"
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/common/expfmt"

	"github.com/belay-hpc/belay/daemon/provision"
	"github.com/belay-hpc/belay/plugins"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Metrics is one daemon's figures.
type Metrics struct {
	DB          *store.DB
	Plugins     *plugins.Host
	Provisioner *provision.Provisioner

	attempts, recoveries *prometheus.CounterVec
	commits, sweeps      prometheus.Histogram
}

// New starts the counts at zero. The sources must be set before the first scrape.
func New() *Metrics {
	counter := func(name, help, label string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Namespace: "belay", Name: name, Help: help}, []string{label})
	}
	histogram := func(name, help string) prometheus.Histogram {
		return prometheus.NewHistogram(prometheus.HistogramOpts{Namespace: "belay", Name: name, Help: help, Buckets: prometheus.ExponentialBuckets(0.00025, 4, 10)})
	}
	m := &Metrics{
		attempts:   counter("attempts_total", "Attempts that have ended, by cause.", "cause"),
		recoveries: counter("recoveries_total", "Attempts whose jobs were tried again, by verdict.", "verdict"),
		commits:    histogram("commit_duration_seconds", "The time of a database transaction, its fsync included."),
		sweeps:     histogram("sweep_duration_seconds", "The time of a pass of the recovery sweeper."),
	}
	// A series that appears with its first count hides that count from rate().
	for _, cause := range []workflow.Cause{
		workflow.CauseOK, workflow.CauseExit, workflow.CauseMissingOutput, workflow.CauseOOM, workflow.CauseTimeout, workflow.CauseWalltime,
		workflow.CausePreempted, workflow.CauseNodeFail, workflow.CauseWorkerLost, workflow.CauseUnmatched, workflow.CauseCanceled,
	} {
		m.attempts.WithLabelValues(string(cause))
	}
	for _, verdict := range []workflow.Verdict{workflow.VerdictRetry, workflow.VerdictEscalate, workflow.VerdictRequeue} {
		m.recoveries.WithLabelValues(string(verdict))
	}
	return m
}

// Ended counts an attempt whose end is on disk.
func (m *Metrics) Ended(cause workflow.Cause, verdict workflow.Verdict) {
	m.attempts.WithLabelValues(string(cause)).Inc()
	if verdict.Retries() {
		m.recoveries.WithLabelValues(string(verdict)).Inc()
	}
}

// Committed times a transaction.
func (m *Metrics) Committed(took time.Duration) { m.commits.Observe(took.Seconds()) }

// Swept times a sweep.
func (m *Metrics) Swept(took time.Duration) { m.sweeps.Observe(took.Seconds()) }

// Scrape writes every figure in Prometheus's text format. It scans no jobs, starts no plugin and asks no scheduler.
func (m *Metrics) Scrape(ctx context.Context) ([]byte, error) {
	s := scrape{prometheus.NewRegistry()}
	s.MustRegister(m.attempts, m.recoveries, m.commits, m.sweeps, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	s.gauge("build_info", "The daemon's version.", "version").WithLabelValues(sdk.Version()).Set(1)
	s.gauge("database_writable", "0 while writes are refused.").WithLabelValues().Set(oneIf(m.DB.Fault() == nil))
	if err := s.work(m.DB.Read(ctx)); err != nil {
		return nil, err
	}
	executors, err := m.Provisioner.Executors(ctx)
	if err != nil {
		return nil, err
	}
	s.executors(executors, m.Plugins.Vitals())
	families, err := s.Gather()
	if err != nil {
		return nil, err
	}
	var text bytes.Buffer
	for _, family := range families {
		if _, err := expfmt.MetricFamilyToText(&text, family); err != nil {
			return nil, err
		}
	}
	return text.Bytes(), nil
}

type scrape struct{ *prometheus.Registry }

func (s scrape) gauge(name, help string, labels ...string) *prometheus.GaugeVec {
	gauge := prometheus.NewGaugeVec(prometheus.GaugeOpts{Namespace: "belay", Name: name, Help: help}, labels)
	s.MustRegister(gauge)
	return gauge
}

func (s scrape) work(read store.Reader) error {
	active, err := read.ActiveWorkflows()
	if err != nil {
		return err
	}
	var total store.Counts
	for _, w := range active {
		counts, err := read.Counts(w.ID)
		if err != nil {
			return err
		}
		for _, status := range workflow.Statuses() {
			total[status] += counts[status]
		}
	}
	jobs := s.gauge("jobs", "The jobs of active workflows, by status. Those that are ready are the queue.", "status")
	for _, status := range workflow.Statuses() {
		jobs.WithLabelValues(status.String()).Set(float64(total[status]))
	}
	s.gauge("active_workflows", "Workflows that have started and not ended.").WithLabelValues().Set(float64(len(active)))
	workers, err := read.ActiveWorkers()
	s.gauge("active_workers", "Workers that are taken to be alive.").WithLabelValues().Set(float64(len(workers)))
	return err
}

func (s scrape) executors(executors []wire.Executor, vitals []plugins.Vitals) {
	allocations := s.gauge("allocations", "Allocations that wait or run.", "executor", "state")
	ready := s.gauge("executor_ready", "0 while an executor is paused, backs off or cannot reach its scheduler.", "executor")
	for _, e := range executors {
		allocations.WithLabelValues(e.Name, "pending").Set(float64(e.Pending))
		allocations.WithLabelValues(e.Name, "running").Set(float64(e.Running))
		ready.WithLabelValues(e.Name).Set(oneIf(e.State == wire.ExecutorReady))
	}
	running := s.gauge("plugin_running", "1 while the process of a plugin that has been used runs.", "executor")
	failures := s.gauge("plugin_failures", "How often a plugin has crashed, hung or failed to start since it was last changed.", "executor")
	for _, v := range vitals {
		running.WithLabelValues(v.Name).Set(oneIf(v.IsRunning))
		failures.WithLabelValues(v.Name).Set(float64(v.Failures))
	}
}

func oneIf(is bool) float64 {
	if is {
		return 1
	}
	return 0
}
