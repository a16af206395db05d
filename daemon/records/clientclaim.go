package records

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Claim is a request for jobs by a client of Torc's API, which runs them by itself.
type Claim struct {
	Limit  int
	Labels []string
	// Room, if set, is what the jobs must fit into together.
	Room *wire.NodeResources
	// Strict keeps it from other schedulers' jobs, even when its own has none.
	Strict bool
	// NodeID, if set, starts the jobs on that compute node in the run RunID.
	NodeID int64
	RunID  int
}

// Claim makes ready jobs pending or running, and returns them best first. With none, it says why.
func (e *Editor) Claim(request Claim) (ids []int64, reason string, err error) {
	if request.NodeID != 0 {
		if err := cmp.Or(e.checkRun(request.RunID), e.ownNode(request.NodeID)); err != nil {
			return nil, "", err
		}
	}
	if err := e.checkTurn(); errors.As(err, new(*engine.RefusedError)) { // the client may ask again, as after any empty claim
		return nil, err.Error(), nil
	} else if err != nil {
		return nil, "", err
	}
	jobs, err := e.choose(request, request.isOwn)
	if err == nil && len(jobs) == 0 && !request.Strict {
		jobs, err = e.choose(request, request.suits)
	}
	if err != nil {
		return nil, "", err
	}
	if len(jobs) == 0 {
		reason, err = e.whyNone(request)
		return nil, reason, err
	}
	ids = store.IDsOf(jobs)
	if request.NodeID == 0 {
		return ids, "", e.c.Move(e.Workflow.ID, ids, workflow.Ready, workflow.Pending)
	}
	return ids, "", e.open(jobs, workflow.Ready, request.NodeID)
}

// open starts attempts on a client's node. The store notes every change to ready jobs but their start.
func (e *Editor) open(jobs []store.Runnable, from workflow.Status, nodeID int64) error {
	_, err := e.c.Start(e.Workflow, jobs, from, nodeID)
	for _, job := range jobs {
		err = cmp.Or(err, e.Tx.NoteChanged(job.ClassID))
	}
	return err
}

// whyNone is for a claim that got nothing. Any ready job that it could take is leased or being stopped.
func (e *Editor) whyNone(request Claim) (string, error) {
	classes, err := e.Tx.Classes(e.Workflow.ID, workflow.Ready)
	if err != nil || len(classes) == 0 {
		return "no job is ready", err
	}
	if request.Limit == 0 {
		return "the claim's limit is 0", nil
	}
	nodes, ready := newNodeSet(request.Room), 0
	var fitting []int64
	for _, class := range classes {
		if request.suits(class.Needs) && (!request.Strict || request.isOwn(class.Needs)) && nodes.holds(class.Needs) > 0 {
			fitting, ready = append(fitting, class.ID), ready+class.Jobs
		}
	}
	if ready == 0 {
		return "no ready job suits the caller's resources, time limit, labels and scheduler", nil
	}
	leased, err := e.Tx.CountLeased(fitting)
	var held []string
	if leased > 0 {
		held = append(held, workflow.Count(leased, "job")+" leased to belay's own workers")
	}
	if ready > leased {
		held = append(held, workflow.Count(ready-leased, "job")+" whose last attempt was told to stop and is not yet known to have ended")
	}
	return "all that is ready for the caller is held: " + strings.Join(held, ", and "), err
}

func (request Claim) suits(needs workflow.Needs) bool {
	if needs.SubWorkflow || len(needs.MissingTags(request.Labels)) > 0 {
		return false
	}
	room := request.Room
	return room == nil || (needs.Nodes <= room.Nodes && (room.TimeLimit == 0 || !needs.RuntimeDeclared || needs.Runtime <= room.TimeLimit))
}

// isOwn is suits for the jobs that name no other scheduler than the caller's.
func (request Claim) isOwn(needs workflow.Needs) bool {
	return request.suits(needs) && (request.Room == nil || needs.SchedulerID == 0 || needs.SchedulerID == request.Room.SchedulerConfigID)
}

// lookAhead is how many classes a claim considers beyond its limit. The line is in the order of the file only that nearly.
const lookAhead = 64

type candidate struct {
	store.Runnable
	needs workflow.Needs
}

// choose picks jobs by priority, then GPUs if there is room to fill, then age.
func (e *Editor) choose(request Claim, pick func(workflow.Needs) bool) ([]store.Runnable, error) {
	nodes := newNodeSet(request.Room)
	fits := func(needs workflow.Needs) bool { return pick(needs) && nodes.holds(needs) > 0 }
	classes, err := e.line.FirstClasses(e.c, e.Workflow, fits, min(request.Limit, math.MaxInt-lookAhead)+lookAhead)
	if err != nil {
		return nil, err
	}
	var candidates []candidate
	for _, class := range classes {
		jobs, err := e.Tx.ReadyJobs(class.ID, min(request.Limit, nodes.holds(class.Needs)))
		if err != nil {
			return nil, err
		}
		if nodes == nil {
			class.Needs.GPUs = 0
		}
		for _, job := range jobs {
			candidates = append(candidates, candidate{Runnable: job, needs: class.Needs})
		}
	}
	slices.SortFunc(candidates, func(a, b candidate) int {
		return cmp.Or(cmp.Compare(b.Priority, a.Priority), b.needs.GPUs-a.needs.GPUs, cmp.Compare(a.ID, b.ID))
	})
	var chosen []store.Runnable
	for _, job := range candidates {
		if len(chosen) < request.Limit && nodes.take(job.needs) {
			chosen = append(chosen, job.Runnable)
		}
	}
	return chosen, nil
}

// nodeSet is equal nodes that are being filled. A nil one holds everything.
type nodeSet struct {
	capacity workflow.Resources
	empty    int
	// free is what is left of those that have been begun.
	free []workflow.Resources
	// firstFit is, for each size, the first of free that may still hold it.
	firstFit map[workflow.Resources]int
}

func newNodeSet(room *wire.NodeResources) *nodeSet {
	if room == nil {
		return nil
	}
	capacity := workflow.Resources{CPUs: room.CPUs, Memory: workflow.Memory(room.MemoryGB * float64(workflow.GiB)), GPUs: room.GPUs}
	return &nodeSet{capacity: capacity, empty: room.Nodes, firstFit: map[workflow.Resources]int{}}
}

// holds is at most how many such jobs fit while the nodes are empty.
func (n *nodeSet) holds(needs workflow.Needs) int {
	if n == nil {
		return math.MaxInt
	}
	return n.capacity.Holds(needs.Resources) * n.empty
}

// take finds room for a job that fits an empty node. One of several nodes takes them whole.
func (n *nodeSet) take(needs workflow.Needs) bool {
	if n == nil {
		return true
	}
	size := needs.Resources
	for ; needs.Nodes == 1 && n.firstFit[size] < len(n.free); n.firstFit[size]++ {
		if free := &n.free[n.firstFit[size]]; free.Holds(size) > 0 {
			*free = free.Minus(size)
			return true
		}
	}
	if n.empty < needs.Nodes {
		return false
	}
	if n.empty -= needs.Nodes; needs.Nodes == 1 {
		n.free = append(n.free, n.capacity.Minus(size))
	}
	return true
}
