package spec

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/lazy"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
)

// These warn of text that the reading of a file changes.

// groupedNumber is one with separators of thousands, which YAML 1.2 calls text.
var groupedNumber = lazy.Pattern(`^[-+]?[1-9]\d{0,2}(_\d{3})+(\.\d+)?$`)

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
		w.warnings.Add(w.bundle.Main, n, "%s", param.LostReturn)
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
