package spec

import (
	"fmt"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
	"github.com/belay-hpc/belay/sdk/spec/internal/shell"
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
	if e.Size == 0 {
		return
	}
	r := review{expansion: x, entry: e, advice: "add it to the entry's parameters or use_parameters"}
	if e.short != nil {
		r.Instances, r.advice = param.Cross(append(e.Factors(), x.gathered[e.short]...)), "add it to the job's parameters, or the workflow's"
	}
	var program []byte
	for _, f := range e.fields {
		r.check(f, string(program))
		if f.kind == argumentField && len(program) < 200 {
			program = append(shell.AppendQuoted(program, f.text), ' ')
		}
	}
	r.checkUnused()
}

// checkUnused complains of each factor that no placeholder uses.
func (r *review) checkUnused() {
	first := 0
	for _, factor := range r.Factors() {
		isUsed := false
		for i := range factor.Names {
			isUsed = isUsed || r.used[first+i]
		}
		switch first += len(factor.Names); {
		case isUsed:
		case factor.Table != "":
			r.fail(r.node, "no column of %s is used here; they are {%s}, so check that its first row is the header", factor.Table, strings.Join(factor.Names, "}, {"))
		case len(r.reported) == 0 && factor.Size > 1:
			for _, name := range factor.Names {
				r.warn(r.node.At("parameters").At(name), "parameter %s is used nowhere in this entry, so its %d values all give the same; put {%[1]s} into the name to have one for each", name, factor.Size)
			}
		}
	}
}

