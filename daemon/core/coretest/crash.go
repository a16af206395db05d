package coretest

import "context"

// InChunks has changes go in chunks of so many rows from now on.
func (r *Rig) InChunks(rows int) {
	r.chunk = rows
	r.Restart()
}

// CrashAfter makes a call of which only so many of the engine's transactions are committed, and restarts if that cuts it short.
func (r *Rig) CrashAfter(commits int, call func(context.Context) error) (hasCrashed bool, err error) {
	ctx, kill := context.WithCancel(r.Ctx)
	defer kill()
	onCommit := r.OnCommit
	r.OnCommit = func() {
		if commits--; commits == 0 {
			kill()
		}
	}
	err = call(ctx)
	if r.OnCommit = onCommit; err == nil || ctx.Err() == nil {
		return false, err
	}
	r.Restart()
	return true, nil
}

// Changing lists the workflows that are in the middle of a change.
func (r *Rig) Changing() []int64 {
	r.T.Helper()
	ids, err := r.Read().ChangingWorkflows()
	r.Check(err)
	return ids
}

// Settle finishes every backlog, as a daemon does by itself.
func (r *Rig) Settle() {
	r.T.Helper()
	for ids := r.Changing(); len(ids) > 0; ids = r.Changing() {
		r.Check(r.Engine.Finish(r.Ctx, ids[0]))
	}
}
