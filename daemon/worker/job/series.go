package job

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/belay-hpc/belay/daemon/worker/meter"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// jobMonitoring says whether a workflow's jobs are sampled, and whether each sample is kept.
func jobMonitoring(monitor workflow.ResourceMonitor) (sampled, series bool) {
	jobs := workflow.Or(monitor.Jobs, workflow.MonitorScope{})
	sampled = workflow.Or(cmp.Or(jobs.Enabled, monitor.Enabled), true)
	return sampled, sampled && cmp.Or(jobs.Granularity, monitor.Granularity) == "time_series"
}

// recordSeries adds a row to a CSV file at each of the workflow's intervals, until stop is called.
// The file is made with the first row, so a short job leaves none.
func (r *Runner) recordSeries(ctx context.Context, c *Context, name, header string, row func() string) (stop func()) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	done := make(chan struct{})
	go func() {
		defer close(done)
		ticker := time.NewTicker(time.Duration(cmp.Or(min(max(c.Monitor.SampleIntervalSeconds, 0), 86400), 10)) * time.Second)
		defer ticker.Stop()
		var file *os.File
		defer func() {
			if file != nil {
				seriesGate.enter()
				defer seriesGate.leave()
				_ = file.Close() // each row's write was checked
			}
		}()
		for {
			select {
			case <-ctx.Done():
				return
			case now := <-ticker.C:
				var err error
				seriesGate.enter()
				text := now.UTC().Format(time.RFC3339) + "," + row() + "\n"
				if file == nil {
					file, err = c.createLog(filepath.Join(c.OutputDir, workflow.SeriesFolder, name+".csv"))
					text = "time," + header + "\n" + text
				}
				if err == nil {
					_, err = file.WriteString(text)
				}
				if seriesGate.leave(); err != nil {
					r.log.Warn("cannot write a time series", "error", err)
					return
				}
			}
		}
	}()
	return func() { cancel(); <-done }
}

func (a *Attempt) recordSeries(ctx context.Context, watch *meter.Watch) (stop func()) {
	last := watch.Latest()
	return a.runner.recordSeries(ctx, a.Workflow, "job_"+a.Label(), "cpu_percent,memory_bytes,processes", func() string {
		earlier := last
		last = watch.Latest()
		return fmt.Sprintf("%.1f,%d,%d", last.CPUPercentSince(earlier), int64(last.Memory), last.Processes)
	})
}

// RecordNode keeps the whole machine's series for a workflow that asks for it, in a file named for the worker.
// For any other it returns nil.
func (r *Runner) RecordNode(ctx context.Context, c *Context, worker string) (stop func()) {
	node := c.Monitor.ComputeNode
	if node == nil || !workflow.Or(node.Enabled, true) {
		return nil
	}
	name := fmt.Sprintf("node_wf%d_%s", c.WorkflowID, worker)
	last := meter.Sample{CPU: meter.ReadNode().Busy, At: time.Now()}
	return r.recordSeries(ctx, c, name, "cpu_percent,memory_bytes,total_memory_bytes", func() string {
		now, earlier := meter.ReadNode(), last
		last = meter.Sample{CPU: now.Busy, At: time.Now()}
		cpu, memory := "", ","
		if workflow.Or(node.CPU, true) {
			cpu = fmt.Sprintf("%.1f", last.CPUPercentSince(earlier))
		}
		if workflow.Or(node.Memory, true) {
			memory = fmt.Sprintf("%d,%d", int64(now.Used), int64(now.Total))
		}
		return cpu + "," + memory
	})
}
