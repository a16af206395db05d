package dispatch

import (
	"cmp"
	"slices"
	"sync"

	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// readyIndex holds the front of the line of ready jobs, so that a sync reads only those that it hands out. It is changed inside
// the writer, with what the store says has changed, and is built anew when a transaction is undone. It only proposes: each job
// is read again before it is given out.
type readyIndex struct {
	mu       sync.Mutex
	isLoaded bool
	// active holds every active workflow, and lines those with ready jobs, in the order in which they are served.
	active  map[int64]*line
	lines   []*line
	classes map[int64]*class
	// uncounted holds the lines whose running is out of date.
	uncounted map[*line]bool
	turns     int64
}

// line is the ready jobs of a workflow.
type line struct {
	workflow *store.Workflow
	firstJob int64
	// front holds the classes that have ready jobs, in the order of their first.
	front   []*class
	known   []*class
	running int
	// turn says when it was last served.
	turn int64
}

// compareLines puts first the workflow with the fewest running jobs, and of those the one that has waited longest, so that none starves.
func compareLines(a, b *line) int {
	return cmp.Or(a.running-b.running, cmp.Compare(a.turn, b.turn), cmp.Compare(a.workflow.ID, b.workflow.ID))
}

// class is the jobs of a workflow that have equal needs.
type class struct {
	id    int64
	needs workflow.Needs
	line  *line
	// next holds its first ready jobs, and is empty only if there are none. isWhole says that it has them all.
	next    []store.Place
	isWhole bool
	// depth is how many to read at once, and taken counts those that have left next and are still ready in the store.
	depth, taken int
	lengths      lengths
	// holders are the workers that keep room for its first jobs.
	holders []*session
}

const minDepth, maxDepth = 4, 1024

// cohort is how many jobs that follow each other in a workflow count as being of one age. The largest of them go first, so that jobs
// of a size run together. In the order of the file, a worker would keep emptying for one large job after another.
const cohort = 64

// comparePlaces orders the jobs of a workflow by priority, then GPUs, then age.
func comparePlaces(a *class, i int, b *class, j int) int {
	x, y, first := a.next[i], b.next[j], a.line.firstJob
	return cmp.Or(cmp.Compare(y.Priority, x.Priority), b.needs.GPUs-a.needs.GPUs,
		cmp.Compare((x.JobID-first)/cohort, (y.JobID-first)/cohort), b.needs.CPUs-a.needs.CPUs, cmp.Compare(x.JobID, y.JobID))
}

func compareClasses(a, b *class) int { return comparePlaces(a, 0, b, 0) }

func insertSorted[T any](list []T, item T, compare func(a, b T) int) []T {
	i, _ := slices.BinarySearchFunc(list, item, compare)
	return slices.Insert(list, i, item)
}

func deleteSorted[T comparable](list []T, item T, compare func(a, b T) int) []T {
	switch i, _ := slices.BinarySearchFunc(list, item, compare); {
	case i == len(list) || list[i] != item:
		return list
	case i == 0: // the usual case, and it moves nothing
		return list[1:]
	default:
		return slices.Delete(list, i, i+1)
	}
}

// reorder makes a change to a line that may move it among the others.
func (x *readyIndex) reorder(l *line, change func()) {
	x.lines = deleteSorted(x.lines, l, compareLines)
	if change(); len(l.front) > 0 {
		x.lines = insertSorted(x.lines, l, compareLines)
	}
}

// move makes a change to a class's next jobs.
func (cl *class) move(change func() error) error {
	if len(cl.next) > 0 {
		cl.line.front = deleteSorted(cl.line.front, cl, compareClasses)
	}
	err := change()
	if len(cl.next) > 0 {
		cl.line.front = insertSorted(cl.line.front, cl, compareClasses)
	}
	return err
}

// read replaces next by what the store has.
func (cl *class) read(read store.Reader) (err error) {
	if cl.needs.SubWorkflow { // it runs on no worker
		return nil
	}
	depth := max(cl.depth, minDepth) + len(cl.holders)
	cl.next, err = read.Line(cl.id, cl.taken, depth)
	cl.isWhole = len(cl.next) < depth
	return err
}

// pop takes the first job out of line. The store must follow, or the class be reloaded, before the transaction ends.
func (cl *class) pop(read store.Reader) error {
	return cl.move(func() error {
		if cl.next, cl.taken = cl.next[1:], cl.taken+1; cl.isWhole || len(cl.next) > len(cl.holders) {
			return nil
		}
		cl.depth = min(4*max(cl.depth, minDepth), maxDepth)
		return cl.read(read)
	})
}

func (c *change) reload(cl *class) error {
	cl.taken, cl.depth = 0, cl.depth/4
	err := cl.move(func() error { return cl.read(c.Tx.Reader) })
	c.dismissHolders(cl)
	return err
}

// refreshIndex brings the index up to the change.
func (c *change) refreshIndex() error {
	x := &c.dispatcher.index
	x.mu.Lock()
	defer x.mu.Unlock()
	c.usesIndex = true
	workflows, classes, err := c.Tx.TakeChanges()
	if err == nil && !x.isLoaded {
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
	case isActive:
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
	}
}

func (x *readyIndex) hasActive(pick func(*store.Workflow) bool) bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	for _, l := range x.active {
		if pick(l.workflow) {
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
