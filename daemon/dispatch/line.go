package dispatch

import (
	"cmp"
	"slices"

	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// line is the ready jobs of a workflow.
type line struct {
	workflow *store.Workflow
	firstJob int64
	// front holds the classes that have ready jobs, in the order of their first.
	front   []*class
	known   []*class
	running int
	// turn says when it was last served, and readyAt when it last came to have ready jobs.
	turn, readyAt int64
	// lengths is that of all its classes.
	lengths lengths
	// waiter, if set, is a worker that has room for one of its jobs, and lacks a slot under its limit on parallel jobs.
	waiter *waiter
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
	// reservations are the rooms that are kept for its first jobs.
	reservations []*reservation
	// heldBackBy is the last reservation, of any class, that one of its jobs could not pass. It may have ended.
	heldBackBy *reservation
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
	depth := max(cl.depth, minDepth) + len(cl.reservations)
	cl.next, err = read.Line(cl.id, cl.taken, depth)
	cl.isWhole = len(cl.next) < depth
	return err
}

// pop takes the first job out of line. The store must follow, or the class be reloaded, before the transaction ends.
func (cl *class) pop(read store.Reader) error {
	return cl.move(func() error {
		if cl.next, cl.taken = cl.next[1:], cl.taken+1; cl.isWhole || len(cl.next) > len(cl.reservations) {
			return nil
		}
		cl.depth = min(4*max(cl.depth, minDepth), maxDepth)
		return cl.read(read)
	})
}
