package spec

import (
	"iter"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
)

// tokens finds ${files.input.NAME} and the like. It gives where each starts, and what is between its braces.
func tokens(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		for from := 0; ; {
			start := strings.Index(text[from:], "${")
			if start < 0 {
				return
			}
			start += from
			from = start + len("${")
			if !strings.HasPrefix(text[from:], "files.") && !strings.HasPrefix(text[from:], "user_data.") {
				continue
			}
			token, _, closed := strings.Cut(text[from:], "}")
			if !closed || !yield(start, token) {
				return
			}
			from += len(token)
		}
	}
}

// fillTokens replaces the tokens, and links the node to what they name.
func (x *expansion) fillTokens(text string, node int32, at *document.Node) string {
	var out []byte
	done := 0
	for start, token := range tokens(text) {
		if replacement, ok := x.useToken(token, node, at); ok {
			out, done = append(append(out, text[done:start]...), replacement...), start+len("${}")+len(token)
		}
	}
	if done == 0 {
		return text
	}
	return string(append(out, text[done:]...))
}

func (x *expansion) useToken(token string, node int32, at *document.Node) (replacement string, ok bool) {
	kind, rest, _ := strings.Cut(token, ".")
	direction, name, _ := strings.Cut(rest, ".")
	if direction != "input" && direction != "output" {
		if x.isFirst(at) {
			x.fail(at, "${%s} has no direction; write ${%s.input.NAME} or ${%[2]s.output.NAME}", token, kind)
		}
		return "", false
	}
	link := Link{Node: node, UserData: kind == "user_data", Output: direction == "output"}
	if link.Target, ok = x.lookUp(x.targets(link), name, at); !ok {
		return "", false
	}
	if x.addLink(link); !link.UserData {
		return x.Files[link.Target].Path, true
	}
	data := x.UserData[link.Target].Data
	if data == nil && x.isFirst(at) {
		x.warn(at, "${%s} stays as it is, because %q has no data; a job reads data that others write with `belay user-data get`", token, name)
	}
	return string(data), data != nil
}
