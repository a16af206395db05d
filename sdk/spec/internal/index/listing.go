package index

import (
	"path"
	"slices"

	"github.com/belay-hpc/belay/sdk/spec/internal/glob"
)

// Listing is sorted paths, with an index that spares a sweep with a pattern for each job from trying each on all.
type Listing struct {
	Paths []string
	index *Names
	// isFlat is set if they are all in one folder.
	isFlat bool
}

// NewListing sorts the paths in place.
func NewListing(paths []string) *Listing {
	slices.Sort(paths)
	l := &Listing{Paths: slices.Compact(paths), isFlat: true}
	l.index = New("file", len(l.Paths), func(i int32) string { return l.Paths[i] })
	for _, each := range l.Paths {
		l.index.Add(each)
		l.isFlat = l.isFlat && path.Dir(each) == path.Dir(l.Paths[0])
	}
	return l
}

// Matching gives the paths that match a pattern.
func (l *Listing) Matching(pattern string) []string {
	return l.those(glob.Prefix(pattern), func() string { return "^" + glob.Outline(pattern) }, func(each string) bool { return glob.Match(pattern, each) })
}

// Named gives the paths whose last part matches a pattern.
func (l *Listing) Named(pattern string) []string {
	prefix := ""
	if l.isFlat && len(l.Paths) > 0 {
		dir, _ := path.Split(l.Paths[0])
		prefix = dir + glob.Prefix(pattern)
	}
	return l.those(prefix, func() string { return glob.Outline(pattern) }, func(each string) bool { return glob.Match(pattern, path.Base(each)) })
}

// those tries the paths with the prefix if they are few, and else those that the outline finds.
func (l *Listing) those(prefix string, outline func() string, matches func(string) bool) []string {
	const few = 200
	first, _ := slices.BinarySearch(l.Paths, prefix)
	end, _ := slices.BinarySearch(l.Paths, prefix+"\xff")
	var candidates []string
	if end-first <= few {
		candidates = slices.Clone(l.Paths[first:end])
	} else {
		found, _ := l.index.Match(outline()) // only text that is no UTF-8 fails, and matches nothing
		for _, i := range found {
			candidates = append(candidates, l.Paths[i])
		}
	}
	return slices.DeleteFunc(candidates, func(each string) bool { return !matches(each) })
}
