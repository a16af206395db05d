// Package document reads the files that people write by hand.
//
// Text undoes whatever encoding an editor chose. ParseYAML and ParseJSON give a
// tree that remembers its lines, and a Decoder fills Go values from the tree,
// collecting every mistake with its line and its likely fix.
//
// Start reading at node.go, which has the tree, and then decode.go.
package document

import (
	"bytes"
	"encoding/json"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Limits on one document.
const (
	MaxFileSize = 64 << 20
	MaxNesting  = 100
	// MaxAliased is how many values YAML aliases may add, beyond ten for each one that is written.
	MaxAliased = 300_000
)

// Kind is the type of a node.
type Kind uint8

// The kinds.
const (
	Null Kind = iota
	String
	Number
	Bool
	List
	Map
)

// Node is a value of a document.
type Node struct {
	Kind Kind
	// Unquoted marks a scalar of YAML that was written without quotes.
	Unquoted bool
	Line     int32
	// Text is a scalar as it was written, without quotes.
	Text string
	// Items are a list's entries or a map's values. Keys are the map's keys, in the same order.
	Items, Keys []*Node
}

// IsScalar reports whether n is a string, a number or a boolean.
func (n *Node) IsScalar() bool { return n.Kind >= String && n.Kind <= Bool }

// Get returns a map's value, or nil. n may be nil.
func (n *Node) Get(key string) *Node {
	if n != nil {
		for i, k := range n.Keys {
			if k.Text == key {
				return n.Items[i]
			}
		}
	}
	return nil
}

// At returns a map's value, or else the map itself: the best place to point at. n may be nil.
func (n *Node) At(key string) *Node {
	if value := n.Get(key); value != nil {
		return value
	}
	return n
}

// Item is At for a list.
func (n *Node) Item(i int) *Node {
	if n != nil && n.Kind == List && i < len(n.Items) {
		return n.Items[i]
	}
	return n
}

// Add appends an entry to a map.
func (n *Node) Add(key string, line int32, value *Node) {
	n.Keys, n.Items = append(n.Keys, &Node{Kind: String, Line: line, Text: key}), append(n.Items, value)
}

// AtLine moves n and all below it to a line, for a value that was parsed out of a string.
func (n *Node) AtLine(line int32) *Node {
	n.Line = line
	for _, below := range slices.Concat(n.Keys, n.Items) {
		below.AtLine(line)
	}
	return n
}

// JSON writes the node compactly, with maps in their order.
func (n *Node) JSON() json.RawMessage {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	n.writeJSON(&out, encoder)
	return out.Bytes()
}

func (n *Node) writeJSON(out *bytes.Buffer, quoter *json.Encoder) {
	switch number, isNumber := n.number(); {
	case n.Kind == Null:
		out.WriteString("null")
	case n.Kind == Bool:
		out.WriteString(strings.ToLower(n.Text))
	case isNumber:
		out.WriteString(number)
	case n.IsScalar():
		_ = quoter.Encode(n.Text) // a string always encodes
		out.Truncate(out.Len() - 1)
	default:
		brackets := "[]"
		if n.Kind == Map {
			brackets = "{}"
		}
		out.WriteByte(brackets[0])
		for i, item := range n.Items {
			if i > 0 {
				out.WriteByte(',')
			}
			if n.Kind == Map {
				n.Keys[i].writeJSON(out, quoter)
				out.WriteByte(':')
			}
			item.writeJSON(out, quoter)
		}
		out.WriteByte(brackets[1])
	}
}

// number spells a number as JSON does. Digits with a leading zero, such as 007, are a label and no number.
func (n *Node) number() (string, bool) {
	if n.Kind != Number {
		return "", false
	}
	if json.Valid([]byte(n.Text)) {
		return n.Text, true
	}
	if digits := strings.TrimLeft(n.Text, "+-"); len(digits) > 1 && digits[0] == '0' && digits[1] >= '0' && digits[1] <= '9' {
		return "", false
	}
	if i, err := strconv.ParseInt(n.Text, 0, 64); err == nil {
		return strconv.FormatInt(i, 10), true
	}
	// An integer too large for 64 bits keeps its digits.
	if digits := strings.ReplaceAll(strings.TrimPrefix(n.Text, "+"), "_", ""); strings.Trim(digits, "-0123456789") == "" && json.Valid([]byte(digits)) {
		return digits, true
	}
	f, err := strconv.ParseFloat(strings.ReplaceAll(n.Text, "_", ""), 64)
	return strconv.FormatFloat(f, 'g', -1, 64), err == nil && !math.IsInf(f, 0) && !math.IsNaN(f)
}

// Value gives the node as maps, slices, strings, booleans, int64 and float64.
func (n *Node) Value() any {
	switch n.Kind {
	case Null:
		return nil
	case Bool:
		return strings.EqualFold(n.Text, "true")
	case List:
		items := make([]any, len(n.Items))
		for i, item := range n.Items {
			items[i] = item.Value()
		}
		return items
	case Map:
		entries := make(map[string]any, len(n.Items))
		for i, item := range n.Items {
			entries[n.Keys[i].Text] = item.Value()
		}
		return entries
	}
	if number, ok := n.number(); ok {
		if i, err := strconv.ParseInt(number, 10, 64); err == nil {
			return i
		}
		if f, err := strconv.ParseFloat(number, 64); err == nil {
			return f
		}
	}
	return n.Text
}
