package spec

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

// names finds the entries of a list by name or by regular expression.
// It is a hash table of positions, at a sixth of the memory of a map.
type names struct {
	noun  string
	at    func(int32) string
	count int32
	seed  maphash.Seed
	// slots hold a position plus one.
	slots []int32

	matches map[string][]int32
	// text indexes the names, each between NULs; starts holds the offset of the NUL before each.
	text   *suffixarray.Index
	starts []int
}

func newNames(noun string, capacity int, at func(int32) string) *names {
	return &names{noun: noun, at: at, seed: maphash.MakeSeed(), slots: make([]int32, 1<<bits.Len(uint(capacity+capacity/2))), matches: map[string][]int32{}}
}

func (n *names) slot(name string) *int32 {
	for i := maphash.String(n.seed, name); ; i++ {
		if slot := &n.slots[i&uint64(len(n.slots)-1)]; *slot == 0 || n.at(*slot-1) == name {
			return slot
		}
	}
}

func (n *names) find(name string) (int32, bool) {
	i := *n.slot(name) - 1
	return i, i >= 0
}

// add gives the name the next position, which the caller must fill, unless it has one.
func (n *names) add(name string) (position int32, isNew bool) {
	slot := n.slot(name)
	if isNew = *slot == 0; isNew {
		n.count++
		*slot = n.count
	}
	return *slot - 1, isNew
}

func (n *names) all() iter.Seq[string] {
	return func(yield func(string) bool) {
		for i := int32(0); i < n.count && yield(n.at(i)); i++ {
		}
	}
}

// match returns, in order, the positions of the names that hold a match. The result is shared.
func (n *names) match(expression string) ([]int32, error) {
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
func (n *names) candidates(expression string) iter.Seq[int32] {
	literals := requiredLiterals(expression)
	if len(n.matches) < scansBeforeIndex || literals == nil {
		return func(yield func(int32) bool) {
			for i := int32(0); i < n.count && yield(i); i++ {
			}
		}
	}
	if n.text == nil {
		joined := []byte{0}
		for name := range n.all() {
			n.starts = append(n.starts, len(joined)-1)
			joined = append(append(joined, name...), 0)
		}
		n.text = suffixarray.New(joined)
	}
	// Each round allows more hits, so the rarest literal is found without listing those of the others.
	for limit := 16; ; limit *= 8 {
		for _, literal := range literals {
			if offsets := n.text.Lookup([]byte(literal), limit); len(offsets) < limit {
				return n.holding(offsets)
			}
		}
	}
}

// holding gives the names that the offsets into text lie in.
func (n *names) holding(offsets []int) iter.Seq[int32] {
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

// requiredLiterals lists texts that every match holds, with a NUL for an end of the name.
func requiredLiterals(expression string) (literals []string) {
	tree, err := syntax.Parse(expression, syntax.Perl)
	if err != nil {
		return nil
	}
	parts := []*syntax.Regexp{tree}
	if tree.Op == syntax.OpConcat {
		parts = tree.Sub
	}
	for i, part := range parts {
		if part.Op != syntax.OpLiteral || part.Flags&syntax.FoldCase != 0 {
			continue
		}
		literal := string(part.Rune)
		if i > 0 && parts[i-1].Op == syntax.OpBeginText {
			literal = "\x00" + literal
		}
		if i+1 < len(parts) && parts[i+1].Op == syntax.OpEndText {
			literal += "\x00"
		}
		literals = append(literals, literal)
	}
	return literals
}
