package spec

import (
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/belay-hpc/belay/sdk/document"
)

// These warn of text that the reading of a file changes.

const lostReturn = `\r\n becomes \n in a value; to keep it, write \\r\\n and give that to printf %b in the command`

// groupedNumber is one with separators of thousands, which YAML 1.2 calls text.
var groupedNumber = lazyPattern(`^[-+]?[1-9]\d{0,2}(_\d{3})+(\.\d+)?$`)

// unknownEscape finds the first backslash in a string of JSON that stands for nothing, and so is dropped. It gives nil if there is none.
func unknownEscape(text string) error {
	if !strings.Contains(text, `\`) {
		return nil
	}
	var quote byte
	for i := 0; i < len(text)-1; i++ {
		switch c, rest := text[i], text[i:]; {
		case c == '\n' || quote != 0 && c == quote:
			quote = 0
		case quote != 0 && c == '\\':
			i++
			if r, _ := utf8.DecodeRuneInString(text[i:]); !strings.ContainsRune("\"'\\/bfnrtv0xu\n\u2028\u2029", r) {
				return document.Errorf(strings.Count(text[:i], "\n")+1, `\%c loses its backslash, since JSON has no such escape; write \\%[1]c to keep it, and so for others like it`, r)
			}
		case quote != 0:
		case c == '"' || c == '\'':
			quote = c
		case c == '#' || strings.HasPrefix(rest, "//"):
			comment, _, _ := strings.Cut(rest, "\n")
			i += len(comment)
		case strings.HasPrefix(rest, "/*"):
			comment, _, _ := strings.Cut(rest, "*/")
			i += len(comment) + 1
		}
	}
	return nil
}

func (b Bundle) isJSON() bool { return b.isWrittenIn(document.ParseJSON, ".json", ".json5") }

// isWrittenIn reports whether the main file has one of the extensions, or has none that picks a format and is read by parse.
func (b Bundle) isWrittenIn(parse func(string) (*document.Node, error), extensions ...string) bool {
	if extension := strings.ToLower(filepath.Ext(b.Main)); parserOf(extension) != nil {
		return slices.Contains(extensions, extension)
	}
	_, err := parse(document.Clean(b.Files[b.Main]))
	return err == nil
}

// checkLosses goes through the tree before it is decoded. under is the key of the workflow's own that n is the value of, or lies within.
func (w *Workflow) checkLosses(n *document.Node, under string) {
	switch {
	case n.Kind != document.String || under == "":
	case under != "data" && strings.Contains(n.Text, "\r\n"):
		w.warnings.Add(w.bundle.Main, n, "%s", lostReturn)
	case (under == "parameters" || under == "data") && n.Unquoted && groupedNumber().MatchString(n.Text):
		w.warnings.Add(w.bundle.Main, n, "%s is text, and no number; write %s for the number, or '%[1]s' if the text is meant", n.Text, strings.ReplaceAll(n.Text, "_", ""))
	}
	for i, item := range n.Items {
		key, warned := under, len(w.warnings.List)
		if under == "" && n.Kind == document.Map && slices.Contains([]string{"env", "variables", "parameters", "data"}, n.Keys[i].Text) {
			key = n.Keys[i].Text
		}
		if w.checkLosses(item, key); under != "" && n.Kind == document.List && len(w.warnings.List) > warned {
			return // one warning does for a list of values
		}
	}
}
