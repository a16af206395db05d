package dispatch

import (
	"cmp"
	"slices"
	"sync"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// readyIndex holds the front of the line of ready jobs, so that a sync reads only those that it hands out. It is changed inside
// the writer, with what the store says has changed, and is built anew when a transaction is undone. It only proposes: each job
// is read again before it is given out.
type readyIndex struct {
	mu       sync.Mutex
	isLoaded bool
	// failures is that of the transaction in which it was loaded.
	failures int64
	// active holds every active workflow, and any from which a client claims. lines holds those with ready jobs, in the order in which they are served.
	active  map[int64]*line
	lines   []*line
	classes map[int64]*class
	// uncounted holds the lines whose running is out of date.
	uncounted map[*line]bool
	turns     int64
}

// reorder makes a change to a line that may move it among the others.
func (x *readyIndex) reorder(l *line, change func()) {
	if x.lines = deleteSorted(x.lines, l, compareLines); len(l.front) == 0 {
		l.readyAt = x.turns
	}
	if change(); len(l.front) > 0 {
		x.lines = insertSorted(x.lines, l, compareLines)
	}
}

func (c *change) reload(cl *class) error {
	cl.taken, cl.depth = 0, cl.depth/4
	err := cl.move(func() error { return cl.read(c.Tx.Reader) })
	if c.dismissHolders(cl); err == nil && len(cl.next) == 0 {
		err = c.Tx.ForgetReadyCount(cl.line.workflow.ID, cl.id)
	}
	return err
}

// refreshIndex brings the index up to the change.
func (c *change) refreshIndex() error {
	x := &c.dispatcher.index
	x.mu.Lock()
	defer x.mu.Unlock()
	c.usesIndex = true
	workflows, classes, err := c.Tx.TakeChanges()
	if err == nil && (!x.isLoaded || x.failures != c.Tx.Failures) {
		workflows, classes = nil, nil
		err = c.loadIndex()
	}
	if err != nil {
		return err
	}
	for _, id := range workflows {
		if err := c.refreshWorkflow(id); err != nil {
			return err
		}
	}
	for _, id := range classes {
		cl, err := c.class(id)
		if cl != nil {
			x.reorder(cl.line, func() { err = c.reload(cl) })
		}
		if err != nil {
			return err
		}
	}
	for l := range x.uncounted {
		if len(x.active) > 1 || l.workflow.Launch.MaxParallelJobs > 0 {
			running, err := c.Tx.CountRunning(l.workflow.ID)
			if err != nil {
				return err
			}
			x.reorder(l, func() { l.running = running })
			delete(x.uncounted, l)
		}
	}
	return nil
}

func (c *change) loadIndex() error {
	x := &c.dispatcher.index
	for _, l := range x.active {
		c.dropLine(l)
	}
	x.active, x.lines, x.classes, x.uncounted, x.isLoaded = map[int64]*line{}, nil, map[int64]*class{}, map[*line]bool{}, true
	x.failures = c.Tx.Failures
	workflows, err := c.Tx.ActiveWorkflows()
	for _, w := range workflows {
		err = cmp.Or(err, c.addLine(w))
	}
	return err
}

func (c *change) refreshWorkflow(id int64) error {
	w, err := c.Tx.Workflow(id)
	if err != nil && !store.IsNotFound(err) {
		return err
	}
	l, isActive := c.dispatcher.index.active[id], err == nil && w.Active()
	switch {
	case isActive && l == nil:
		return c.addLine(w)
	case err == nil && l != nil && w.EndedAt == 0:
		l.workflow = w
		return nil
	case l != nil:
		c.dropLine(l)
	}
	delete(c.dispatcher.nodes.byWorkflow, id)
	return nil
}

func (c *change) addLine(w *store.Workflow) error {
	x, l := &c.dispatcher.index, &line{workflow: w}
	x.active[w.ID], x.uncounted[l] = l, true
	var err error
	if l.firstJob, err = c.Tx.FirstJob(w.ID); err != nil {
		return err
	}
	ready, err := c.Tx.Classes(w.ID, workflow.Ready)
	for _, stored := range ready {
		cl := x.addClass(l, stored)
		if err = cmp.Or(err, cl.read(c.Tx.Reader)); len(cl.next) > 0 {
			l.front = append(l.front, cl)
		}
	}
	l.readyAt = x.turns
	x.reorder(l, func() { slices.SortFunc(l.front, compareClasses) })
	return err
}

func (c *change) dropLine(l *line) {
	x := &c.dispatcher.index
	x.reorder(l, func() { l.front = nil })
	for _, cl := range l.known {
		cl.next = nil
		c.dismissHolders(cl)
		delete(x.classes, cl.id)
	}
	delete(x.active, l.workflow.ID)
	delete(x.uncounted, l)
}

func (x *readyIndex) addClass(l *line, stored store.Class) *class {
	cl := &class{id: stored.ID, needs: stored.Needs, line: l}
	x.classes[cl.id], l.known = cl, append(l.known, cl)
	return cl
}

// class is nil unless its workflow is active.
func (c *change) class(id int64) (*class, error) {
	x := &c.dispatcher.index
	if cl := x.classes[id]; cl != nil {
		return cl, nil
	}
	stored, workflowID, err := c.Tx.ClassWithWorkflow(id)
	if store.IsNotFound(err) || (err == nil && x.active[workflowID] == nil) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return x.addClass(x.active[workflowID], stored), nil
}

func (x *readyIndex) discard() {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.isLoaded = false
}

// recount notes that jobs of a workflow have started or ended.
func (x *readyIndex) recount(workflowID int64) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if l := x.active[workflowID]; l != nil {
		x.uncounted[l] = true
	}
}

func (x *readyIndex) noteEnd(a *store.Attempt) {
	x.recount(a.WorkflowID)
	x.mu.Lock()
	defer x.mu.Unlock()
	if cl := x.classes[a.ClassID]; cl != nil && a.Cause == workflow.CauseOK {
		cl.lengths.add(a.Seconds)
		cl.line.lengths.add(a.Seconds)
	}
}

func (x *readyIndex) hasActive(pick func(*store.Workflow) bool) bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	for _, l := range x.active {
		if l.workflow.Active() && pick(l.workflow) {
			return true
		}
	}
	return false
}

// linesFor returns those that the worker might be served from. A change to the index may outdate the list.
func (x *readyIndex) linesFor(worker *store.Worker) []*line {
	if worker.WorkflowID == 0 {
		return x.lines
	}
	if l := x.active[worker.WorkflowID]; l != nil && len(l.front) > 0 {
		return []*line{l}
	}
	return nil
}

// FirstClasses lists up to limit of a workflow's classes that have a job to give and are picked, in the order of those jobs. They have no counts.
func (d *Dispatcher) FirstClasses(in *engine.Change, w *store.Workflow, pick func(workflow.Needs) bool, limit int) (classes []store.Class, err error) {
	c := &change{Change: in, dispatcher: d}
	defer func() {
		if err != nil {
			d.index.discard()
		}
	}()
	if err := c.refreshIndex(); err != nil {
		return nil, err
	}
	d.index.mu.Lock()
	defer d.index.mu.Unlock()
	if d.index.active[w.ID] == nil {
		if err := c.addLine(new(*w)); err != nil {
			return nil, err
		}
	}
	for _, cl := range d.index.active[w.ID].front {
		if len(classes) == limit {
			break
		}
		if pick(cl.needs) {
			classes = append(classes, store.Class{ID: cl.id, Needs: cl.needs})
		}
	}
	return classes, nil
}
