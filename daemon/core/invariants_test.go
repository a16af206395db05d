package core_test

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"pgregory.net/rapid"

	"github.com/belay-hpc/belay/daemon/core/coretest"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// The ways in which the daemon can know of a result.
const (
	delivered = "delivered"
	journaled = "journaled"
	spooled   = "spooled"
)

// keep notes the successes that the daemon now owes credit for: those of attempts that are still open.
func (m *model) keep(how string, reports ...wire.Report) {
	for _, report := range reports {
		if report.Cause == workflow.CauseOK && m.attempt(report.Key).EndedAt == 0 {
			m.kept[report.Key] = how
		}
	}
}

// attempt is the zero value for a lease whose start the daemon has yet to hear of.
func (m *model) attempt(key int64) *store.Attempt {
	a, err := m.Read().Attempt(key)
	if key >= wire.FirstLease {
		if a, err = store.Find[store.Attempt](m.Read(), "it", store.Is("lease", key)); store.IsNotFound(err) {
			return new(store.Attempt)
		}
	}
	if err != nil {
		m.T.Fatalf("an attempt whose process was started is not on record: %v", err)
	}
	return a
}

// family lists the workflow and its children.
func (m *model) family() []store.Workflow {
	children, err := store.Select[store.Workflow](m.Read(), store.Is("parent_id", m.ID))
	m.Check(err)
	return append([]store.Workflow{*m.Workflow()}, children...)
}

// jobAbove is the job that a sub-workflow is for, or 0. Two children of one job do the same work.
func (m *model) jobAbove(workflowID int64) int64 {
	if workflowID == m.ID {
		return 0
	}
	id, err := m.Read().JobOfChild(workflowID)
	m.Check(err)
	return id
}

// checkStart is called as a worker starts a process.
func (m *model) checkStart(t *rapid.T, a wire.Assignment) {
	if m.started[a.Key] {
		t.Fatalf("attempt %d of %s is started twice", a.AttemptID, a.Name)
	}
	m.started[a.Key] = true
	if a.Key >= wire.FirstLease && m.attempt(a.Key).EndedAt > 0 { // it was stopped or given up without its worker's answer, and will be killed
		return
	}
	if job, err := m.Read().Job(a.JobID); err != nil || (a.Key >= wire.FirstLease && job.Command != a.Command) {
		t.Fatalf("%s starts with %q, and is stored as %+v (%v)", a.Name, a.Command, job, err)
	}
	if above := m.jobAbove(a.WorkflowID); above != 0 && a.Name == "c0" && m.begun[above] {
		t.Fatalf("job %d had not completed, and the completed job of its child runs again", above)
	}
	if m.done[a.JobID] {
		t.Fatalf("%s starts again after its success", a.Name)
	}
	// Only the silence of a worker that no scheduler vouches for lets attempts overlap.
	for _, w := range slices.DeleteFunc(slices.Clone(m.workers), func(w *coretest.Worker) bool { return m.givenUp[w] }) {
		for key, other := range w.Running {
			if other.Name == a.Name && m.jobAbove(other.WorkflowID) == m.jobAbove(a.WorkflowID) {
				t.Fatalf("%s starts while its attempt that ended with %q still runs", a.Name, m.attempt(key).Cause)
			}
		}
		for _, script := range w.Scripts {
			if script.Env["TORC_JOB_ID"] == strconv.FormatInt(a.JobID, 10) {
				t.Fatalf("%s starts while its recovery script still runs", a.Name)
			}
		}
	}
	scripts, err := store.Select[store.Script](m.Read(), store.OfWorkflow(a.WorkflowID))
	m.Check(err)
	for _, script := range scripts {
		if script.Body.Env["TORC_JOB_ID"] == strconv.FormatInt(a.JobID, 10) {
			t.Fatalf("%s starts before the end of %s", a.Name, script.Title)
		}
		if slices.Contains(script.Body.Commands, "setup") && m.runs == 0 {
			t.Fatalf("%s starts before on_workflow_start has ended", a.Name)
		}
	}
}

func (m *model) checkScript(t *rapid.T, script wire.Chore) {
	if m.scripts[script.ID] {
		t.Fatalf("the script %v is started twice", script.Commands)
	}
	if m.scripts[script.ID] = true; slices.Contains(script.Commands, "setup") {
		m.setups++
	}
	if m.setups > 1+m.runs {
		t.Fatalf("on_workflow_start has fired %d times in %d runs", m.setups, 1+m.runs)
	}
}

