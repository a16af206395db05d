package spec

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/workflow"
)

var (
	nameLike = lazyPattern(`^[\pL_][\pL\pM\w]*([-. ][\pL\pM\w]+)*$`)
	// sigil ends the text before braces that belong to something else:
	// curl's %{…}, git's ^{…} and @{…}, Perl's $h{…} and ->{…}, \p{…}, a template's {{…}}, R's function(x){…}.
	sigil       = lazyPattern(`([%^@{)]|->|\\[A-Za-z]*)$`)
	perlHash    = lazyPattern(`\$\w+$`)
	awkKeywords = strings.Fields("print printf next nextfile exit getline break continue")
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
}

// reviewEntry warns of placeholders that will not give what was meant, and of parameters that none uses.
func (x *expansion) reviewEntry(e entry) {
	if e.size == 0 {
		return
	}
	r := review{expansion: x, entry: e, advice: "add it to the entry's parameters or use_parameters"}
	var program []byte
	for _, f := range e.fields {
		r.check(f, string(program))
		if f.kind == argumentField && len(program) < 200 {
			program = append(appendQuoted(program, f.text), ' ')
		}
	}
	if e.table != "" && len(r.used) == 0 {
		x.fail(e.node, "no column of %s is used here; they are {%s}, so check that its first row is the header", e.table, strings.Join(e.names, "}, {"))
	}
	if e.table != "" || len(r.reported) > 0 || e.zip && len(r.used) > 0 {
		return
	}
	for i, name := range e.names {
		if !r.used[i] && e.axes[i].size > 1 {
			x.warn(e.node.At("parameters").At(name), "parameter %s is used nowhere in this entry, so its %d values all give the same; put {%[1]s} into the name to have one for each", name, e.axes[i].size)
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
	var spans []span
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
		if count == 1 && f.kind == shellField {
			spans = quotedSpans(f.text)
		} else if count == 1 && f.kind == argumentField {
			spans = []span{{0, len(f.text), '\'', program}}
		}
		for len(spans) > 0 && spans[0].end <= p.start {
			spans = spans[1:]
		}
		var in span
		if len(spans) > 0 && spans[0].start <= p.start {
			in = spans[0]
		}
		switch {
		case in.kind == '#':
		case isEntry:
			if written := f.text[p.start:p.end]; i >= 0 && in.kind == 0 && (f.kind == shellField || f.kind == nameField) {
				r.report(written, f.at, "%s stays as it is, since what follows its colon is no format; %s", written, formatAdvice)
			}
		case i >= 0:
			r.checkFilled(f, p, in, r.entry.axes[i])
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
	written := f.text[p.start:p.end]
	form, known := parseFormat(p.format)
	switch {
	case !known:
		r.report(written, f.at, "%s", unknownFormat(p))
	case form.verb != 'q':
	case f.kind == shellField && (in.kind == '\'' || in.kind == '"'):
		r.report(written, f.at, "%s is inside quotes, where its own do not protect the value; move it out of them", written)
	case f.kind != shellField && written == f.text:
		r.report(written, f.at, "%s adds quotes that no shell removes here; write {%s}", written, p.name)
	}
	r.checkValues(p, form, a)
}

func unknownFormat(p placeholder) string {
	fix := formatAdvice
	if nearest := nearestFormat(p.format); nearest != "" {
		fix = fmt.Sprintf("did you mean {%s:%s}?", p.name, nearest)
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
		warn(i, "parameter %s: %s becomes %.40s; write '%[2]s' to keep it, and so for others like it", p.name, a.at(i).written, a.at(i).text)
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

// checkUnfilled warns of a {name} that is no parameter of the entry, unless its braces belong to another language.
func (r *review) checkUnfilled(f field, p placeholder, in span) {
	if len(r.parameterNames) == 0 && f.kind != nameField || !nameLike().MatchString(p.name) || isForeign(f, p, in) {
		return
	}
	_, isFormat := parseFormat(p.format)
	isCode := in.kind != 0 && in.isCode(f.text, p.start) || f.kind == dataField && p.end-p.start < len(f.text) && !r.parameterNames[p.name]
	isDoubtful := isCode || !isFormat || strings.Contains(p.name, " ")
	switch {
	case isDoubtful && (!isSlip(p.name, r.names) || isDefined(p.name, f.text)):
		return
	case len(r.names) == 0 && f.kind != nameField && !r.parameterNames[p.name] && !isSlip(p.name, slices.Collect(maps.Keys(r.parameterNames))):
		return
	}
	written := f.text[p.start:p.end]
	switch nearest := document.Nearest(p.name, slices.Values(r.names)); {
	case nearest != "" && (!r.parameterNames[p.name] || strings.EqualFold(nearest, p.name)):
		r.report(p.name, f.at, "%s stays as it is; did you mean the parameter %q?", written, nearest)
	case r.entry.table != "":
		r.report(p.name, f.at, "%s stays as it is, since %s has no such column; it has %.200s", written, r.entry.table, strings.Join(r.names, ", "))
	default:
		r.report(p.name, f.at, "%s stays as it is, since it is no parameter here; %s", written, r.advice)
	}
}

// isForeign knows the braces that are never a placeholder by what stands around them.
func isForeign(f field, p placeholder, in span) bool {
	before, after, written := f.text[max(0, p.start-50):p.start], f.text[p.end:], f.text[p.start:p.end]
	isDescriptor := strings.HasSuffix(before, "exec ") && strings.IndexAny(after, "<>") == 0
	isReplaced := slices.ContainsFunc([]string{"-I", "-I ", "-I '", `-I "`, "-I'", `-I"`}, func(flag string) bool {
		return strings.Contains(f.text, flag+written) && (strings.Contains(f.text, "xargs") || strings.Contains(f.text, "parallel"))
	})
	return sigil().MatchString(before) || isDescriptor || isReplaced ||
		in.kind == '\'' && perlHash().MatchString(before) || in.kind != 0 && slices.Contains(awkKeywords, p.name)
}

// isSlip reports whether a word is a letter or two from one of the names, and no mere plural of it.
func isSlip(word string, names []string) bool {
	alike := slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		return len(name) < 4 || max(len(name)-len(word), len(word)-len(name)) > 1 || name == word+"s" || word == name+"s"
	})
	return document.Nearest(word, slices.Values(alike)) != ""
}

// isDefined reports whether code has the word outside braces too, as it would a variable of its own.
func isDefined(word, code string) bool {
	return regexp.MustCompile(`(^|[^\w{])` + regexp.QuoteMeta(word) + `\b`).MatchString(code)
}
