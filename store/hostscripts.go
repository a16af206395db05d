package store

import (
	"github.com/uptrace/bun"

	"github.com/belay-hpc/belay/sdk/wire"
)

// HostScript is a row of the table errands: commands for the daemon's own host. It exists until they have ended.
type HostScript struct {
	bun.BaseModel `bun:"table:errands"`

	ID         int64 `bun:",pk,autoincrement"`
	WorkflowID int64
	// ActionID is set for an action, JobID for the recovery script of a sub-workflow job, and neither for a hook.
	ActionID, JobID int64
	// Title names the host script in events.
	Title string
	Body  wire.Chore
	// Input is its standard input.
	Input     string
	StartedAt int64
}

// NextHostScripts returns the oldest host script of each workflow, since a workflow's run one at a time.
// A recovery script waits until the processes of its job are gone.
func (r Reader) NextHostScripts() ([]HostScript, error) {
	var scripts []HostScript
	err := r.orm.NewSelect().Model(&scripts).Where("id IN (SELECT min(id) FROM errands WHERE job_id NOT IN (SELECT job_id FROM stopping) GROUP BY workflow_id)").Order("id").Scan(r.ctx)
	return scripts, err
}

// DeleteHostScript removes a host script, and reports whether it was there.
func (tx *Tx) DeleteHostScript(id int64) (bool, error) {
	n, err := tx.execCount(`DELETE FROM errands WHERE id = ?`, id)
	return n == 1, err
}

// DropScripts takes back all of a workflow's scripts and host scripts.
func (tx *Tx) DropScripts(workflowID int64) error {
	if err := tx.exec(`DELETE FROM chores WHERE workflow_id = ?`, workflowID); err != nil {
		return err
	}
	return tx.exec(`DELETE FROM errands WHERE workflow_id = ?`, workflowID)
}

// HasAutomation reports whether a schedule or a host script needs the daemon.
func (r Reader) HasAutomation() (bool, error) {
	return first(r, scalar[bool], `SELECT EXISTS (SELECT 1 FROM schedules) OR EXISTS (SELECT 1 FROM errands)`)
}
