package spec

import (
	"fmt"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const formatAdvice = "use q, 03d, .2f or .1e"

// maxReviewed bounds the work that goes to the braces of one text.
const maxReviewed = 1000

// review looks at the placeholders of one entry, so that a mistake is one warning however many jobs it touches.
type review struct {
	*expansion
	entry
	// advice is what to do about a parameter that the entry lacks.
	advice string
	used   map[int]bool
	// reported holds the placeholders that have had their warning.
	reported map[string]bool
	// isSet remembers which names are also variables of the shell.
	isSet map[string]bool
}

// reviewEntry warns of placeholders that will not give what was meant, and of parameters that none uses.
func (x *expansion) reviewEntry(e entry) {
	if e.size == 0 {
		return
	}
	r := review{expansion: x, entry: e, advice: "add it to the entry's parameters or use_parameters"}
	if e.short != nil {
		r.instances, r.advice = cross(append(e.instances.factors(), x.gathered[e.short]...)), "add it to the job's parameters, or the workflow's"
	}
	var program []byte
	for _, f := range e.fields {
		r.check(f, string(program))
		if f.kind == argumentField && len(program) < 200 {
			program = append(appendQuoted(program, f.text), ' ')
		}
	}
	r.checkUnused()
}

// checkUnused complains of each factor that no placeholder uses.
func (r *review) checkUnused() {
	first := 0
	for _, factor := range r.instances.factors() {
		isUsed := false
		for i := range factor.names {
			isUsed = isUsed || r.used[first+i]
		}
		switch first += len(factor.names); {
		case isUsed:
		case factor.table != "":
			r.fail(r.node, "no column of %s is used here; they are {%s}, so check that its first row is the header", factor.table, strings.Join(factor.names, "}, {"))
		case len(r.reported) == 0 && factor.size > 1:
			for _, name := range factor.names {
				r.warn(r.node.At("parameters").At(name), "parameter %s is used nowhere in this entry, so its %d values all give the same; put {%[1]s} into the name to have one for each", name, factor.size)
			}
		}
	}
}

// reviewScripts warns of parameters in the commands that take none.
func (x *expansion) reviewScripts() {
	w := x.Workflow
	r := review{expansion: x, entry: entry{instances: &instances{}}, advice: "only jobs, files and user data take parameters, so use a variable"}
	for key, command := range map[string]string{"on_success": w.OnSuccess, "on_error": w.OnError, "on_cancel": w.OnCancel} {
		r.reported = nil
		r.check(field{command, shellField, w.node.At(key)}, "")
	}
	for _, a := range w.Actions {
		r.reported = nil
		for i, command := range a.Commands {
			r.check(field{command, shellField, a.node.At("commands").Item(i)}, "")
		}
	}
	for _, h := range w.FailureHandlers {
		r.reported = nil
		for i, rule := range h.Rules {
			r.check(field{rule.RecoveryScript, shellField, h.node.At("rules").Item(i).At("recovery_script")}, "")
		}
	}
}

// check goes through a text's placeholders. program is the arguments before it, if it is one of a list.
func (r *review) check(f field, program string) {
	r.checkDollars(f, program)
	r.checkQuotedVariables(f, program)
	var quoted spans
	count := 0
	for p := range placeholders(f.text) {
		i := slices.Index(r.names, p.name)
		isEntry := isObjectEntry(p.format)
		if i >= 0 && !isEntry {
			if r.used == nil {
				r.used = map[int]bool{}
			}
			r.used[i] = true
		}
		if count++; count > maxReviewed || r.warnings.Full() {
			continue
		}
		if count == 1 {
			quoted = f.spans(program)
		}
		switch in := quoted.around(p.start); {
		case in.kind == '#' || r.checkDoubled(f, p, in):
		case isEntry:
			if written := f.text[p.start:p.end]; i >= 0 && in.kind == 0 && (f.kind == shellField || f.kind == nameField) {
				r.report(written, f.at, "%s stays as it is, since what follows its colon is no format; %s", written, formatAdvice)
			}
		case i >= 0:
			r.checkFilled(f, p, in, r.entry.axes[i])
		case r.short != nil && r.checkPathUse(f, p, in):
		case f.kind != referenceField && !r.reported[p.name]: // a name that nothing has is an error by itself
			r.checkUnfilled(f, p, in)
		}
	}
}

func (r *review) report(key string, at *document.Node, format string, args ...any) {
	if r.reported == nil {
		r.reported = map[string]bool{}
	}
	if !r.reported[key] {
		r.reported[key] = true
		r.warn(at, format, args...)
	}
}

func (r *review) checkFilled(f field, p placeholder, in span, a *axis) {
	form, known := parseFormat(p.format)
	if !known {
		r.report(f.text[p.start:p.end], f.at, "%s", unknownFormat(p))
	}
	r.checkQuoting(f, p, in)
	r.checkValues(p, form, a)
	if found := a.survey(form).unsafe; found.count > 0 && f.kind == shellField && in.kind == 0 && form.verb != 'q' {
		r.report(p.name+":q", f.at, "{%s} is not quoted, and the shell would not read %.80q as one word; write {%[1]s:q}", p.name, a.at(found.first).text)
	}
	if found := a.survey(form).dollars; f.kind == pathField && found.count > 0 && (r.short == nil || a.matched == nil) {
		r.warnOfValue(a, found.first, "%.40q brings a $ into a path, where it starts a variable; change the value, or write the variable in the path if one is meant", a.at(found.first).text)
	}
}

// checkQuoting warns of a {name:q} whose quotes would become part of the value.
func (r *review) checkQuoting(f field, p placeholder, in span) {
	switch written := f.text[p.start:p.end]; {
	case p.format != "q":
	case f.kind == shellField && (in.kind == '\'' || in.kind == '"'):
		r.report(written, f.at, "%s is inside quotes, where its own do not protect the value; move it out of them", written)
	case f.kind == pathField:
		r.report(written, f.at, "%s adds quotes that no shell removes from a path; write {%s}, and put the path in double quotes in commands", written, p.name)
	case f.kind != shellField && !strings.ContainsAny(f.text, " \t\n"): // several words may be a line for a shell
		r.report(written, f.at, "%s adds quotes that no shell removes here; write {%s}", written, p.name)
	}
}

// checkQuotedVariables is checkQuoting for variables, which the field no longer shows.
func (r *review) checkQuotedVariables(f field, program string) {
	if f.text == "" {
		return
	}
	f.text = r.Workflow.beforeQuoting[f.at]
	quoted := f.spans(program)
	for p := range placeholders(f.text) {
		if slices.Contains(r.Workflow.variableNames, p.name) {
			r.checkQuoting(f, p, quoted.around(p.start))
		}
	}
}

func unknownFormat(p placeholder) string {
	fix := formatAdvice
	if nearest := nearestFormat(p.format); nearest != "" {
		fix = fmt.Sprintf("did you mean {%s:%s}?", p.name, nearest)
	} else if slices.Contains(pathParts, p.format) {
		fix = fmt.Sprintf("for a glob, or in a job with inputs or outputs, write {%s.%s}", p.name, p.format)
	}
	return fmt.Sprintf("{%s:%s} gives the plain value, since belay has no such format; %s", p.name, p.format, fix)
}

func misfit(p placeholder, form format, text string) string {
	wanted := "a number"
	if form.verb == 'd' {
		wanted = "a whole number"
	}
	return fmt.Sprintf("{%s:%s} leaves %.40q as it is, since it is not %s; correct the value, or write {%[1]s}", p.name, p.format, text, wanted)
}

// checkValues warns of values that a placeholder will not give as they were meant. The warning is at the value,
// so it is the same one for every entry that uses it.
func (x *expansion) checkValues(p placeholder, form format, a *axis) {
	warn := func(i int, format string, args ...any) { x.warnOfValue(a, i, format, args...) }
	found := a.survey(form)
	if a.oddLine != 0 && found.misfit.count+found.missing.count == 1 && a.line(found.misfit.first+found.missing.first) == a.oddLine {
		return
	}
	if i := found.misfit.first; found.misfit.count > 0 {
		warn(i, "%s", misfit(p, form, a.at(i).text))
	}
	if i := found.lossy.first; found.lossy.count > 0 {
		written := a.at(i).written
		warn(i, "parameter %s: %s becomes %.40s; write %s to keep it, and so for others like it", p.name, written, a.at(i).text, a.quote+written+a.quote)
	}
	if a.isQuotedNumber && !form.isNumeric() && a.at(0).written != "" {
		warn(0, "parameter %s: %s becomes %.40s; write %s to keep it", p.name, a.at(0).written, a.at(0).text, x.listOf(a.at(0).written))
	}
	for name, i := range found.inner {
		if x.parameterNames[name] {
			warn(i, "{%s} stays as it is inside a value of %s, since values are not filled; write it in the command, or use a variable", name, p.name)
		}
	}
	if i := found.missing.first; found.missing.count > 0 {
		warn(i, "%s is empty here%s, so {%[1]s} gives %[3]q; fill it in, or in CSV write '' if that is meant", p.name, moreRows(" and in", found.missing), a.at(i).text)
	}
	if a.paddedStart != "" && !form.isNumeric() {
		warn(0, "parameter %s: its range gives %s for %s; write {%[1]s:0%[4]dd} to keep the zeros, or put it into a list if it is one value",
			p.name, a.at(0).text, a.paddedStart, len(a.paddedStart))
	}
}

func (x *expansion) warnOfValue(a *axis, i int, format string, args ...any) {
	x.warnings.Add(a.file, &document.Node{Line: a.line(i)}, format, args...)
}

func moreRows(lead string, t tally) string {
	if t.count < 2 {
		return ""
	}
	return lead + " " + workflow.Count(t.count-1, "more row")
}