// reviewScripts warns of parameters in the commands that take none.
func (x *expansion) reviewScripts() {
	w := x.Workflow
	r := review{expansion: x, entry: entry{Instances: &param.Instances{}}, advice: "only jobs, files and user data take parameters, so use a variable"}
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
	var quoted shell.Spans
	count := 0
	for p := range param.Placeholders(f.text) {
		i := slices.Index(r.Names, p.Name)
		isEntry := param.IsObjectEntry(p.Format)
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
		switch in := quoted.Around(p.Start); {
		case in.Kind == '#' || r.checkDoubled(f, p, in):
		case isEntry:
			if written := f.text[p.Start:p.End]; i >= 0 && in.Kind == 0 && (f.kind == shellField || f.kind == nameField) {
				r.report(written, f.at, "%s stays as it is, since what follows its colon is no format; %s", written, formatAdvice)
			}
		case i >= 0:
			r.checkFilled(f, p, in, r.Axes[i])
		case r.short != nil && r.checkPathUse(f, p, in):
		case f.kind != referenceField && !r.reported[p.Name]: // a name that nothing has is an error by itself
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

func (r *review) checkFilled(f field, p param.Placeholder, in shell.Span, a *param.Axis) {
	form, known := param.ParseFormat(p.Format)
	if !known {
		r.report(f.text[p.Start:p.End], f.at, "%s", unknownFormat(p))
	}
	r.checkQuoting(f, p, in)
	r.checkValues(p, form, a)
	if found := a.Survey(form).Unsafe; found.Count > 0 && f.kind == shellField && in.Kind == 0 && form.Verb != 'q' {
		r.report(p.Name+":q", f.at, "{%s} is not quoted, and the shell would not read %.80q as one word; write {%[1]s:q}", p.Name, a.At(found.First).Text)
	}
	if found := a.Survey(form).Dollars; f.kind == pathField && found.Count > 0 && (r.short == nil || a.Matched == nil) {
		r.warnOfValue(a, found.First, "%.40q brings a $ into a path, where it starts a variable; change the value, or write the variable in the path if one is meant", a.At(found.First).Text)
	}
}

// checkQuoting warns of a {name:q} whose quotes would become part of the value.
func (r *review) checkQuoting(f field, p param.Placeholder, in shell.Span) {
	switch written := f.text[p.Start:p.End]; {
	case p.Format != "q":
	case f.kind == shellField && (in.Kind == '\'' || in.Kind == '"'):
		r.report(written, f.at, "%s is inside quotes, where its own do not protect the value; move it out of them", written)
	case f.kind == pathField:
		r.report(written, f.at, "%s adds quotes that no shell removes from a path; write {%s}, and put the path in double quotes in commands", written, p.Name)
	case f.kind != shellField && !strings.ContainsAny(f.text, " \t\n"): // several words may be a line for a shell
		r.report(written, f.at, "%s adds quotes that no shell removes here; write {%s}", written, p.Name)
	}
}

// checkQuotedVariables is checkQuoting for variables, which the field no longer shows.
func (r *review) checkQuotedVariables(f field, program string) {
	if f.text == "" {
		return
	}
	f.text = r.Workflow.beforeQuoting[f.at]
	quoted := f.spans(program)
	for p := range param.Placeholders(f.text) {
		if slices.Contains(r.Workflow.variableNames, p.Name) {
			r.checkQuoting(f, p, quoted.Around(p.Start))
		}
	}
}

func unknownFormat(p param.Placeholder) string {
	fix := formatAdvice
	if nearest := param.NearestFormat(p.Format); nearest != "" {
		fix = fmt.Sprintf("did you mean {%s:%s}?", p.Name, nearest)
	} else if slices.Contains(param.PathParts, p.Format) {
		fix = fmt.Sprintf("for a glob, or in a job with inputs or outputs, write {%s.%s}", p.Name, p.Format)
	}
	return fmt.Sprintf("{%s:%s} gives the plain value, since belay has no such format; %s", p.Name, p.Format, fix)
}

func misfit(p param.Placeholder, form param.Format, text string) string {
	wanted := "a number"
	if form.Verb == 'd' {
		wanted = "a whole number"
	}
	return fmt.Sprintf("{%s:%s} leaves %.40q as it is, since it is not %s; correct the value, or write {%[1]s}", p.Name, p.Format, text, wanted)
}

// checkValues warns of values that a placeholder will not give as they were meant. The warning is at the value,
// so it is the same one for every entry that uses it.
func (x *expansion) checkValues(p param.Placeholder, form param.Format, a *param.Axis) {
	warn := func(i int, format string, args ...any) { x.warnOfValue(a, i, format, args...) }
	found := a.Survey(form)
	if a.OddLine != 0 && found.Misfit.Count+found.Missing.Count == 1 && a.Line(found.Misfit.First+found.Missing.First) == a.OddLine {
		return
	}
	if i := found.Misfit.First; found.Misfit.Count > 0 {
		warn(i, "%s", misfit(p, form, a.At(i).Text))
	}
	if i := found.Lossy.First; found.Lossy.Count > 0 {
		written := a.At(i).Written
		warn(i, "parameter %s: %s becomes %.40s; write %s to keep it, and so for others like it", p.Name, written, a.At(i).Text, a.Quote+written+a.Quote)
	}
	if a.IsQuotedNumber && !form.IsNumeric() && a.At(0).Written != "" {
		warn(0, "parameter %s: %s becomes %.40s; write %s to keep it", p.Name, a.At(0).Written, a.At(0).Text, x.listOf(a.At(0).Written))
	}
	for name, i := range found.Inner {
		if x.parameterNames[name] {
			warn(i, "{%s} stays as it is inside a value of %s, since values are not filled; write it in the command, or use a variable", name, p.Name)
		}
	}
	if i := found.Missing.First; found.Missing.Count > 0 {
		warn(i, "%s is empty here%s, so {%[1]s} gives %[3]q; fill it in, or in CSV write '' if that is meant", p.Name, param.MoreRows(" and in", found.Missing), a.At(i).Text)
	}
	if a.PaddedStart != "" && !form.IsNumeric() {
		warn(0, "parameter %s: its range gives %s for %s; write {%[1]s:0%[4]dd} to keep the zeros, or put it into a list if it is one value",
			p.Name, a.At(0).Text, a.PaddedStart, len(a.PaddedStart))
	}
}

func (x *expansion) warnOfValue(a *param.Axis, i int, format string, args ...any) {
	x.warnings.Add(a.File, &document.Node{Line: a.Line(i)}, format, args...)
}
