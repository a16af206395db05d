package dispatch

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// This file tells a workflow's user of waits that only the dispatcher knows of.

// KeptRoom says for which job a worker keeps room, by each class of the workflow that is held back for it.
func (d *Dispatcher) KeptRoom(read store.Reader, w *store.Workflow) (map[int64]string, error) {
	told := map[int64]string{}
	for room, classes := range d.index.keptRooms(w.ID) {
		job, err := read.Job(room.jobID)
		if store.IsNotFound(err) {
			continue
		} else if err != nil {
			return nil, err
		}
		which := "job " + job.Name
		if room.user != w.User {
			which = "a job of another user"
		} else if job.WorkflowID != w.ID {
			which += fmt.Sprintf(" of workflow %d", job.WorkflowID)
		}
		text := fmt.Sprintf("worker %d on %s keeps room for %s, which needs %s", room.worker.ID, room.worker.Hostname, which, room.size.Describe())
		for _, id := range classes {
			told[id] = text
		}
	}
	return told, nil
}

// keptRoom is a reservation, as it may be read without the index's lock.
type keptRoom struct {
	worker *store.Worker
	jobID  int64
	user   string
	size   workflow.Resources
}

func (x *readyIndex) keptRooms(workflowID int64) map[keptRoom][]int64 {
	x.mu.Lock()
	defer x.mu.Unlock()
	l, rooms := x.active[workflowID], map[keptRoom][]int64{}
	if l == nil {
		return nil
	}
	for _, cl := range l.front {
		r := cl.heldBackBy
		if r == nil {
			continue
		}
		if i := slices.Index(r.class.reservations, r); i >= 0 && i < len(r.class.next) { // or it has ended
			room := keptRoom{&r.holder.worker, r.class.next[i].JobID, r.class.line.workflow.User, r.class.needs.Resources}
			rooms[room] = append(rooms[room], cl.id)
		}
	}
	return rooms
}

// absentAfter is how long a worker has had no call under way before that is worth a notice.
const absentAfter = 3 * time.Second

// Absences says which workers that were started by hand hold jobs of the workflow, and have stopped calling. Of others the scheduler is asked.
func (d *Dispatcher) Absences(read store.Reader, w *store.Workflow) (notices []string, err error) {
	absent := d.sessions.absent(w)
	if len(absent) == 0 {
		return nil, nil
	}
	atWork, err := read.WorkersAtWork(w.ID)
	isAtWork := setOf(atWork)
	for _, worker := range absent {
		if isAtWork[worker.ID] && len(notices) < maxStallNotices {
			notices = append(notices, fmt.Sprintf("Waiting: worker %d on %s has stopped calling. The jobs that it runs or has leases of are taken from it after %s of silence.",
				worker.ID, worker.Hostname, workflow.Duration(d.Config().Recovery.HeartbeatTimeoutSecs.Duration()).Human()))
		}
	}
	return notices, err
}

func (all *sessions) absent(w *store.Workflow) (workers []*store.Worker) {
	all.mu.Lock()
	defer all.mu.Unlock()
	limit := all.clock().Add(-absentAfter)
	for _, s := range all.byID {
		if s.calls == 0 && s.worker.AllocationID == 0 && s.answered.Before(limit) && cmp.Or(s.worker.WorkflowID, w.ID) == w.ID {
			workers = append(workers, &s.worker)
		}
	}
	slices.SortFunc(workers, func(a, b *store.Worker) int { return cmp.Compare(a.ID, b.ID) })
	return workers
}
