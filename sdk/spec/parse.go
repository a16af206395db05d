package spec

import (
	"path/filepath"
	"reflect"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// parse reads the main file as far as it can. It returns nil if nothing can be made of it.
func (b Bundle) parse(problems *document.Problems) *Workflow {
	text := document.Clean(b.Files[b.Main])
	tree, err := parseTree(b.Main, text)
	if err != nil {
		problems.AddError(b.Main, err)
		return nil
	}
	if tree.Kind != document.Map {
		problems.Add(b.Main, tree, "this is not a workflow; one starts with name: and has a list of jobs:")
		return nil
	}
	w := &Workflow{bundle: b}
	d := &document.Decoder{File: b.Main, Rules: rules(), Problems: problems, Unknown: w.unknownKey}
	if lost := param.UnknownEscape(text); lost != nil && b.isJSON() {
		w.warnings.AddError(b.Main, lost)
	}
	w.checkLosses(tree, "")
	restoreBraces(tree)
	w.fillVariables(d, tree)
	d.Decode(tree, w, "the workflow")
	if name := tree.Get("name"); strings.TrimSpace(w.Name) == "" && (name == nil || name.Kind == document.Null || name.IsScalar()) {
		if w.Name = param.PathPart(b.Main, "stem"); !w.hasShortJobs() || b.Main == stdinName {
			d.Fail(tree, `"name" is missing from the workflow; add it`)
		}
	}
	w.Variables = nil
	return w
}

func parseTree(name, text string) (*document.Node, error) {
	if len(text) > document.MaxFileSize {
		return nil, document.ErrTooLarge
	}
	if parse := parserOf(strings.ToLower(filepath.Ext(name))); parse != nil {
		return parse(text)
	}
	return parseAny(text)
}

// parserOf gives nil for an extension that names no format.
func parserOf(extension string) func(string) (*document.Node, error) {
	switch extension {
	case ".yaml", ".yml":
		return document.ParseYAML
	case ".json", ".json5":
		return document.ParseJSON
	case ".kdl":
		return parseKDL
	}
	return nil
}

// parseAny tries each format. If none fits, it complains as the one that the text looks like.
func parseAny(text string) (*document.Node, error) {
	var first string
	for line := range strings.Lines(text) {
		if first = strings.TrimSpace(line); first != "" && !strings.ContainsAny(first[:1], "#/*") {
			break
		}
	}
	parsers := []func(string) (*document.Node, error){document.ParseYAML, document.ParseJSON}
	if word, _, spaced := strings.Cut(first, " "); strings.HasPrefix(first, "{") {
		parsers = append(parsers[1:], document.ParseYAML)
	} else if spaced && !strings.ContainsAny(word, ":%") && !strings.HasPrefix(word, "-") {
		parsers = append([]func(string) (*document.Node, error){parseKDL}, parsers...)
	}
	tree, err := parsers[0](text)
	for _, parse := range parsers[1:] {
		if err == nil {
			break
		}
		if other, otherErr := parse(text); otherErr == nil && other.Kind == document.Map {
			return other, nil
		}
	}
	return tree, err
}

// unknownKey knows the old names of fields, the fields that have no effect, and the keys that only hold anchors.
func (w *Workflow) unknownKey(owner reflect.Type, key *document.Node) (string, bool) {
	id := owner.Name() + "." + key.Text
	if reason, ignored := ignoredKeys[id]; ignored {
		w.warnings.Add(w.bundle.Main, key, "%s has no effect: %s", key.Text, reason)
		return "", true
	}
	if owner == reflect.TypeFor[workflow.ResourceMonitor]() { // Torc takes any key here, and its examples have some
		w.warnings.Add(w.bundle.Main, key, "%s has no effect in resource_monitor; %s", key.Text, document.Suggest(key.Text, document.Keys(owner), "remove it"))
		return "", true
	}
	name, renamed := renamedKeys[id]
	isRoot := owner == reflect.TypeFor[Workflow]()
	return name, renamed || isRoot && (key.Text == "$schema" || strings.HasPrefix(key.Text, "x-"))
}
