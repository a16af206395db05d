package plan

import (
	"cmp"
	"slices"
	"sort"

	"github.com/belay-hpc/belay/store"
)

// readersOf finds the jobs that read old inputs, each with the first. It meets a set's reader once, however many of the inputs are old.
func readersOf(read store.Reader) func([]store.OldInput, error) ([]store.StaleJob, error) {
	return func(inputs []store.OldInput, err error) (stale []store.StaleJob, _ error) {
		if err != nil || len(inputs) == 0 {
			return nil, err
		}
		ids := make([]int64, len(inputs))
		for i, input := range inputs {
			ids[i] = input.ReaderID
		}
		readings, err := read.Readings(Distinct(ids))
		slices.SortStableFunc(readings, func(a, b store.Reading) int { return cmp.Compare(a.ReaderID, b.ReaderID) })
		// skips leads past the readings that have been found stale.
		skips := make([]int, len(readings)+1)
		next := func(i int) int {
			for ; skips[i] > 0; i += skips[i] {
				skips[i] += skips[i+skips[i]]
			}
			return i
		}
		for _, input := range inputs {
			above := func(attempt int64) int {
				return sort.Search(len(readings), func(i int) bool {
					return cmp.Or(cmp.Compare(readings[i].ReaderID, input.ReaderID), cmp.Compare(readings[i].AttemptKey, attempt)) > 0
				})
			}
			for i, end := next(above(input.After)), above(input.Last); i < end; i = next(i) {
				stale, skips[i] = append(stale, store.StaleJob{JobID: readings[i].JobID, Detail: input.Name}), 1
			}
		}
		return stale, err
	}
}

// fileReaders reads the attempts of each set once.
type fileReaders struct {
	store.Reader
	ofSet map[int64][]store.Begun
}

// lastBefore is the last attempt that has the file as an input and began before a time in seconds, or 0.
func (r fileReaders) lastBefore(fileID int64, mtime float64) (int64, error) {
	last, lastErr := r.LastReaderBefore(fileID, mtime)
	sets, err := r.SetsWithFile(fileID)
	for _, set := range sets {
		attempts, known := r.ofSet[set]
		if !known {
			if attempts, err = r.AttemptsOfSet(set); err != nil {
				return 0, err
			}
			r.ofSet[set] = attempts
		}
		if n := sort.Search(len(attempts), func(i int) bool { return float64(attempts[i].StartedAt) >= mtime*1000 }); n > 0 {
			last = max(last, attempts[n-1].AttemptKey)
		}
	}
	return last, cmp.Or(lastErr, err)
}
