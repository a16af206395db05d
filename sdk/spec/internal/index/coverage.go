package index

import "slices"

// coverage is the union of one job's groups. A group is searched until that has cost as much as to mark its members.
type coverage struct {
	searched []searched
	marks    []int32
	mark     int32
}

type searched struct {
	members []int32
	times   int
}

// NewCoverage is for members below n.
func NewCoverage(n int) *coverage { return &coverage{marks: make([]int32, n)} }

// Begin empties it, for the next job.
func (c *coverage) Begin() { c.searched, c.mark = c.searched[:0], c.mark+1 }

// Add takes in a sorted group.
func (c *coverage) Add(members []int32) { c.searched = append(c.searched, searched{members: members}) }

// Has reports whether one of the groups holds the member.
func (c *coverage) Has(member int32) (found bool) {
	kept := c.searched[:0]
	for _, group := range c.searched {
		if group.times++; group.times < len(group.members) {
			_, isIn := slices.BinarySearch(group.members, member)
			kept, found = append(kept, group), found || isIn
			continue
		}
		for _, each := range group.members {
			c.marks[each] = c.mark
		}
	}
	c.searched = kept
	return found || c.marks[member] == c.mark
}

// Overlap reports whether two sorted lists share a node. known remembers that for lists that many files share.
func Overlap(these, those []int32, known map[[2]*int32]bool) bool {
	key := [2]*int32{&these[0], &those[0]}
	does, isKnown := known[key]
	if !isKnown {
		does = slices.ContainsFunc(these, func(node int32) bool {
			_, is := slices.BinarySearch(those, node)
			return is
		})
		if len(these) > 1 {
			known[key] = does
		}
	}
	return does
}
