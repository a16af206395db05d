package spec

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
)

// data finds a table or a list of values: in the working folder, else beside the workflow file.
func (x *expansion) data(path string) (key, text string, err error) {
	b := x.Workflow.bundle
	for _, key := range []string{filepath.Clean(path), b.beside(path)} {
		if text, held := b.Files[key]; held {
			// Files that were joined have a byte-order mark at each seam.
			text = strings.ReplaceAll(document.Clean(text), "\n\ufeff", "\n")
			if strings.HasPrefix(strings.TrimSpace(text), "```") {
				return "", "", &document.Problem{File: key, Line: 1, Message: "this is a Markdown code fence; remove it, and the one at the end"}
			}
			return key, text, nil
		}
	}
	err = cmp.Or(x.unread[filepath.Clean(path)], fmt.Errorf("%s was not sent with the workflow", path))
	return "", "", fmt.Errorf("%w (looked for in the working folder, then beside the workflow)", err)
}

// table reads a parameter table once. It is nil if it cannot be read.
func (x *expansion) table(path string, at *document.Node) *param.Instances {
	if t, read := x.tables[path]; read {
		return t
	}
	x.tables[path] = nil
	key, text, err := x.data(path)
	if err != nil {
		x.fail(at, "%v", err)
		return nil
	}
	t, err := param.ParseTable(key, text, x.bracedNames())
	if err != nil {
		x.problems.AddError(key, err)
		return nil
	}
	for _, doubt := range t.Doubts {
		x.warnings.AddError(key, doubt)
	}
	in := t.Instances(key)
	if row, why := t.OddRow(in); why != "" {
		fix := "remove it if it is no data"
		if t.Marked.Count > 0 {
			fix = "delete it, or put its first cell in single quotes if it is data"
		}
		x.warnings.Add(key, &document.Node{Line: t.Lines[row]}, "%s; it becomes an instance like any other, so %s", why, fix)
		for _, column := range in.Axes {
			column.OddLine = t.Lines[row]
		}
	}
	for _, column := range in.Axes {
		x.respell(column)
	}
	x.tables[path] = in
	return in
}

// bracedNames holds every name that the file has in braces, in lower case.
func (x *expansion) bracedNames() map[string]bool {
	if x.braced == nil && x.Workflow.node != nil {
		x.braced = map[string]bool{}
		hasParts := x.Workflow.hasShortJobs()
		eachString(x.Workflow.node, nil, func(n *document.Node) {
			for p := range param.Placeholders(n.Text) {
				x.braced[strings.ToLower(p.Name)] = true
				if whole, part := param.SplitPart(p.Name); part != "" && hasParts {
					x.braced[strings.ToLower(whole)] = true
				}
			}
		})
	}
	return x.braced
}

// axisKey is a parameter's text and its place. An @ file is the same in every place.
type axisKey struct {
	values string
	at     *document.Node
}

// axis reads a parameter once. It is nil if it cannot be read.
func (x *expansion) axis(p Parameter, at *document.Node) *param.Axis {
	key, read := axisKey{p.Values, at}, x.writtenAxis
	if strings.HasPrefix(strings.TrimSpace(p.Values), "@") {
		key.at, read = nil, x.fileAxis
	}
	if p.Glob != "" {
		key.values, read = p.Glob, x.globAxis
	}
	if a := x.axes[key]; a != nil {
		return a
	}
	a, err := read(p, at)
	if err != nil {
		x.fail(at, "parameter %s: %v", p.Name, err)
		return nil
	}
	if a.Size == 0 && key.at == nil && a.File != x.Workflow.bundle.Main {
		x.warn(at, "parameter %s has no values, so what uses it is left out; %s has only blank lines and comments", p.Name, a.File)
	} else if a.Size == 0 {
		x.warn(at, "parameter %s has no values, so what uses it is left out; a falling range needs a negative step", p.Name)
	}
	x.respell(a)
	x.axes[key] = a
	return a
}

func (x *expansion) fileAxis(p Parameter, _ *document.Node) (*param.Axis, error) {
	file, text, err := x.data(strings.TrimSpace(p.Values)[len("@"):])
	x.checkComments(file, text)
	return param.LinesAxis(file, text), err
}

// writtenAxis reads values that are in the workflow file. Its node still has their spelling, which p may have lost.
func (x *expansion) writtenAxis(p Parameter, at *document.Node) (*param.Axis, error) {
	a, err := param.ParseAxis(p.Values)
	if err != nil {
		return nil, err
	}
	var list *document.Node
	if at != nil && at.Kind == document.List && len(at.Items) == a.Size {
		list = at
	}
	if parsed := a.At; list != nil || at != nil && at.Kind == document.Number {
		a.At = func(i int) param.Value {
			if n := at.Item(i); n.Kind != document.String {
				return param.Respelled(n.Text, parsed(i).Text)
			}
			return parsed(i)
		}
	}
	a.File, a.Line = x.Workflow.bundle.Main, func(i int) int32 { return lineOf(at.Item(i)) }
	// KDL and plain JSON have no single quotes, except inside a list that is written as a string.
	isString := at != nil && at.Kind == document.String
	if a.Quote = "'"; at != nil && !isString && (x.isKDL() || x.isJSON()) {
		a.Quote = `"`
	}
	a.IsQuotedNumber = isString && !at.Unquoted && param.IsNumber(strings.TrimSpace(p.Values))
	x.checkLookalikes(p, list, at)
	x.checkItems(p, a, at)
	return a, nil
}
