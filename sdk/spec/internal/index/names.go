// Package index finds names, paths and members among millions without trying each. Start with names.go.
package index

import (
	"hash/maphash"
	"index/suffixarray"
	"iter"
	"math/bits"
	"regexp"
	"regexp/syntax"
	"slices"
)

// scansBeforeIndex is how many patterns are tried on every name before the names are indexed.
const scansBeforeIndex = 16

// Names finds the entries of a list by name or by regular expression.
// It is a hash table of positions, at a sixth of the memory of a map.
type Names struct {
	Noun  string
	at    func(int32) string
	Count int32
	seed  maphash.Seed
	// slots hold a position plus one.
	slots []int32

	matches map[string][]int32
	// text indexes the names, each between NULs; starts holds the offset of the NUL before each.
	text   *suffixarray.Index
	starts []int
}

// New makes room for names that at gives by position. noun is for messages.
func New(noun string, capacity int, at func(int32) string) *Names {
	return &Names{Noun: noun, at: at, seed: maphash.MakeSeed(), slots: make([]int32, 1<<bits.Len(uint(capacity+capacity/2))), matches: map[string][]int32{}}
}

func (n *Names) slot(name string) *int32 {
	for i := maphash.String(n.seed, name); ; i++ {
		if slot := &n.slots[i&uint64(len(n.slots)-1)]; *slot == 0 || n.at(*slot-1) == name {
			return slot
		}
	}
}

// Find gives a name's position.
func (n *Names) Find(name string) (int32, bool) {
	i := *n.slot(name) - 1
	return i, i >= 0
}

// Add gives the name the next position, which the caller must fill, unless it has one.
func (n *Names) Add(name string) (position int32, isNew bool) {
	slot := n.slot(name)
	if isNew = *slot == 0; isNew {
		n.Count++
		*slot = n.Count
	}
	return *slot - 1, isNew
}

// All gives the names in order.
func (n *Names) All() iter.Seq[string] {
	return func(yield func(string) bool) {
		for i := int32(0); i < n.Count && yield(n.at(i)); i++ {
		}
	}
}

// Match returns, in order, the positions of the names that hold a match. The result is shared.
func (n *Names) Match(expression string) ([]int32, error) {
	if found, cached := n.matches[expression]; cached {
		return found, nil
	}
	pattern, err := regexp.Compile(expression)
	if err != nil {
		return nil, err
	}
	var found []int32
	for i := range n.candidates(expression) {
		if pattern.MatchString(n.at(i)) {
			found = append(found, i)
		}
	}
	n.matches[expression] = found
	return found, nil
}

// candidates spares a sweep with a pattern for each job from trying each on every name.
func (n *Names) candidates(expression string) iter.Seq[int32] {
	if tree, err := syntax.Parse(expression, syntax.Perl); err == nil && len(n.matches) >= scansBeforeIndex {
		// Each round allows more hits, so the rarest literal is found without listing those of the others.
		for limit := 16; limit <= 8*int(n.Count); limit *= 8 {
			if offsets, isFew := n.hits(tree, limit); isFew {
				return n.holding(offsets)
			}
		}
	}
	return func(yield func(int32) bool) {
		for i := int32(0); i < n.Count && yield(i); i++ {
		}
	}
}

// hits gives an offset into text in each name that holds a match, if literals with fewer hits than the limit show them.
func (n *Names) hits(tree *syntax.Regexp, limit int) (offsets []int, isFew bool) {
	switch tree.Op {
	case syntax.OpLiteral:
		return n.lookUp("", tree, "", limit)
	case syntax.OpCapture, syntax.OpPlus:
		return n.hits(tree.Sub[0], limit)
	case syntax.OpAlternate:
		for _, branch := range tree.Sub {
			more, isFew := n.hits(branch, limit)
			if offsets = append(offsets, more...); !isFew {
				return nil, false
			}
		}
		return offsets, true
	case syntax.OpConcat:
		end := func(i int, anchor syntax.Op) string {
			if i >= 0 && i < len(tree.Sub) && tree.Sub[i].Op == anchor {
				return "\x00"
			}
			return ""
		}
		for i, part := range tree.Sub {
			if part.Op == syntax.OpLiteral {
				offsets, isFew = n.lookUp(end(i-1, syntax.OpBeginText), part, end(i+1, syntax.OpEndText), limit)
			} else {
				offsets, isFew = n.hits(part, limit)
			}
			if isFew {
				return offsets, true
			}
		}
	}
	return nil, false
}

func (n *Names) lookUp(before string, literal *syntax.Regexp, after string, limit int) (offsets []int, isFew bool) {
	if literal.Flags&syntax.FoldCase != 0 {
		return nil, false
	}
	if n.text == nil {
		joined := []byte{0}
		for name := range n.All() {
			n.starts = append(n.starts, len(joined)-1)
			joined = append(append(joined, name...), 0)
		}
		n.text = suffixarray.New(joined)
	}
	offsets = n.text.Lookup([]byte(before+string(literal.Rune)+after), limit)
	return offsets, len(offsets) < limit
}

// holding gives the names that the offsets into text lie in.
func (n *Names) holding(offsets []int) iter.Seq[int32] {
	positions := make([]int32, 0, len(offsets))
	for _, offset := range offsets {
		i, isStart := slices.BinarySearch(n.starts, offset)
		if !isStart {
			i--
		}
		if i >= 0 {
			positions = append(positions, int32(i))
		}
	}
	slices.Sort(positions)
	return slices.Values(slices.Compact(positions))
}
