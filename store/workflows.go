package store

import (
	"math/rand/v2"
	"path/filepath"
	"slices"

	"github.com/uptrace/bun"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Workflow is a row of workflows.
type Workflow struct {
	ID                               int64 `bun:",pk,autoincrement"`
	Revision                         int64
	Published                        bool
	Name, User, Description, Project string
	RunID                            int
	IsCanceled, IsArchived           bool
	HasActions, HasChildren          bool
	// IsChanging is set in the middle of a change that takes several transactions.
	IsChanging bool
	// IsOutdated is set for a sub-workflow whose parent has been resumed, until it has been too.
	IsOutdated bool
	// IsGuest is set for good if its author was not trusted with the daemon's account.
	IsGuest bool
	// ParentID is set for a sub-workflow.
	ParentID int64
	// Source is that of its wire.Submission.
	Source string
	// HooksMuted is set if a hook started the workflow.
	HooksMuted bool
	Settings   workflow.Settings
	Documents  workflow.Documents
	Launch     workflow.Launch
	SetAside   []SetAside
	// FormerOutputDirs hold the logs of earlier runs, the latest first.
	FormerOutputDirs []string
	// Environment is the submitter's. It may hold secrets, and goes to workers only.
	Environment                   []string `json:"-"`
	CreatedAt, StartedAt, EndedAt int64
}

// Active reports whether the workflow was started and has not ended.
func (w *Workflow) Active() bool { return w.StartedAt > 0 && w.EndedAt == 0 }

// GivesJobs reports whether the workflow's ready jobs may start now.
func (w *Workflow) GivesJobs() bool { return w.Active() && !w.IsChanging }

// HasStarted reports whether the workflow was ever started. A reset clears StartedAt, but only a start chooses an executor.
func (w *Workflow) HasStarted() bool { return w.Launch.Executor != "" }

// Policy is the recovery policy of its jobs that have none of their own, at a site with the given one.
func (w *Workflow) Policy(site workflow.Recovery) workflow.Recovery {
	if w.Launch.Defaults != nil {
		site = w.Launch.Defaults.Recovery.Over(site)
	}
	return w.Launch.Recovery.Over(w.Settings.Recovery.Over(site))
}

// RunsAsOwner reports whether the daemon may run the workflow's commands, and use its paths, on its own host.
func (w *Workflow) RunsAsOwner() bool { return w.Launch.Dir != "" && !w.IsGuest }

// OutputDir is the absolute path of the folder for logs, as workflow.EncodeBytes spells it.
func (w *Workflow) OutputDir() string {
	if filepath.IsAbs(w.Launch.OutputDir) {
		return w.Launch.OutputDir
	}
	return filepath.Join(w.Launch.Dir, w.Launch.OutputDir)
}

// OutputDirs lists every folder that may hold its logs.
func (w *Workflow) OutputDirs() []string {
	return append([]string{w.OutputDir()}, w.FormerOutputDirs...)
}

// Relaunch replaces its launch, and remembers where the logs have gone so far.
func (w *Workflow) Relaunch(launch workflow.Launch) {
	dirs, hasLogs := w.OutputDirs(), w.HasStarted()
	if w.Launch = launch; hasLogs && dirs[0] != w.OutputDir() {
		w.FormerOutputDirs = slices.DeleteFunc(dirs, func(dir string) bool { return dir == w.OutputDir() })
	}
}

// InsertWorkflow adds a workflow and sets its id.
func (tx *Tx) InsertWorkflow(w *Workflow) error {
	w.Revision, w.CreatedAt = rand.Int64N(1<<53), tx.Now
	return Insert(tx, w)
}

// Workflow returns a published workflow. Its maps and slices are shared: replace them, never change them.
func (r Reader) Workflow(id int64) (*Workflow, error) {
	revision, err := first(r, scalar[int64], `SELECT revision FROM workflows WHERE id = ? AND published`, id)
	if err != nil {
		return nil, orNotFound(err, "workflow %d", id)
	}
	return r.workflowAt(id, revision)
}

func (r Reader) workflowAt(id, revision int64) (*Workflow, error) {
	if cached, ok := r.workflows.Load(id); ok && cached.(*Workflow).Revision == revision {
		return new(*cached.(*Workflow)), nil
	}
	w, err := get[Workflow](r, "workflow", id)
	if err != nil {
		return nil, err
	}
	if w.Active() {
		r.workflows.Store(id, new(*w))
	} else {
		r.workflows.Delete(id)
	}
	return w, nil
}

// ActiveWorkflows returns those that were started and have not ended.
func (r Reader) ActiveWorkflows() ([]*Workflow, error) {
	rows, err := collect(r, func(row *[2]int64) []any { return []any{&row[0], &row[1]} },
		`SELECT id, revision FROM workflows WHERE started_at > 0 AND ended_at = 0 AND published`)
	if err != nil {
		return nil, err
	}
	active := make([]*Workflow, len(rows))
	for i, row := range rows {
		if active[i], err = r.workflowAt(row[0], row[1]); err != nil {
			return nil, err
		}
	}
	return active, nil
}

// Workflows lists the published workflows.
func (r Reader) Workflows(window Window) ([]Workflow, int, error) {
	return page[Workflow](r, window, func(q *bun.SelectQuery) *bun.SelectQuery {
		return q.ExcludeColumn("environment").Where("published")
	})
}

// State sums up a workflow whose jobs have these counts.
func (w *Workflow) State(counts Counts) wire.State {
	switch {
	case w.IsCanceled:
		return wire.StateCanceled
	case w.awaitsStart(counts):
		return wire.StateCreated
	case counts.Moving() > 0 || w.IsClosing(counts) || (w.IsChanging && w.Active()):
		return wire.StateRunning
	case counts[workflow.PendingFailed] > 0:
		return wire.StateTriage
	case counts.Unfinished() > 0 || w.RunID == 0:
		return wire.StateCreated
	case counts.Sum(workflow.Status.Unsuccessful) > 0:
		return wire.StateFailed
	default:
		return wire.StateCompleted
	}
}

// awaitsStart reports whether jobs are ready that nobody will run before a start. Torc's clients run a workflow without one.
func (w *Workflow) awaitsStart(counts Counts) bool {
	hasClients := counts.Moving() > counts[workflow.Ready] || (!w.HasStarted() && counts.Unfinished() < counts.Total())
	return w.StartedAt == 0 && counts[workflow.Ready] > 0 && !hasClients
}

// IsClosing reports whether a workflow's jobs have finished, but the commands of its actions have not.
func (w *Workflow) IsClosing(counts Counts) bool {
	return w.HasActions && w.Active() && counts.Unfinished() == 0
}
