package mutants

const (
	model    = "./daemon/core -run TestModel -rapid.shrinktime=0"
	dispatch = "./daemon/dispatch"
	engine   = "./daemon/engine"
)

var mutants = []mutant{
	{"sync numbers are ignored", "daemon/dispatch/sessions.go", "s.seq == seq && all.byID", "all.byID", model},
	{"a journal's results are thrown away", "daemon/dispatch/journal.go", "c.acceptReports(worker, record.Ended, true)", "c.acceptReports(worker, nil, true)", model},
	{"no kill orders", "daemon/dispatch/sync.go", "reply.Kill = append(reply.Kill, key)", "", model},
	{"lost replies are not sent again", "daemon/dispatch/sync.go", "} else if a.AwaitUntil == 0 {", "} else if false {", model},
	{"a silent allocation's jobs are lost at once", "daemon/dispatch/sweep.go", "err != nil || worker.AllocationID != 0", "err != nil", model},
	{"a retry does not wait for its script", "daemon/engine/holds.go", "isHeld = isHeld || waits;", "isHeld = isHeld || (waits && false);", model},
	{"no re-blocking", "daemon/engine/redo.go", "|| len(stale) == 0 {", "|| len(stale) >= 0 {", model},
	{"fairness is reversed", "daemon/dispatch/claim.go", "return a.running - b.running", "return b.running - a.running", dispatch},
	{"wake-ups for work are dropped", "daemon/dispatch/dispatch.go", "d.sessions.offerWork()", "", dispatch},

	{"an offer of work is not passed on", "daemon/dispatch/sessions.go", "case passOn || len(signal) > 0:", "case false:", dispatch},
	{"a worker is not woken for its kill order", "daemon/dispatch/dispatch.go", "d.sessions.wake(news.Workers)", "", dispatch},
	{"a dead allocation's spool is not read", "daemon/dispatch/allocations.go", ", d.readSpool(ctx, worker.ID))", ")", model},
	{"a journal's starts are ignored", "daemon/dispatch/journal.go", "record.Started, nil)", "nil, nil)", model},
	{"jobs do not wait for on_workflow_start", "daemon/automation/joining.go", " || p.Trigger == wire.OnWorkflowStart", "", model},
	{"an action is never spent", "daemon/automation/actions.go", "if !a.Persistent || workerID == 0 {", "if a.TriggerType != wire.OnWorkflowStart && !a.Persistent {", model},
	{"a workflow does not wait for its actions", "daemon/engine/workflow.go", "err != nil || isBusy ||", "err != nil || (isBusy && false) ||", model},
	{"a child outlives its job", "daemon/automation/children.go", "err != nil || child.ChildID == 0 {", "err != nil || child.ChildID >= 0 {", model},
	{"a child that failed counts as a success", "daemon/automation/children.go", "[state], workflow.CauseExit)", "[state], workflow.CauseOK)", model},
	{"a failed blocker cancels nothing", "daemon/engine/graph.go", "gate.FailedBlockers > 0 && cancelOnFailure", "gate.FailedBlockers > 1 && cancelOnFailure", model},
	{"a job starts while its last attempt is being killed", "daemon/engine/attempt.go", "return c.Tx.AwaitStopOfAttempts(keys)", "return nil", model},
	{"a cancel overtakes a spool", "daemon/core/core.go", "return o.Dispatcher.Collect(ctx, workflowID)", "return nil", model},
	{"a cancel leaves recovery scripts", "store/stopping.go", "`DELETE FROM chores WHERE `+which", "`DELETE FROM chores WHERE 0 AND `+which", model},
	{"a child begins afresh", "daemon/automation/childlaunch.go", "if earlier != 0 {", "if earlier < 0 {", model},
	{"a recovery script holds no slot", "daemon/dispatch/scripts.go", "if script.ClassID == 0 ||", "if script.ClassID >= 0 ||", model},
	{"a backoff is ignored", "store/holds.go", "WHERE not_before <= ? AND", "WHERE ? AND", engine},
}
