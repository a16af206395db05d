package spec

import (
	"maps"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
)

type unfilled struct {
	at   *document.Node
	name string
}

// fillVariables puts the workflow's variables into every string of the tree.
func (w *Workflow) fillVariables(d *document.Decoder, tree *document.Node) {
	declared := tree.Get("variables")
	if declared == nil || len(declared.Keys) == 0 {
		return
	}
	var names []string
	var values []param.Value
	var axes []*param.Axis
	for i, key := range declared.Keys {
		text := declared.Items[i].Text
		if !param.IsIdentifier(key.Text) {
			d.Fail(key, "%q cannot name a variable; use letters, digits and _, and start with no digit", key.Text)
		}
		if inner := param.PlaceholderNames(text); inner != nil {
			d.Fail(key, "the variable %s holds {%s}, but variables are constants; write its value out", key.Text, inner[0])
		}
		names, values = append(names, key.Text), append(values, param.Value{Text: text})
		axes = append(axes, &param.Axis{Size: 1, At: func(int) param.Value { return param.Value{Text: text} }})
	}
	added := 0
	w.variableNames, w.beforeQuoting = names, map[*document.Node]string{}
	eachString(tree, declared, func(n *document.Node) {
		for p := range param.Placeholders(n.Text) {
			i := slices.Index(names, p.Name)
			if i < 0 && p.Format == "" && param.IsIdentifier(p.Name) && !strings.HasSuffix(n.Text[:p.Start], "%") { // curl has %{…}
				w.unfilled = append(w.unfilled, unfilled{n, p.Name})
			}
			if i < 0 || param.IsObjectEntry(p.Format) {
				continue
			}
			form, known := param.ParseFormat(p.Format)
			if form.Verb == 'q' {
				w.beforeQuoting[n] = n.Text
			}
			found := axes[i].Survey(form)
			if added += int(found.Bytes) - (p.End - p.Start); !known {
				w.warnings.Add(d.File, n, "%s", unknownFormat(p))
			} else if found.Misfit.Count > 0 {
				w.warnings.Add(d.File, n, "%s", misfit(p, form, values[i].Text))
			}
		}
		if added > MaxBundleSize {
			return
		}
		n.Text = param.Compile(n.Text, names).Fill(values)
	})
	if added > MaxBundleSize {
		d.Fail(declared, "variables expand past the limit of 256 MiB; keep long text in a file that jobs read")
	}
}

// eachString calls each with the strings among the values below n, except those below skipped.
func eachString(n, skipped *document.Node, each func(*document.Node)) {
	if n.Kind == document.String {
		each(n)
	}
	for _, item := range n.Items {
		if item != skipped {
			eachString(item, skipped, each)
		}
	}
}

// checkVariables refuses a variable that is also a parameter, and a placeholder that is neither.
func (x *expansion) checkVariables() {
	declared := x.Workflow.node.Get("variables")
	if declared == nil {
		return
	}
	known := maps.Clone(x.parameterNames)
	for _, key := range declared.Keys {
		if known[key.Text] {
			x.fail(key, "%s is both a variable and a parameter; rename one", key.Text)
		}
	}
	for _, key := range declared.Keys {
		known[key.Text] = true
	}
	takesPaths := map[*document.Node]bool{}
	for i := range x.Workflow.Jobs {
		if job := &x.Workflow.Jobs[i]; job.hasPaths() && job.node.Get("command") != nil {
			eachString(job.node.Get("command"), nil, func(n *document.Node) { takesPaths[n] = true })
		}
	}
	for _, p := range x.Workflow.unfilled {
		if !known[p.name] && (p.name != "inputs" && p.name != "outputs" || !takesPaths[p.at]) {
			fix := document.Suggest(p.name, slices.Values(slices.Sorted(maps.Keys(known))), `declare it, or if the braces are meant, declare open: "{" and write {open}`+p.name+"}")
			x.fail(p.at, "{%s} is neither a variable nor a parameter; %s", p.name, fix)
		}
	}
}
