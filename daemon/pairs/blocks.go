// Package pairs keeps n jobs that wait for or read the same m things at n + m rows. It only computes.
// Start with blocks.go.
package pairs

import (
	"encoding/binary"
	"slices"

	"github.com/belay-hpc/belay/store"
)

// few is the most pairs of a job that are never worth sharing.
const few = 8

// Block pairs each of its jobs with each of its members, which are blockers or inputs.
type Block struct{ Members, Jobs []int64 }

func (b Block) savesRows() bool { return len(b.Members)*len(b.Jobs) > 2*(len(b.Members)+len(b.Jobs)) }

func (b Block) appendPairs(pairs []store.Edge) []store.Edge {
	for _, job := range b.Jobs {
		for _, member := range b.Members {
			pairs = append(pairs, store.Edge{BlockerID: member, DependentID: job})
		}
	}
	return pairs
}

func keyOf(ids []int64) string {
	var key []byte
	for _, id := range ids {
		key = binary.AppendVarint(key, id)
	}
	return string(key)
}

// factor makes a block of the members that have the same jobs. The pairs are distinct, and come job by job.
func factor(pairs []store.Edge) (rest []store.Edge, blocks []Block) {
	var members []int64
	jobsOf := map[int64][]int64{}
	for n := 0; len(pairs) > 0; pairs = pairs[n:] {
		for n = 1; n < len(pairs) && pairs[n].DependentID == pairs[0].DependentID; n++ {
		}
		if n <= few {
			rest = append(rest, pairs[:n]...)
			continue
		}
		for _, pair := range pairs[:n] {
			if jobsOf[pair.BlockerID] == nil {
				members = append(members, pair.BlockerID)
			}
			jobsOf[pair.BlockerID] = append(jobsOf[pair.BlockerID], pair.DependentID)
		}
	}
	places := map[string]int{}
	for _, member := range members {
		key := keyOf(jobsOf[member])
		place, known := places[key]
		if !known {
			place, places[key] = len(blocks), len(blocks)
			blocks = append(blocks, Block{Jobs: jobsOf[member]})
		}
		blocks[place].Members = append(blocks[place].Members, member)
	}
	return dissolveSmall(rest, blocks)
}

func dissolveSmall(pairs []store.Edge, blocks []Block) ([]store.Edge, []Block) {
	for _, block := range blocks {
		if !block.savesRows() {
			pairs = block.appendPairs(pairs)
		}
	}
	return pairs, slices.DeleteFunc(blocks, func(b Block) bool { return !b.savesRows() })
}

// ShareInputs gives the rows for links of one kind, which come job by job, and for sets of that kind.
// Inputs that the same many jobs read become a set too. reserve gives the first of n ids of barriers.
func ShareInputs(links []store.Link, sets []Block, reserve func(n int) (int64, error)) (rows []store.Link, readers []store.SetReader, err error) {
	var inputs []store.Edge
	for _, link := range links {
		if link.IsOutput {
			rows = append(rows, link)
		} else {
			inputs = append(inputs, store.Edge{BlockerID: link.TargetID, DependentID: link.JobID})
		}
	}
	inputs, found := factor(inputs)
	for _, input := range inputs {
		rows = append(rows, store.Link{JobID: input.DependentID, TargetID: input.BlockerID})
	}
	if sets = slices.Concat(sets, found); len(sets) == 0 {
		return rows, nil, nil
	}
	first, err := reserve(len(sets))
	for i, set := range sets {
		id := -(first + int64(i))
		for _, target := range set.Members {
			rows = append(rows, store.Link{JobID: id, TargetID: target})
		}
		for _, job := range set.Jobs {
			readers = append(readers, store.SetReader{JobID: job, SetID: id})
		}
	}
	return rows, readers, err
}