// checkAgreement follows a reply that came: the worker and the daemon must now hold the same attempts.
func (m *model) checkAgreement(t *rapid.T, w *coretest.Worker) {
	for key, a := range w.Running {
		if m.attempt(key).EndedAt > 0 && !slices.Contains(w.Stopping, key) {
			t.Fatalf("the attempt of %s has ended, and its worker is not told to kill it", a.Name)
		}
	}
	slots := len(w.Running)
	for id, script := range w.Scripts {
		if !slices.Contains(script.Commands, "mend") {
			continue
		}
		stored, err := store.Exists[store.Script](m.Read(), store.Is("id", id))
		flow, flowErr := m.Read().Workflow(script.WorkflowID)
		if m.Check(errors.Join(err, flowErr)); stored {
			slots++
		}
		if (flow.IsCanceled || !stored) && !slices.Contains(w.StoppingScripts, id) {
			t.Fatalf("the recovery script of %s is not wanted, and its worker is not told to kill it", script.Env["TORC_JOB_NAME"])
		}
	}
	if slots > w.Hello.Capacity.CPUs {
		t.Fatalf("a worker with %d CPUs runs %v and the scripts %v", w.Hello.Capacity.CPUs, w.Names(), w.Scripts)
	}
	open, err := m.Read().OpenAttemptsOfWorker(w.ID)
	m.Check(err)
	for _, a := range open {
		if _, runs := w.Running[a.Key()]; !runs && a.Status == workflow.Running && a.AwaitUntil == 0 && !w.Leaving {
			t.Fatalf("%s counts as running, and its worker has not been given it", a.JobName)
		}
	}
}

// carryOn takes backlogs some way, and reports whether any is left.
func (m *model) carryOn(t *rapid.T) bool {
	for ids := m.Changing(); len(ids) > 0; ids = m.Changing() {
		if rapid.IntRange(0, 7).Draw(t, "pause") == 7 {
			return true
		}
		_, _, err := m.Engine.Advance(m.Ctx, rapid.SampledFrom(ids).Draw(t, "backlog"))
		m.Check(err)
	}
	return false
}

func (m *model) check(t *rapid.T) {
	if m.carryOn(t) {
		// Statuses are half way. A job that is taken back may start before they are next seen whole.
		for _, w := range m.family() {
			for _, job := range m.JobsOf(w.ID) {
				m.done[job.ID] = m.done[job.ID] && !w.IsChanging
			}
		}
		clear(m.begun)
		return
	}
	family := m.family()
	for _, w := range family {
		blockers := m.blockers
		if w.ParentID != 0 {
			blockers = map[int][]int{1: {0}}
		}
		jobs := m.JobsOf(w.ID)
		m.checkJobs(t, &w, jobs, blockers)
		m.checkAttempts(t, w.ID, jobs)
	}
	m.checkChildren(t, family[1:])
	m.noteBegun(family[1:])
	for key := range m.started {
		if _, isClosed := m.closed[key]; !isClosed && m.attempt(key).EndedAt == 0 && m.kept[key] == delivered {
			t.Fatalf("attempt %d is open, though its success was delivered", key)
		}
	}
	for _, w := range m.workers {
		for key, a := range w.Running {
			if cause := m.closed[key].Cause; cause == workflow.CauseWorkerLost && w.AllocationID != 0 {
				t.Fatalf("%s is called lost while it runs in an allocation that has not ended", a.Name)
			}
		}
	}
}

func (m *model) checkJobs(t *rapid.T, w *store.Workflow, jobs []store.Job, blockers map[int][]int) {
	open, err := m.Read().OpenAttemptsOfWorkflow(w.ID)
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
		if m.done[job.ID] && job.Status != workflow.Completed && due(jobs, blockers[i], job) != workflow.Blocked {
			t.Fatalf("%s had completed and is now %s, though nothing that it depends on runs again", job.Name, job.Status)
		}
		m.done[job.ID] = job.Status == workflow.Completed
		if told := engine.Gated(job.Gate, job.CancelOnFailure); told != due(jobs, blockers[i], job) {
			t.Fatalf("%s has the gate %+v, and its blockers make it %s", job.Name, job.Gate, due(jobs, blockers[i], job))
		}
		if len(own) == 0 || !own[0].IsQueued() {
			checkOrder(t, job, due(jobs, blockers[i], job))
		}
	}
	if stored, err := m.Read().Counts(w.ID); err != nil || stored != counts {
		t.Fatalf("the counts are %v, want %v (%v)", stored, counts, err)
	}
	running, err := m.Read().RunningActions(w.ID)
	m.Check(err)
	if w.EndedAt > 0 && m.runs > 0 { // a cancel does not wait for its workers' goodbyes, and a new run may begin meanwhile
		running = slices.DeleteFunc(running, func(a store.RunningAction) bool { return a.Trigger == wire.OnWorkerComplete })
	}
	if ended := w.IsCanceled || (counts.Unfinished() == 0 && len(running) == 0); ended != (w.EndedAt > 0) {
		t.Fatalf("ended_at is %d with the counts %v and the actions %v", w.EndedAt, counts, running)
	}
}

