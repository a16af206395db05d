package mutants

const (
	model    = "./daemon/core -run TestModel -rapid.shrinktime=0"
	dispatch = "./daemon/dispatch"
	engine   = "./daemon/engine"
)

var mutants = []mutant{
	{"sync numbers are ignored", "daemon/dispatch/sessions.go", "s.seq == seq && all.byID", "all.byID", model},
	{"a journal's results are thrown away", "daemon/dispatch/records.go", "c.acceptReports(worker, reports, record.Started, true)", "c.acceptReports(worker, reports[:0], record.Started, true)", model},
	{"no kill orders", "daemon/dispatch/brief.go", "reply.Kill = append(reply.Kill, key)", "", model},
	{"lost replies are not sent again", "daemon/dispatch/brief.go", "} else if a.AwaitUntil == 0 {", "} else if false {", model},
	{"a silent allocation's jobs are lost at once", "daemon/dispatch/sweep.go", "err != nil || worker.AllocationID != 0", "err != nil", model},
	{"a retry does not wait for its script", "daemon/engine/holds.go", "isHeld = isHeld || waits;", "isHeld = isHeld || (waits && false);", model},
	{"no re-blocking", "daemon/engine/redo.go", "|| len(stale) == 0 {", "|| len(stale) >= 0 {", model},
	{"fairness is reversed", "daemon/dispatch/line.go", "a.running-b.running", "b.running-a.running", dispatch},
	{"wake-ups for work are dropped", "daemon/dispatch/dispatch.go", "if news.HasWork {", "if false {", dispatch},

	{"an offer of work is not passed on", "daemon/dispatch/sessions.go", "case passOn || len(signal) > 0:", "case false:", dispatch},
	{"a worker is not woken for its kill order", "daemon/dispatch/dispatch.go", "d.sessions.wake(news.Workers)", "", dispatch},
	{"a dead allocation's journal is not read", "daemon/dispatch/allocations.go", "d.readDisk(ctx, worker.ID, isDead)", "d.readDisk(ctx, -worker.ID, isDead)", model},
	{"a journal's starts are ignored", "daemon/journal/journal.go", "r.Started[entry.Started] = entry.At", "", model},
	{"a far journal is taken for exact", "daemon/journal/journal.go", " || r.Boot == boot)", ` || boot != "")`, dispatch},
	{"an edit does not wait for leases", "daemon/records/editor.go", "r.Amend(ctx, workflowID,", "r.Write(ctx,", model},
	{"a lease is given to two workers", "store/leases.go", "SET lease = ? + listed.key, leased_to = ?,", "SET lease = ? + listed.key, leased_to = 0 * ?,", model},
	{"no room is reserved", "daemon/dispatch/reserve.go", "if obstacle == nil ||", "if true || obstacle == nil ||", dispatch},
	{"the index misses a job whose old processes are gone", "store/ready.go", "WHERE id = old.job_id", "WHERE 0", model},
	{"jobs do not wait for on_workflow_start", "daemon/automation/joining.go", " || p.Trigger == wire.OnWorkflowStart", "", model},
	{"an action is never spent", "daemon/automation/actions.go", "if !a.Persistent || workerID == 0 {", "if a.TriggerType != wire.OnWorkflowStart && !a.Persistent {", model},
	{"a workflow does not wait for its actions", "daemon/engine/workflow.go", "err != nil || isBusy ||", "err != nil || (isBusy && false) ||", model},
	{"a child outlives its job", "daemon/automation/children.go", "err != nil || child.ChildID == 0 {", "err != nil || child.ChildID >= 0 {", model},
	{"a child that failed counts as a success", "daemon/automation/children.go", "[state], workflow.CauseExit)", "[state], workflow.CauseOK)", model},
	{"a failed blocker cancels nothing", "daemon/engine/graph.go", "gate.FailedBlockers > 0 && cancelOnFailure", "gate.FailedBlockers > 1 && cancelOnFailure", model},
	{"a job starts while its last attempt is being killed", "daemon/engine/attempt.go", "return c.Tx.AwaitStopOfAttempts(keys)", "return nil", model},
	{"a cancel overtakes a spool", "daemon/core/core.go", "return o.Dispatcher.Collect(ctx, workflowID)", "return nil", model},
	{"a cancel leaves recovery scripts", "store/stopping.go", "`DELETE FROM chores WHERE `+which", "`DELETE FROM chores WHERE 0 AND `+which", model},
	{"a child begins afresh", "daemon/automation/childlaunch.go", "cmp.Or(child.ChildID, earlier)", "child.ChildID", model},
	{"a recovery script holds no slot", "daemon/dispatch/scripts.go", "if script.ClassID == 0 ||", "if script.ClassID >= 0 ||", model},
	{"a backoff is ignored", "store/holds.go", "WHERE not_before <= ? AND", "WHERE ? AND", engine},
}
