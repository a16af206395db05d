package index

import (
	"slices"

	"github.com/belay-hpc/belay/sdk/spec/internal/glob"
)

// Listing is sorted paths, with an index that spares a sweep with a pattern for each job from trying each on all.
type Listing struct {
	Paths []string
	index *Names
}

// NewListing sorts the paths in place.
func NewListing(paths []string) *Listing {
	slices.Sort(paths)
	l := &Listing{Paths: slices.Compact(paths)}
	l.index = New("file", len(l.Paths), func(i int32) string { return l.Paths[i] })
	for _, each := range l.Paths {
		l.index.Add(each)
	}
	return l
}

// Matching gives the paths that pass matches. anchor is ^ if the pattern is for the whole path.
func (l *Listing) Matching(pattern, anchor string, matches func(pattern, path string) bool) (paths []string) {
	candidates, _ := l.index.Match(anchor + glob.Outline(pattern)) // only text that is no UTF-8 fails, and matches nothing
	for _, i := range candidates {
		if matches(pattern, l.Paths[i]) {
			paths = append(paths, l.Paths[i])
		}
	}
	return paths
}
