package plan

import (
	"cmp"
	"maps"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// pairing is a job of the file with its stored namesake. Either may be missing.
type pairing struct {
	id   int64
	node int32
	old  *store.StoredJob
	// status is the stored one, or that which it takes again if it is back from being set aside.
	status workflow.Status
	needs  *needs
	// reason is why it runs. It is empty if it is kept, goes on, or is disabled.
	reason, detail string

	// isOutdated says that its work so far counts for nothing.
	isOutdated bool
	// isReset takes it back to waiting, and stops it.
	isReset bool
	// These say what is to be stored anew: its row, its class, its edges, and its links to files and user data.
	isRevised, isReclassed, isRewired, isRelinked bool
	isBack                                        bool
}

// outdate notes the first reason that is found against a job's work.
func (j *pairing) outdate(reason, detail string) {
	if j.old == nil || j.isOutdated {
		return
	}
	if j.isOutdated = true; j.status != workflow.Disabled {
		j.reason, j.detail, j.isReset = reason, detail, true
	}
}

func (j *pairing) isUnderWay() bool {
	return j.status == workflow.Running || j.status == workflow.Pending
}

func (j *pairing) isWaiting() bool { return j.status <= workflow.Ready }

// needs are shared by the jobs that have equal ones.
type needs struct {
	workflow.Needs
	classID int64
}

// needsTable makes them so.
type needsTable struct {
	r      *revision
	byText map[string]*needs
	// declared holds those of stored jobs, by their class and requirements, without what recovery has added.
	declared map[[2]int64]*needs
}

func (t needsTable) shared(n workflow.Needs) *needs {
	text := string(store.Document(n))
	if t.byText[text] == nil {
		t.byText[text] = &needs{Needs: n}
	}
	return t.byText[text]
}

func (t needsTable) of(job *store.StoredJob) (*needs, error) {
	key := [2]int64{job.ClassID, job.RequirementsID}
	if known := t.declared[key]; known != nil {
		return known, nil
	}
	n, err := t.r.Needs(job.ClassID)
	if requirements := t.r.storedRequirements[job.RequirementsID]; err == nil && requirements != nil {
		n, err = engine.NeedsOf(requirements, n.Placement)
	}
	t.declared[key] = t.shared(n)
	return t.declared[key], err
}

// compareDefinitions holds each job's row against the file.
func (r *revision) compareDefinitions() error {
	table := needsTable{r, map[string]*needs{}, map[[2]int64]*needs{}}
	isEnvSame := maps.Equal(r.w.Settings.Env, r.next.Settings.Env)
	var row *store.Job
	var options string
	var wanted, had *needs
	var err error
	for i := range r.jobs {
		j := &r.jobs[i]
		if j.old != nil {
			if had, err = table.of(j.old); err != nil {
				return err
			}
		}
		if j.node == nowhere {
			if j.needs = had; !isEnvSame {
				r.compareOptions(j, optionsOf(j.old))
			}
			continue
		}
		node := r.file.Nodes[i]
		if i == 0 || !r.file.isAlike(i, i-1) {
			n, err := r.file.needs(node)
			if err != nil {
				return err
			}
			row = r.file.job(i, 0, 0, false)
			wanted, options = table.shared(n), string(store.Document(row.Options))
		} else {
			row.Command = node.Command.Line
		}
		if j.needs = wanted; j.old == nil {
			continue
		}
		old := j.old
		j.isReclassed = had != wanted
		j.isRevised = j.isReclassed || old.Command != row.Command || old.Options != options || old.Sweep != row.Sweep || old.Priority != row.Priority ||
			old.CancelOnFailure != row.CancelOnFailure || old.RequirementsID != row.ResourceRequirementsID || old.HandlerID != row.FailureHandlerID
		switch {
		case old.Command != row.Command:
			j.outdate(wire.RerunCommandChanged, "")
		case had.Image != wanted.Image:
			j.outdate(wire.RerunImageChanged, wanted.Image)
		case old.Options != options || !isEnvSame:
			r.compareOptions(j, row.Options)
		}
	}
	return nil
}

func (r *revision) compareOptions(j *pairing, next store.JobOptions) {
	old := optionsOf(j.old)
	if !slices.Equal(old.Argv, next.Argv) || old.InvocationScript != next.InvocationScript {
		j.outdate(wire.RerunCommandChanged, "")
	}
	if workflow.Or(next.Strict, false) && !workflow.Or(old.Strict, false) { // it may have hidden a failure
		j.outdate(wire.RerunCommandChanged, "it is strict now")
	}
	before, after := over(r.w.Settings.Env, old.Env), over(r.next.Settings.Env, next.Env)
	for _, name := range slices.Sorted(maps.Keys(over(before, after))) {
		was, wasSet := before[name]
		if is, isSet := after[name]; was != is || wasSet != isSet {
			j.outdate(wire.RerunEnvChanged, name)
		}
	}
}

// heedFindings takes in what has changed under the stored jobs: their files, their user data, and commands that were edited after they ran.
func (r *revision) heedFindings() error {
	edited, editedErr := r.RedefinedJobs(r.w.ID)
	fed, fedErr := readersOf(r.Reader)(r.OldData(r.w.ID))
	findings, err := r.currentFindings()
	if err = cmp.Or(editedErr, fedErr, err); err != nil {
		return err
	}
	heed := func(id int64, reason, detail string) {
		if at := r.place(id); at != nowhere {
			r.jobs[at].outdate(reason, detail)
		} else {
			r.staleAside = append(r.staleAside, id)
		}
	}
	for _, job := range edited {
		heed(job.JobID, wire.RerunCommandChanged, "")
	}
	for _, job := range fed {
		heed(job.JobID, wire.RerunUserDataChanged, job.Detail)
	}
	for _, finding := range r.withoutOwnWrites(findings) {
		at := r.place(finding.JobID)
		if r.below = append(r.below, store.Finding{WorkflowID: r.w.ID, Finding: finding}); at == nowhere {
			continue // it will be found again if the job comes back
		}
		if j := &r.jobs[at]; j.needs.SubWorkflow && finding.Reason == wire.RerunOutputMissing {
			r.lostOutputs[at] = finding.Detail // a job of its child may be all that it takes
		} else {
			j.outdate(finding.Reason, finding.Detail)
		}
	}
	return nil
}

// currentFindings are those that the client has sent, and those that wait in the store, as far as they are of the jobs' last attempts.
func (r *revision) currentFindings() (current []wire.Finding, err error) {
	r.lostOutputs = map[int32]string{}
	waiting, err := r.Findings(r.w.ID)
	if err != nil {
		return nil, err
	}
	findings := findingsByJob(waiting)
	r.hasWaitingFindings = len(waiting) > 0
	for i := 0; i < len(r.stored) && len(r.findings) > 0; i++ {
		if finding, isFound := r.findings[r.stored[i].ID]; isFound {
			findings[finding.JobID] = finding
		}
	}
	attempts, err := r.LastAttempts(slices.Sorted(maps.Keys(findings)))
	for _, a := range attempts {
		if findings[a.JobID].AttemptKey == a.Key {
			current = append(current, findings[a.JobID])
		}
	}
	return current, err
}

// decide gives its reason to each job that has no current result, and to all that is downstream of one.
func (r *revision) decide() error {
	for i := range r.jobs {
		j := &r.jobs[i]
		switch {
		case j.old == nil, j.status == workflow.Disabled:
		case j.isWaiting():
			j.reason, j.detail, j.isReset = wire.RerunNotRun, "", j.isReset || j.isRewired || j.isBack || j.status == workflow.Uninitialized
		case j.reason != "":
		case j.status == workflow.Canceled:
			j.reason, j.isReset = wire.RerunCanceled, true
		case j.status != workflow.Completed && !j.isUnderWay():
			j.reason, j.isReset = wire.RerunFailed, true
		}
	}
	r.downstream(func(j *pairing) bool { return j.reason != "" || j.isUnderWay() }, func(j *pairing) {
		if j.reason == "" || j.reason == wire.RerunSubWorkflow {
			j.outdate(wire.RerunDownstream, "")
		}
	})
	// A job that waits may be canceled at any moment, by a failure that the resume is about to undo.
	r.downstream(func(j *pairing) bool { return j.isReset }, func(j *pairing) { j.isReset = j.old != nil && j.status != workflow.Disabled })
	for i := range r.jobs {
		switch j := &r.jobs[i]; {
		case j.reason != "":
			r.runs++
		case j.isUnderWay():
			r.underWay++
		case j.status == workflow.Completed:
			r.keeps++
		}
	}
	return nil
}
