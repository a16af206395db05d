package pairs

import (
	"maps"
	"math/rand/v2"
	"testing"

	"github.com/belay-hpc/belay/store"
)

// TestImpliedIsExact holds the answer against every pair, for random graphs whose jobs come in alike runs.
func TestImpliedIsExact(t *testing.T) {
	t.Parallel()
	const jobs, targets = 60, 30
	sawBlocks, sawSets := 0, 0
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		run := func(most int64) (ids []int64) {
			for id, n := 1+random.Int64N(most), []int{1, 2, 12, 25}[random.IntN(4)]; id <= most && len(ids) < n; id++ {
				ids = append(ids, id)
			}
			return ids
		}
		var edges []store.Edge
		var all []int64
		awaited, reads, writes := map[store.Edge]bool{}, map[store.Edge]bool{}, map[store.Edge]bool{}
		for i := range int64(5) {
			block := Block{run(jobs), run(jobs)}
			if i%2 == 0 {
				edges = block.appendPairs(edges)
			} else {
				edges = Block{[]int64{-i}, block.Jobs}.appendPairs(Block{block.Members, []int64{-i}}.appendPairs(edges))
			}
			note(awaited, block.appendPairs(nil))
			note(reads, Block{run(targets), run(jobs)}.appendPairs(nil))
			note(writes, Block{run(targets), run(jobs)}.appendPairs(nil))
		}
		var links []store.Link
		want := map[store.Edge]bool{}
		for job := int64(1); job <= jobs; job++ {
			all = append(all, job)
			for target := int64(1); target <= targets; target++ {
				use := store.Edge{BlockerID: target, DependentID: job}
				if writes[use] {
					links = append(links, store.Link{JobID: job, TargetID: target, IsOutput: true})
				}
				if !reads[use] {
					continue
				}
				links = append(links, store.Link{JobID: job, TargetID: target})
				for write := range writes {
					if pair := (store.Edge{BlockerID: write.DependentID, DependentID: job}); write.BlockerID == target && pair.BlockerID != job && !awaited[pair] {
						want[pair] = true
					}
				}
			}
		}
		links, readers, _ := ShareInputs(links, nil, func(int) (int64, error) { return 100, nil })
		missing, blocks := Implied(all, edges, readers, links)
		for _, block := range blocks {
			missing = block.appendPairs(missing)
		}
		got := map[store.Edge]bool{}
		if note(got, missing); !maps.Equal(got, want) || len(missing) != len(want) {
			t.Fatalf("seed %d: %d pairs, %d of them distinct, want %d", seed, len(missing), len(got), len(want))
		}
		sawBlocks, sawSets = sawBlocks+len(blocks), sawSets+len(readers)
	}
	if sawBlocks == 0 || sawSets == 0 {
		t.Errorf("there were %d blocks and %d readers of sets", sawBlocks, sawSets)
	}
}

func note(set map[store.Edge]bool, pairs []store.Edge) {
	for _, pair := range pairs {
		set[pair] = true
	}
}
