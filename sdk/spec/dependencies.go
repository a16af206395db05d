package spec

import (
	"cmp"
	"encoding/binary"
	"iter"
	"slices"

	"github.com/belay-hpc/belay/sdk/spec/internal/index"
)

// maxLoose is the most members that one name or pattern gives a pair each. More are a group.
const maxLoose = 8

// pairing collects pairs of a node and something that it waits for or reads. That is the Blocker of an Edge.
type pairing struct {
	loose    []Edge
	groups   [][]int32
	groupIDs map[groupKey]int32
	// waits are edges whose Blocker is a group.
	waits []Edge
	// grouped counts the members of all groups.
	grouped int
}

// groupKey names what matches a pattern, what a job lists, or the producers of some files and user data.
type groupKey struct{ pattern, listed, targets string }

func (p *pairing) rows() int { return len(p.loose) + p.grouped }

// add pairs the nodes with the members, which are sorted, and the same whenever the key is.
func (p *pairing) add(key groupKey, members []int32, nodes ...int32) {
	if len(members) <= maxLoose {
		for _, node := range nodes {
			for _, member := range members {
				p.loose = append(p.loose, Edge{member, node})
			}
		}
		return
	}
	id, known := p.groupIDs[key]
	if !known {
		if id = int32(len(p.groups)); p.groupIDs == nil {
			p.groupIDs = map[groupKey]int32{}
		}
		p.groups, p.groupIDs[key] = append(p.groups, members), id
		p.grouped += len(members)
	}
	for _, node := range nodes {
		p.waits = append(p.waits, Edge{id, node})
	}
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
	producers := make(map[int64][]int32, min(len(x.Files)+len(x.UserData), len(x.Links)))
	for _, l := range x.Links {
		if l.Output {
			producers[l.key()] = append(producers[l.key()], l.Node)
		}
	}
	standIns := x.followFolders(producers)
	keyOf := func(l Link) int64 {
		if key, has := standIns[l.key()]; has {
			return key
		}
		return l.key()
	}
	for _, set := range x.InputSets {
		var from []int32
		var keys []byte
		targets := make([]int64, len(set.Targets))
		for i, target := range set.Targets {
			targets[i] = keyOf(Link{Target: target, UserData: set.UserData})
		}
		slices.Sort(targets)
		for _, key := range slices.Compact(targets) {
			from, keys = append(from, producers[key]...), binary.AppendVarint(keys, key)
		}
		slices.Sort(from)
		x.blockers.add(groupKey{targets: string(keys)}, slices.Compact(from), set.Nodes...)
	}
	for node, links := range runs(x.Links, func(l Link) int32 { return l.Node }) {
		// Inputs with few producers each are taken together: many jobs may read the same many files.
		var few []int32
		var fewKeys []byte
		for _, l := range links {
			switch from := producers[keyOf(l)]; {
			case l.Output || from == nil:
			case len(from) > maxLoose:
				x.blockers.add(groupKey{targets: string(binary.AppendVarint(nil, keyOf(l)))}, from, node)
			default:
				few, fewKeys = append(few, from...), binary.AppendVarint(fewKeys, keyOf(l))
			}
		}
		slices.Sort(few)
		x.blockers.add(groupKey{targets: string(fewKeys)}, slices.Compact(few), node)
	}
}

func byDependent(a, b Edge) int {
	return cmp.Or(cmp.Compare(a.Dependent, b.Dependent), cmp.Compare(a.Blocker, b.Blocker))
}

func dependentOf(e Edge) int32 { return e.Dependent }

// join turns groups, whose members are positions in a list of that length, into barriers, and leaves every pair in one place only.
//
// A job's groups are taken with the most shared first. Each gives a barrier of the members that
// the earlier ones lack, so jobs that agree in their first groups share those barriers.
func (x *expansion) join(p *pairing, members int) ([]Edge, []Barrier) {
	slices.SortFunc(p.loose, byDependent)
	if p.loose = slices.Compact(p.loose); p.waits == nil {
		return p.loose, nil
	}
	waiters := make([]int, len(p.groups))
	for _, wait := range p.waits {
		waiters[wait.Blocker]++
	}
	slices.SortFunc(p.waits, func(a, b Edge) int {
		return cmp.Or(cmp.Compare(a.Dependent, b.Dependent), cmp.Compare(waiters[b.Blocker], waiters[a.Blocker]), cmp.Compare(a.Blocker, b.Blocker))
	})
	var barriers []Barrier
	next := map[[2]int32]int32{} // from a barrier, or -1, and a group to the barrier that follows
	seen := index.NewCoverage(members)
	loose, kept, rows := p.loose, p.loose[:0], len(p.loose)+len(p.waits)
	for node, waits := range runs(slices.Compact(p.waits), dependentOf) {
		seen.Begin()
		last := int32(-1)
		for _, wait := range waits {
			step, group := [2]int32{last, wait.Blocker}, p.groups[wait.Blocker]
			var known bool
			if last, known = next[step]; !known {
				last, next[step] = int32(len(barriers)), int32(len(barriers))
				barriers = append(barriers, Barrier{Members: slices.DeleteFunc(slices.Clone(group), seen.Has)})
				rows += len(group)
			}
			barriers[last].Waiters = append(barriers[last].Waiters, node)
			seen.Add(group)
		}
		for ; len(loose) > 0 && loose[0].Dependent <= node; loose = loose[1:] {
			if loose[0].Dependent < node || !seen.Has(loose[0].Blocker) {
				kept = append(kept, loose[0])
			}
		}
		if x.limitRows(rows, x.Nodes[node].Job.node); x.isTooLarge {
			return nil, nil
		}
	}
	return dissolveSmall(append(kept, loose...), barriers)
}

// dissolveSmall puts plain edges in place of the barriers that would save few rows.
func dissolveSmall(edges []Edge, barriers []Barrier) (_ []Edge, large []Barrier) {
	for _, b := range barriers {
		if len(b.Members)*len(b.Waiters) > 2*(len(b.Members)+len(b.Waiters)) {
			large = append(large, b)
			continue
		}
		for _, waiter := range b.Waiters {
			for _, member := range b.Members {
				edges = append(edges, Edge{member, waiter})
			}
		}
	}
	return edges, large
}