// due is the status that the blockers of a job which has not run call for. It knows nothing of gates or barriers.
func due(jobs []store.Job, blockers []int, job store.Job) workflow.Status {
	status := workflow.Ready
	for _, blocker := range blockers {
		if !jobs[blocker].Status.Finished() {
			return workflow.Blocked
		}
		if jobs[blocker].Status.Unsuccessful() && job.CancelOnFailure {
			status = workflow.Canceled
		}
	}
	return status
}

func checkOrder(t *rapid.T, job store.Job, due workflow.Status) {
	switch job.Status {
	case workflow.Blocked, workflow.Ready:
		if job.Status != due {
			t.Fatalf("%s is %s, and its blockers make it %s", job.Name, job.Status, due)
		}
	case workflow.Running, workflow.Pending, workflow.Completed, workflow.Failed, workflow.PendingFailed:
		if due != workflow.Ready {
			t.Fatalf("%s is %s, and its blockers make it %s", job.Name, job.Status, due)
		}
	default:
	}
}

func (m *model) checkAttempts(t *rapid.T, workflowID int64, jobs []store.Job) {
	attempts, _, err := m.Read().Results(store.ResultFilter{WorkflowID: workflowID, AllRuns: true}, store.Window{Limit: 1 << 20})
	m.Check(err)
	last := map[int64]workflow.Cause{}
	for _, a := range attempts {
		last[a.JobID] = a.Cause
		a.Reason = "" // triage adds its own
		if before, seen := m.closed[a.Key()]; !seen {
			m.checkEnd(t, a)
		} else if before != a {
			t.Fatalf("an attempt that had ended changed from %+v to %+v", before, a)
		}
		m.closed[a.Key()] = a
	}
	seen := 0
	for _, a := range m.closed {
		if a.WorkflowID == workflowID {
			seen++
		}
	}
	if len(attempts) != seen {
		t.Fatalf("%d attempts have ended, and %d are stored", seen, len(attempts))
	}
	for _, job := range jobs {
		if job.Status == workflow.Completed && last[job.ID] != workflow.CauseOK {
			t.Fatalf("%s is completed, and its last attempt ended with %q", job.Name, last[job.ID])
		}
	}
}

// checkEnd holds an attempt's cause against what its process did: no success is false, and none is lost.
func (m *model) checkEnd(t *rapid.T, a store.Attempt) {
	succeeded := m.succeeded[a.Key()]
	if childID, err := m.Read().ChildOf(a.ID); childID != 0 {
		succeeded = !slices.ContainsFunc(m.JobsOf(childID), func(job store.Job) bool { return job.Status != workflow.Completed })
	} else {
		m.Check(err)
	}
	if a.Cause == workflow.CauseOK && !succeeded {
		t.Fatalf("%s is credited with a success that it never had", a.JobName)
	}
	if how := m.kept[a.Key()]; how != "" && a.Cause != workflow.CauseOK {
		t.Fatalf("the success of %s was %s, and it ended with %s: %s", a.JobName, how, a.Cause, a.Detail)
	}
	i := slices.IndexFunc(m.everyWorker, func(w *coretest.Worker) bool { return w.ID == a.WorkerID })
	isProvable := i >= 0 && !m.everyWorker[i].IsFar && (m.everyWorker[i].AllocationID != 0 || !slices.Contains(m.workers, m.everyWorker[i])) && !m.givenUp[m.everyWorker[i]]
	if strings.Contains(a.Detail, "may not have started") && a.Cause != workflow.CauseCanceled && isProvable {
		t.Fatalf("%s is %s though its worker's journal is whole: %s", a.JobName, a.Cause, a.Detail)
	}
}

// checkChildren holds that a child is active exactly while a job of its own waits for it.
func (m *model) checkChildren(t *rapid.T, children []store.Workflow) {
	open, err := m.Read().OpenChildren(m.ID)
	m.Check(err)
	for _, w := range children {
		isAwaited := slices.ContainsFunc(open, func(c store.Child) bool { return c.ChildID == w.ID && !c.AttemptEnded })
		// A recovery takes a child up in the write that retries its job, and links the two in a later one.
		mayBe := slices.ContainsFunc(open, func(c store.Child) bool { return c.ChildID == 0 })
		if w.Active() != isAwaited && (isAwaited || !mayBe) {
			t.Fatalf("sub-workflow %d is active: %t, and awaited: %t", w.ID, w.Active(), isAwaited)
		}
	}
}

// noteBegun finds the sub-workflow jobs that have not completed, and whose last child has a completed job that must be kept.
func (m *model) noteBegun(children []store.Workflow) {
	jobs := m.Jobs()
	for _, w := range children {
		above := m.jobAbove(w.ID)
		i := slices.IndexFunc(jobs, func(job store.Job) bool { return job.ID == above })
		// Its blockers may have run again, if it has any.
		m.begun[above] = len(m.blockers[i]) == 0 && m.JobsOf(w.ID)[0].Status == workflow.Completed && m.JobsOf(w.ID)[1].Status != workflow.Completed
	}
}
