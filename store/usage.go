package store

import (
	"github.com/belay-hpc/belay/sdk/wire"
)

// Use is the most that the attempts of one job or sweep used.
type Use struct {
	wire.ResourceUse
	RequirementsID int64
	Seconds        float64
}

// Uses sums up a workflow's ended attempts by sweep and requirements.
func (r Reader) Uses(workflowID int64) ([]Use, error) {
	const isLast = `a.id = (SELECT max(id) FROM attempts WHERE job_id = jobs.id)`
	return collect(r, func(u *Use) []any {
		return []any{&u.Name, &u.RequirementsID, &u.Jobs, &u.OutOfMemory, &u.OutOfTime, &u.Used.CPUs, &u.Used.Memory, &u.Seconds}
	}, `SELECT iif(sweep = '', name, sweep), resource_requirements_id, count(DISTINCT jobs.id),
			sum(cause = 'oom' AND `+isLast+`), sum(cause IN ('timeout', 'walltime') AND `+isLast+`),
			round(max(avg_cpu_percent) / 100.0, 2), max(peak_memory_bytes), max(seconds)
		FROM attempts a CROSS JOIN jobs ON jobs.id = a.job_id
		WHERE a.workflow_id = ? AND ended_at > 0 AND cause != 'unmatched' GROUP BY 1, 2 ORDER BY min(jobs.id)`, workflowID)
}
