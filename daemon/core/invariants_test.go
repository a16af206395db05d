package core_test

import (
	"slices"
	"strings"

	"pgregory.net/rapid"

	"github.com/belay-hpc/belay/daemon/core/coretest"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// due is the status that the blockers of a job which has not run call for. It knows nothing of gates or barriers.
func (m *model) due(jobs []store.Job, i int) workflow.Status {
	status := workflow.Ready
	for _, blocker := range m.blockers[i] {
		if !jobs[blocker].Status.Finished() {
			return workflow.Blocked
		}
		if jobs[blocker].Status.Unsuccessful() && jobs[i].CancelOnFailure {
			status = workflow.Canceled
		}
	}
	return status
}

// checkStart is called as a worker starts a process.
func (m *model) checkStart(t *rapid.T, on *coretest.Worker, a wire.Assignment) {
	if m.started[a.Key] {
		t.Fatalf("attempt %d of %s is started twice", a.AttemptID, a.Name)
	}
	m.started[a.Key] = true
	if m.done[a.JobID] {
		t.Fatalf("%s starts again after its success", a.Name)
	}
	for _, w := range append(slices.Clone(m.workers), on) {
		for key, other := range w.Running {
			if other.JobID != a.JobID {
				continue
			}
			// Only a user's word, or the silence of a worker that no scheduler vouches for, lets attempts overlap.
			earlier, err := m.Read().Attempt(key)
			if m.Check(err); earlier.Cause != workflow.CauseCanceled && (w.AllocationID != 0 || len(m.Events("worker_stale")) == 0) {
				t.Fatalf("%s starts while its attempt that ended with %q still runs", a.Name, earlier.Cause)
			}
		}
	}
}

func (m *model) check(t *rapid.T) {
	w, jobs := m.Workflow(), m.Jobs()
	open, err := m.Read().OpenAttemptsOfWorkflow(m.ID)
	m.Check(err)
	var counts store.Counts
	for i, job := range jobs {
		counts[job.Status]++
		own := slices.DeleteFunc(slices.Clone(open), func(a store.Attempt) bool { return a.JobID != job.ID })
		if len(own) > 1 || (len(own) == 1 && own[0].Status != job.Status) || (len(own) == 0 && job.Status == workflow.Running) {
			t.Fatalf("%s is %s with the open attempts %+v", job.Name, job.Status, own)
		}
		if _, err := m.Read().HoldOf(job.ID); (err == nil) != (job.Status == workflow.Pending && len(own) == 0) {
			t.Fatalf("%s is %s, and the look for its hold gives %v", job.Name, job.Status, err)
		}
		if m.done[job.ID] && job.Status != workflow.Completed {
			t.Fatalf("%s had completed and is now %s", job.Name, job.Status)
		}
		m.done[job.ID] = job.Status == workflow.Completed
		if len(own) == 0 || !own[0].IsQueued() {
			m.checkOrder(t, jobs, i)
		}
	}
	if stored, err := m.Read().Counts(m.ID); err != nil || stored != counts {
		t.Fatalf("the counts are %v, want %v (%v)", stored, counts, err)
	}
	if ended := w.IsCanceled || counts.Unfinished() == 0; ended != (w.EndedAt > 0) {
		t.Fatalf("ended_at is %d with the counts %v", w.EndedAt, counts)
	}
	m.checkAttempts(t, jobs)
	for key := range m.started {
		if _, err := m.Read().Attempt(key); err != nil {
			t.Fatalf("an attempt whose process was started is not on record: %v", err)
		}
	}
}

func (m *model) checkOrder(t *rapid.T, jobs []store.Job, i int) {
	job, due := jobs[i], m.due(jobs, i)
	switch job.Status {
	case workflow.Blocked, workflow.Ready:
		if job.Status != due {
			t.Fatalf("%s is %s, and its blockers make it %s", job.Name, job.Status, due)
		}
	case workflow.Running, workflow.Pending, workflow.Completed:
		// One that runs whatever its blockers do may see a failed one retried.
		if job.CancelOnFailure && due != workflow.Ready {
			t.Fatalf("%s is %s, and its blockers make it %s", job.Name, job.Status, due)
		}
	default:
	}
}

func (m *model) checkAttempts(t *rapid.T, jobs []store.Job) {
	attempts, _, err := m.Read().Results(store.ResultFilter{WorkflowID: m.ID, AllRuns: true}, store.Window{Limit: 1 << 20})
	m.Check(err)
	last := map[int64]workflow.Cause{}
	for _, a := range attempts {
		if last[a.JobID] = a.Cause; a.Cause == workflow.CauseOK && !m.succeeded[a.ID] {
			t.Fatalf("%s is credited with a success that it never had", a.JobName)
		}
		if strings.Contains(a.Detail, "queue") && a.Cause != workflow.CauseCanceled {
			t.Fatalf("%s is %s though its worker's journal is whole: %s", a.JobName, a.Cause, a.Detail)
		}
		a.Reason = "" // triage adds its own
		if before, seen := m.closed[a.ID]; seen && before != a {
			t.Fatalf("an attempt that had ended changed from %+v to %+v", before, a)
		}
		m.closed[a.ID] = a
	}
	if len(attempts) != len(m.closed) {
		t.Fatalf("%d attempts have ended, and %d are stored", len(m.closed), len(attempts))
	}
	for _, job := range jobs {
		if job.Status == workflow.Completed && last[job.ID] != workflow.CauseOK {
			t.Fatalf("%s is completed, and its last attempt ended with %q", job.Name, last[job.ID])
		}
	}
}
