package plan

import (
	"cmp"
	"hash/maphash"
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// The blockers of a job, or its files, are compared by the sum of their hashes. So it does not matter which of them
// are behind a barrier or in a set, and n jobs that share m of them cost n + m.

var seed = maphash.MakeSeed()

func hashOf[T comparable](value T) uint64 { return maphash.Comparable(seed, value) }

// wiring is the graph that a workflow is to have, and how its stored edges become that.
type wiring struct {
	// The dependents of node i are dependents[firstDependent[i]:firstDependent[i+1]]. The nodes are the jobs, and then barriers.
	firstDependent, dependents []int32

	// A barrier gets its members before its waiters, and loses them after. So to add or remove one moves no job's gate.
	newBarriers                    []store.Barrier
	newMembers, newEdges, oldEdges []store.Edge
	oldMembers                     []store.Edge
	oldBarriers                    []int64
}

// storedBarrier is one with the edges of its members, and how many waiters it has.
type storedBarrier struct {
	node    int32
	sum     uint64
	members []store.Edge
	waiters int
}

// compareEdges finds the jobs that wait for others than they did.
func (r *revision) compareEdges() error {
	edges, err := r.EdgesOfWorkflow(r.w.ID)
	if err != nil {
		return err
	}
	nodes := len(r.jobs)
	if r.file != nil {
		nodes += len(r.file.Barriers)
	}
	barriers := map[int64]*storedBarrier{}
	for _, edge := range edges {
		id := min(edge.BlockerID, edge.DependentID)
		if id > 0 {
			continue
		}
		if barriers[id] == nil {
			barriers[id] = &storedBarrier{node: int32(nodes + len(barriers))}
		}
		if b := barriers[id]; id == edge.BlockerID {
			b.waiters++
		} else {
			b.sum, b.members = b.sum+hashOf(edge.BlockerID), append(b.members, edge)
		}
	}
	r.index(nodes+len(barriers), r.arcs(edges, barriers))
	if r.file == nil {
		return nil
	}
	sums := r.markRewired(edges, barriers)
	if err := r.outdateOvertakers(); err != nil {
		return err
	}
	return r.rewire(edges, barriers, sums)
}

// arcs are the file's, and the stored ones that lead to jobs which it lacks.
func (r *revision) arcs(edges []store.Edge, barriers map[int64]*storedBarrier) (arcs [][2]int32) {
	if r.file != nil {
		shift := func(node int32) int32 {
			if int(node) >= len(r.file.Nodes) {
				return node + int32(len(r.jobs)-len(r.file.Nodes))
			}
			return node
		}
		for from, to := range r.file.Arcs() {
			arcs = append(arcs, [2]int32{shift(from), shift(to)})
		}
		if len(r.jobs) == len(r.file.Nodes) {
			return arcs
		}
	}
	nodeOf := func(id int64) int32 {
		if id < 0 {
			return barriers[id].node
		}
		return r.place(id)
	}
	for _, edge := range edges {
		from, to := nodeOf(edge.BlockerID), nodeOf(edge.DependentID)
		if from != nowhere && to != nowhere && (edge.DependentID < 0 || r.jobs[to].node == nowhere) {
			arcs = append(arcs, [2]int32{from, to})
		}
	}
	return arcs
}

func (w *wiring) index(nodes int, arcs [][2]int32) {
	w.firstDependent, w.dependents = make([]int32, nodes+1), make([]int32, len(arcs))
	for _, arc := range arcs {
		w.firstDependent[arc[0]]++
	}
	for i := range nodes {
		w.firstDependent[i+1] += w.firstDependent[i]
	}
	for _, arc := range arcs {
		w.firstDependent[arc[0]]--
		w.dependents[w.firstDependent[arc[0]]] = arc[1]
	}
}

// downstream calls reach once for each job that is to wait, at any remove, for one that is a root.
func (r *revision) downstream(isRoot func(*pairing) bool, reach func(*pairing)) {
	var next []int32
	for i := range r.jobs {
		if isRoot(&r.jobs[i]) {
			next = append(next, int32(i))
		}
	}
	for isReached := make([]bool, len(r.firstDependent)); len(next) > 0; {
		node := next[len(next)-1]
		next = next[:len(next)-1]
		for _, dependent := range r.dependents[r.firstDependent[node]:r.firstDependent[node+1]] {
			if isReached[dependent] {
				continue
			}
			if isReached[dependent], next = true, append(next, dependent); int(dependent) < len(r.jobs) {
				reach(&r.jobs[dependent])
			}
		}
	}
}

// markRewired also returns the sum of each of the file's barriers.
func (r *revision) markRewired(edges []store.Edge, barriers map[int64]*storedBarrier) (sums []uint64) {
	difference := make([]uint64, len(r.jobs))
	for _, edge := range r.file.Edges {
		difference[edge.Dependent] += hashOf(r.jobs[edge.Blocker].id)
	}
	for _, barrier := range r.file.Barriers {
		var sum uint64
		for _, member := range barrier.Members {
			sum += hashOf(r.jobs[member].id)
		}
		for _, waiter := range barrier.Waiters {
			difference[waiter] += sum
		}
		sums = append(sums, sum)
	}
	for _, edge := range edges {
		switch at := r.place(edge.DependentID); {
		case at == nowhere:
		case edge.BlockerID < 0:
			difference[at] -= barriers[edge.BlockerID].sum
		default:
			difference[at] -= hashOf(edge.BlockerID)
		}
	}
	for i := range r.file.Nodes {
		r.jobs[i].isRewired = difference[i] != 0
	}
	return sums
}

// leaseSlack is how far the stored start of a job in a chain may be before the stored end of its blocker, in milliseconds.
const leaseSlack = 100

// outdateOvertakers is for jobs that are now to wait for one which ended only after they had begun.
func (r *revision) outdateOvertakers() error {
	hasWork := func(j *pairing) bool {
		return j.old != nil && !j.isOutdated && (j.status == workflow.Completed || j.isUnderWay())
	}
	if !slices.ContainsFunc(r.jobs, func(j pairing) bool { return j.isRewired && hasWork(&j) }) {
		return nil
	}
	attempts, err := r.LastAttempts(r.idsOf(hasWork))
	last := make([]store.LastAttempt, len(r.jobs))
	for _, a := range attempts {
		last[r.place(a.JobID)] = a
	}
	check := func(blocker, dependent int32) {
		if j := &r.jobs[dependent]; j.isRewired && last[dependent].Key != 0 && last[blocker].EndedAt > last[dependent].StartedAt+leaseSlack {
			j.outdate(wire.RerunDownstream, r.nameOf(&r.jobs[blocker]))
		}
	}
	for _, edge := range r.file.Edges {
		check(edge.Blocker, edge.Dependent)
	}
	for _, barrier := range r.file.Barriers {
		for i, latest := 0, int32(0); i < len(barrier.Waiters) && len(barrier.Members) > 0; i++ {
			if i == 0 {
				latest = slices.MaxFunc(barrier.Members, func(a, b int32) int { return cmp.Compare(last[a].EndedAt, last[b].EndedAt) })
			}
			check(latest, barrier.Waiters[i])
		}
	}
	return err
}

// rewire works out the edges to add and remove. A stored barrier with the right members is used again.
func (r *revision) rewire(edges []store.Edge, barriers map[int64]*storedBarrier, sums []uint64) error {
	wanted, err := r.wantedEdges(barriers, sums)
	if err != nil {
		return err
	}
	had := slices.DeleteFunc(edges, func(edge store.Edge) bool {
		at := r.place(edge.DependentID)
		return edge.DependentID < 0 || (at != nowhere && !r.jobs[at].isRewired)
	})
	slices.SortFunc(had, compareEdges)
	slices.SortFunc(wanted, compareEdges)
	r.oldEdges, r.newEdges = without(had, wanted), without(wanted, had)
	for by, changed := range map[int][]store.Edge{-1: r.oldEdges, 1: r.newEdges} {
		for _, edge := range changed {
			if b := barriers[edge.BlockerID]; b != nil {
				b.waiters += by
			}
		}
	}
	for id, b := range barriers {
		if b.waiters == 0 {
			r.oldMembers, r.oldBarriers = append(r.oldMembers, b.members...), append(r.oldBarriers, -id)
		}
	}
	return nil
}

// wantedEdges are those that are to lead to the rewired jobs.
func (r *revision) wantedEdges(barriers map[int64]*storedBarrier, sums []uint64) (wanted []store.Edge, err error) {
	isRewired := func(node int32) bool { return r.jobs[node].isRewired }
	for _, edge := range r.file.Edges {
		if isRewired(edge.Dependent) {
			wanted = append(wanted, store.Edge{BlockerID: r.jobs[edge.Blocker].id, DependentID: r.jobs[edge.Dependent].id})
		}
	}
	bySum := make(map[uint64]int64, len(barriers))
	for id, b := range barriers {
		bySum[b.sum] = id
	}
	var next int64
	for i, barrier := range r.file.Barriers {
		if !slices.ContainsFunc(barrier.Waiters, isRewired) {
			continue
		}
		if bySum[sums[i]] == 0 {
			if next == 0 {
				if next, err = reserve[store.Barrier](r, len(r.file.Barriers)-i); err != nil {
					return nil, err
				}
			}
			bySum[sums[i]], r.newBarriers = -next, append(r.newBarriers, store.Barrier{ID: next, WorkflowID: r.w.ID})
			for _, member := range barrier.Members {
				r.newMembers = append(r.newMembers, store.Edge{BlockerID: r.jobs[member].id, DependentID: -next})
			}
			next++
		}
		for _, waiter := range barrier.Waiters {
			if isRewired(waiter) {
				wanted = append(wanted, store.Edge{BlockerID: bySum[sums[i]], DependentID: r.jobs[waiter].id})
			}
		}
	}
	return wanted, nil
}

func compareEdges(a, b store.Edge) int {
	return cmp.Or(cmp.Compare(a.BlockerID, b.BlockerID), cmp.Compare(a.DependentID, b.DependentID))
}

// without gives the edges that are not among the others, which are sorted.
func without(edges, others []store.Edge) []store.Edge {
	return slices.DeleteFunc(slices.Clone(edges), func(edge store.Edge) bool {
		_, isAmong := slices.BinarySearchFunc(others, edge, compareEdges)
		return isAmong
	})
}
