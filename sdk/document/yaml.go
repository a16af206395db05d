package document

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"strings"
	"sync"

	"go.yaml.in/yaml/v3"
)

// yamlNumber is what YAML 1.2 calls a number. The library adds forms of 1.1, which would make one of 2024_01.
var yamlNumber = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^([-+]?(\.\d+|\d+(\.\d*)?)([eE][-+]?\d+)?|0o[0-7]+|0x[[:xdigit:]]+|[-+]?\.(?i:inf|nan))$`)
})

// ParseYAML reads one YAML document, and resolves its aliases and merge keys.
func ParseYAML(text string) (*Node, error) {
	decoder := yaml.NewDecoder(strings.NewReader(text))
	root := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!null", Line: 1}
	for {
		var next yaml.Node
		switch err := decoder.Decode(&next); {
		case errors.Is(err, io.EOF):
			tree := yamlTree{budget: MaxAliased + 10*countWritten(root), textBudget: 4 * MaxFileSize, loneTags: findLoneTags(text)}
			return tree.convert(root, 0)
		case err != nil:
			return nil, explainYAML(err, stopOf(decoder), text)
		case next.Content[0].ShortTag() == "!!null":
		case root.ShortTag() != "!!null":
			return nil, Errorf(next.Line, "a second document starts here; remove the --- or move it to a file of its own")
		default:
			root = next.Content[0]
		}
	}
}

func countWritten(n *yaml.Node) int {
	count := 1
	for _, child := range n.Content {
		count += countWritten(child)
	}
	return count
}

// yamlTree counts down the values and the bytes that a document may still expand to.
type yamlTree struct {
	budget, textBudget int
	loneTags           map[mark]bool
}

// findLoneTags finds where a value would start that has a ! by itself in front, with or without an anchor. The library drops that tag.
func findLoneTags(text string) map[mark]bool {
	if !strings.Contains(text, "! ") && !strings.Contains(text, "!\t") {
		return nil
	}
	found := map[mark]bool{}
	var here, anchor mark
	hasAnchor, last := false, ' '
	for i, r := range text {
		if startsWord := strings.ContainsRune(" \t\n[{,", last) && r != ' '; startsWord {
			if r == '!' && strings.IndexAny(text[i+1:min(i+2, len(text))], " \t") == 0 {
				if found[here] = true; hasAnchor {
					found[anchor] = true
				}
			}
			anchor, hasAnchor = here, r == '&'
		}
		here, last = here.after(r), r
	}
	return found
}

func (t *yamlTree) convert(from *yaml.Node, depth int) (*Node, error) {
	if t.budget, t.textBudget = t.budget-1, t.textBudget-len(from.Value); t.budget < 0 || t.textBudget < 0 {
		return nil, Errorf(from.Line, "aliases expand past the limit of %d added values or 256 MiB; use parameters in place of nested aliases", MaxAliased)
	}
	if depth > MaxNesting {
		return nil, errNesting(from.Line)
	}
	n := &Node{Line: int32(from.Line), Unquoted: from.Kind == yaml.ScalarNode && from.Style == 0}
	if (n.Unquoted && from.Value != "" || from.Style == yaml.FlowStyle) && t.loneTags[mark{from.Line - 1, from.Column - 1}] {
		return nil, errTag(from.Line, "!")
	}
	switch from.Kind {
	case yaml.AliasNode:
		return t.convert(from.Alias, depth)
	case yaml.MappingNode:
		n.Kind = Map
		return n, t.fillMap(n, from, depth)
	case yaml.SequenceNode:
		n.Kind, n.Items = List, make([]*Node, len(from.Content))
		for i, item := range from.Content {
			var err error
			if n.Items[i], err = t.convert(item, depth+1); err != nil {
				return nil, err
			}
		}
		return n, nil
	}
	switch n.Text = from.Value; from.ShortTag() {
	case "!!null":
		n.Kind = Null
	case "!!bool":
		n.Kind = Bool
	case "!!int", "!!float":
		if n.Kind = Number; n.Unquoted && !yamlNumber().MatchString(n.Text) {
			n.Kind = String
		}
	case "!!str", "!!timestamp", "!!merge":
		n.Kind = String
	default:
		return nil, errTag(from.Line, from.Tag)
	}
	return n, nil
}

func errTag(line int, tag string) error {
	return Errorf(line, "%s is read as a YAML tag, which belay has none of; put the value in quotes", tag)
}

func errNesting(line int) error {
	return Errorf(line, "values are nested deeper than the limit of %d; flatten them, and let no alias contain itself", MaxNesting)
}

func (t *yamlTree) fillMap(n *Node, from *yaml.Node, depth int) error {
	var merged []*Node
	for i := 0; i < len(from.Content); i += 2 {
		key, keyErr := t.convert(from.Content[i], depth+1)
		if keyErr != nil {
			return keyErr
		}
		value, err := t.convert(from.Content[i+1], depth+1)
		switch {
		case err != nil:
			return err
		case key.Kind >= List:
			return Errorf(int(key.Line), "a key must be plain text; if this is a value that starts with { or [, put it in quotes")
		case from.Content[i].ShortTag() != "!!merge":
			key.Kind = String
			n.Keys, n.Items = append(n.Keys, key), append(n.Items, value)
		case value.Kind == List:
			merged = append(merged, value.Items...)
		default:
			merged = append(merged, value)
		}
	}
	if merged == nil {
		return nil
	}
	taken := map[string]bool{}
	for _, key := range n.Keys {
		taken[key.Text] = true
	}
	for _, other := range merged {
		if other.Kind != Map {
			return Errorf(from.Line, "<< merges maps only; give it an alias of one, like <<: *defaults")
		}
		for i, key := range other.Keys {
			if !taken[key.Text] {
				taken[key.Text], n.Keys, n.Items = true, append(n.Keys, key), append(n.Items, other.Items[i])
			}
		}
	}
	return nil
}

// JSONToYAML writes a JSON value as a YAML document, with maps in their order.
func JSONToYAML(text []byte) ([]byte, error) {
	n, err := ParseJSON(string(text))
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	err = errors.Join(encoder.Encode(n.toYAML()), encoder.Close())
	return out.Bytes(), err
}

func (n *Node) toYAML() *yaml.Node {
	out := &yaml.Node{Kind: yaml.ScalarNode, Value: n.Text}
	switch n.Kind {
	case Null:
		out.Value = "null"
	case String:
		out.Tag = "!!str"
		// A block of text cannot hold every string, and other parsers read 1:10 as a number in base 60.
		if strings.Contains(n.Text, "\t") || strings.TrimLeft(n.Text, " \n") != n.Text || strings.Trim(n.Text, "0123456789:.") == "" {
			out.Style = yaml.DoubleQuotedStyle
		}
	case List:
		out.Kind = yaml.SequenceNode
	case Map:
		out.Kind = yaml.MappingNode
	}
	for i, item := range n.Items {
		if n.Kind == Map {
			out.Content = append(out.Content, n.Keys[i].toYAML())
		}
		out.Content = append(out.Content, item.toYAML())
	}
	return out
}
