package spec

import (
	"cmp"
	"encoding/binary"
	"iter"
	"slices"
)

const (
	// maxLoose is the most blockers that one name or pattern gives an edge each. More are a group.
	maxLoose = 8
	// maxSearched is how many of a job's groups are searched for a blocker; the others are marked.
	maxSearched = 4
)

// dependencies holds the groups of blockers that jobs wait for, until they become barriers.
type dependencies struct {
	groups   [][]int32
	groupIDs map[groupKey]int32
	// waits are edges whose Blocker is a group.
	waits []Edge
	// grouped counts the members of all groups.
	grouped int
}

// groupKey names the jobs that match a pattern, or the producers of some files and user data.
type groupKey struct{ pattern, targets string }

// waitFor makes a node wait for the blockers, which are sorted, and the same whenever the key is.
func (x *expansion) waitFor(node int32, key groupKey, blockers []int32) {
	if len(blockers) <= maxLoose {
		for _, blocker := range blockers {
			x.Edges = append(x.Edges, Edge{blocker, node})
		}
		return
	}
	id, known := x.groupIDs[key]
	if !known {
		if id = int32(len(x.groups)); x.groupIDs == nil {
			x.groupIDs = map[groupKey]int32{}
		}
		x.groups, x.groupIDs[key] = append(x.groups, blockers), id
		x.grouped += len(blockers)
	}
	x.waits = append(x.waits, Edge{id, node})
}

// runs splits a slice into the runs of items with one key.
func runs[T any](items []T, key func(T) int32) iter.Seq2[int32, []T] {
	return func(yield func(int32, []T) bool) {
		for len(items) > 0 {
			n := 1
			for n < len(items) && key(items[n]) == key(items[0]) {
				n++
			}
			if !yield(key(items[0]), items[:n]) {
				return
			}
			items = items[n:]
		}
	}
}

// waitForProducers makes every consumer wait for every producer. The links must be sorted.
func (x *expansion) waitForProducers() {
	producers := map[int64][]int32{}
	for _, l := range x.Links {
		if l.Output {
			producers[l.key()] = append(producers[l.key()], l.Node)
		}
	}
	for node, links := range runs(x.Links, func(l Link) int32 { return l.Node }) {
		// Inputs with few producers each are taken together: many jobs may read the same many files.
		var few []int32
		var fewKeys []byte
		for _, l := range links {
			switch from := producers[l.key()]; {
			case l.Output || from == nil:
			case len(from) > maxLoose:
				x.waitFor(node, groupKey{targets: string(binary.AppendVarint(nil, l.key()))}, from)
			default:
				few, fewKeys = append(few, from...), binary.AppendVarint(fewKeys, l.key())
			}
		}
		slices.Sort(few)
		x.waitFor(node, groupKey{targets: string(fewKeys)}, slices.Compact(few))
	}
}

func byDependent(a, b Edge) int {
	return cmp.Or(cmp.Compare(a.Dependent, b.Dependent), cmp.Compare(a.Blocker, b.Blocker))
}

func dependentOf(e Edge) int32 { return e.Dependent }

// joinDependencies turns groups into barriers, and leaves every pair of jobs in one place only.
//
// A job's groups are taken with the most shared first. Each gives a barrier of the members that
// the earlier ones lack, so jobs that agree in their first groups share those barriers.
func (x *expansion) joinDependencies() {
	slices.SortFunc(x.Edges, byDependent)
	if x.Edges = slices.Compact(x.Edges); x.waits == nil {
		return
	}
	waiters := make([]int, len(x.groups))
	for _, wait := range x.waits {
		waiters[wait.Blocker]++
	}
	slices.SortFunc(x.waits, func(a, b Edge) int {
		return cmp.Or(cmp.Compare(a.Dependent, b.Dependent), cmp.Compare(waiters[b.Blocker], waiters[a.Blocker]), cmp.Compare(a.Blocker, b.Blocker))
	})
	var barriers []Barrier
	next := map[[2]int32]int32{} // from a barrier, or -1, and a group to the barrier that follows
	seen := coverage{marks: make([]int32, len(x.Nodes))}
	loose, kept, rows := x.Edges, x.Edges[:0], len(x.Edges)+len(x.waits)
	for node, waits := range runs(slices.Compact(x.waits), dependentOf) {
		seen.searched, seen.mark = seen.searched[:0], node+1
		last := int32(-1)
		for _, wait := range waits {
			step, group := [2]int32{last, wait.Blocker}, x.groups[wait.Blocker]
			var known bool
			if last, known = next[step]; !known {
				last, next[step] = int32(len(barriers)), int32(len(barriers))
				barriers = append(barriers, Barrier{Members: slices.DeleteFunc(slices.Clone(group), seen.has)})
				rows += len(group)
			}
			barriers[last].Waiters = append(barriers[last].Waiters, node)
			seen.add(group)
		}
		for ; len(loose) > 0 && loose[0].Dependent <= node; loose = loose[1:] {
			if loose[0].Dependent < node || !seen.has(loose[0].Blocker) {
				kept = append(kept, loose[0])
			}
		}
		if x.limitRows(rows, x.Nodes[node].Job.node); x.isTooLarge {
			return
		}
	}
	x.Edges = append(kept, loose...)
	for _, barrier := range barriers {
		x.addBarrier(barrier)
	}
}

// addBarrier adds plain edges in place of a barrier that would save few rows.
func (x *expansion) addBarrier(b Barrier) {
	if len(b.Members)*len(b.Waiters) > 2*(len(b.Members)+len(b.Waiters)) {
		x.Barriers = append(x.Barriers, b)
		return
	}
	for _, waiter := range b.Waiters {
		for _, member := range b.Members {
			x.Edges = append(x.Edges, Edge{member, waiter})
		}
	}
}

// coverage is the union of the groups that one job waits for.
type coverage struct {
	searched [][]int32
	marks    []int32
	mark     int32
}

func (c *coverage) add(group []int32) {
	if len(c.searched) < maxSearched {
		c.searched = append(c.searched, group)
		return
	}
	for _, member := range group {
		c.marks[member] = c.mark
	}
}

func (c *coverage) has(node int32) bool {
	return c.marks[node] == c.mark || slices.ContainsFunc(c.searched, func(group []int32) bool {
		_, found := slices.BinarySearch(group, node)
		return found
	})
}
