package spec

import (
	"maps"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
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
	var values []value
	var axes []*axis
	for i, key := range declared.Keys {
		text := declared.Items[i].Text
		if !isIdentifier(key.Text) {
			d.Fail(key, "%q cannot name a variable; use letters, digits and _, and start with no digit", key.Text)
		}
		if inner := placeholderNames(text); inner != nil {
			d.Fail(key, "the variable %s holds {%s}, but variables are constants; write its value out", key.Text, inner[0])
		}
		names, values = append(names, key.Text), append(values, value{text: text})
		axes = append(axes, &axis{size: 1, at: func(int) value { return value{text: text} }})
	}
	added := 0
	w.variableNames, w.beforeQuoting = names, map[*document.Node]string{}
	eachString(tree, declared, func(n *document.Node) {
		for p := range placeholders(n.Text) {
			i := slices.Index(names, p.name)
			if i < 0 && p.format == "" && isIdentifier(p.name) && !strings.HasSuffix(n.Text[:p.start], "%") { // curl has %{…}
				w.unfilled = append(w.unfilled, unfilled{n, p.name})
			}
			if i < 0 || isObjectEntry(p.format) {
				continue
			}
			form, known := parseFormat(p.format)
			if form.verb == 'q' {
				w.beforeQuoting[n] = n.Text
			}
			found := axes[i].survey(form)
			if added += int(found.bytes) - (p.end - p.start); !known {
				w.warnings.Add(d.File, n, "%s", unknownFormat(p))
			} else if found.misfit.count > 0 {
				w.warnings.Add(d.File, n, "%s", misfit(p, form, values[i].text))
			}
		}
		if added > MaxBundleSize {
			return
		}
		n.Text = compile(n.Text, names).fill(values)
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

func isIdentifier(name string) bool {
	rest := strings.TrimLeftFunc(name, func(r rune) bool {
		return r == '_' || r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z' || r >= '0' && r <= '9'
	})
	return name != "" && rest == "" && (name[0] < '0' || name[0] > '9')
}
