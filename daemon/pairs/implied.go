package pairs

import (
	"slices"

	"github.com/belay-hpc/belay/store"
)

// group is the jobs, in order, that write an input or any input of a set.
type group struct {
	id   int64
	jobs []int64
	// without holds what is left of it beside each barrier.
	without map[int64]*group
}

// implying is a workflow's graph, with the writers of what each job or set reads.
type implying struct {
	// blockers are those of jobs and barriers, and barriersOf the barriers that wait for each job. Both are in order.
	blockers, barriersOf map[int64][]int64
	writers              map[int64][]*group
	groups               int64
}

// Implied finds what the jobs, which are in order, must wait for because of their inputs, and do not yet.
// The links are given kind by kind. No pair is in its answer twice.
func Implied(jobs []int64, edges []store.Edge, readers []store.SetReader, links ...[]store.Link) (missing []store.Edge, blocks []Block) {
	m := &implying{blockers: map[int64][]int64{}, barriersOf: map[int64][]int64{}, writers: map[int64][]*group{}}
	m.readEdges(edges)
	for _, kind := range links {
		m.readLinks(kind)
	}
	ofSet := map[int64]*group{}
	for _, reader := range readers {
		if ofSet[reader.SetID] == nil {
			ofSet[reader.SetID] = m.newGroup(union(m.writers[reader.SetID]))
		}
		m.writers[reader.JobID] = append(m.writers[reader.JobID], ofSet[reader.SetID])
	}
	places := map[[2]string]int{}
	for _, job := range jobs {
		first, _ := slices.BinarySearch(m.blockers[job], 0)
		barriers, own := m.blockers[job][:first], m.blockers[job][first:]
		isCovered := func(writer int64) bool { return common(m.barriersOf[writer], barriers) != 0 }
		small, large, ids := m.unawaited(job, barriers)
		var shared []int64
		if large != nil {
			key := [2]string{keyOf(ids), keyOf(barriers)}
			place, known := places[key]
			if !known {
				place, places[key] = len(blocks), len(blocks)
				blocks = append(blocks, Block{Members: slices.DeleteFunc(union(large), isCovered)})
			}
			if block := &blocks[place]; has(block.Members, job) || common(block.Members, own) != 0 {
				small = append(small, &group{jobs: block.Members})
			} else {
				block.Jobs, shared = append(block.Jobs, job), block.Members
			}
		}
		for _, writer := range union(small) {
			if writer != job && !has(own, writer) && !has(shared, writer) && !isCovered(writer) {
				missing = append(missing, store.Edge{BlockerID: writer, DependentID: job})
			}
		}
	}
	missing, found := factor(missing)
	return dissolveSmall(missing, append(blocks, found...))
}

func (m *implying) readEdges(edges []store.Edge) {
	for _, edge := range edges {
		if m.blockers[edge.DependentID] = append(m.blockers[edge.DependentID], edge.BlockerID); edge.DependentID < 0 {
			m.barriersOf[edge.BlockerID] = append(m.barriersOf[edge.BlockerID], edge.DependentID)
		}
	}
	for _, lists := range []map[int64][]int64{m.blockers, m.barriersOf} {
		for _, list := range lists {
			slices.Sort(list)
		}
	}
}

func (m *implying) readLinks(links []store.Link) {
	ofTarget := map[int64]*group{}
	for _, link := range links {
		if ofTarget[link.TargetID] == nil {
			ofTarget[link.TargetID] = m.newGroup(nil)
		}
		if g := ofTarget[link.TargetID]; link.IsOutput {
			g.jobs = append(g.jobs, link.JobID)
		} else {
			m.writers[link.JobID] = append(m.writers[link.JobID], g)
		}
	}
	for _, g := range ofTarget {
		slices.Sort(g.jobs)
	}
}

func (m *implying) newGroup(jobs []int64) *group {
	m.groups++
	return &group{id: m.groups, jobs: jobs}
}

// unawaited gives the writers of a job's inputs, less most of those that its barriers hold, and the ids of the large groups.
func (m *implying) unawaited(job int64, barriers []int64) (small, large []*group, ids []int64) {
	for _, g := range m.writers[job] {
		for len(g.jobs) > few {
			barrier := common(m.barriersOf[g.jobs[0]], barriers)
			if barrier == 0 {
				break
			}
			if g.without == nil {
				g.without = map[int64]*group{}
			}
			if g.without[barrier] == nil {
				g.without[barrier] = m.newGroup(slices.DeleteFunc(slices.Clone(g.jobs), func(writer int64) bool { return has(m.blockers[barrier], writer) }))
			}
			g = g.without[barrier]
		}
		if len(g.jobs) <= few {
			small = append(small, g)
		} else {
			large, ids = append(large, g), append(ids, g.id)
		}
	}
	return small, large, ids
}

func union(groups []*group) (jobs []int64) {
	for _, g := range groups {
		jobs = append(jobs, g.jobs...)
	}
	slices.Sort(jobs)
	return slices.Compact(jobs)
}

func has(sorted []int64, id int64) bool {
	_, found := slices.BinarySearch(sorted, id)
	return found
}

// common gives an id that is in both sorted lists, or 0.
func common(a, b []int64) int64 {
	if len(a) > len(b) {
		a, b = b, a
	}
	for _, id := range a {
		if has(b, id) {
			return id
		}
	}
	return 0
}
