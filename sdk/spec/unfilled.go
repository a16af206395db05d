package spec

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/lazy"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
	"github.com/belay-hpc/belay/sdk/spec/internal/shell"
)

var (
	nameLike = lazy.Pattern(`^[\pL_][\pL\pM\w]*([-. ][\pL\pM\w]+)*$`)
	// expression is a name with spaces around it, or with what other templates allow after it.
	expression = lazy.Pattern(`^ *([\pL_][\pL\w]*) *(\[[^]]*\]|![rsa]|=|[+*/%] *\w+|- +\w+)? *$`)
	// sigil ends the text before braces that belong to something else:
	// curl's %{…}, git's ^{…}, Perl's $h{…} and ->{…}, a template's {{…}}, R's function(x){…}.
	sigil = lazy.Pattern(`([%^{)]|->)$`)
	// weakSigil may also end plain text: git's and Perl's @{…}, \p{…}, \textbf{…}.
	weakSigil = lazy.Pattern(`(@|\\[A-Za-z]*)$`)
	// plainText is where it does: after printf's \t, and after a user's name.
	plainText = lazy.Pattern(`(\\[tnr]|[\w}]@)$`)
	// valuePlace ends code where a value is due and braces mean nothing: sed's replacement, an argument in R, a comparison in awk.
	valuePlace = lazy.Pattern(`\bsed\b.*\bs(/[^/]+/[^/]*|\|[^|]+\|[^|]*)$|\bRscript\b.*[\w}"'] *[(,=] *$|awk\b.*[=!]= *\\?"$`)
	// takesBlock ends a call in R whose argument is code.
	takesBlock = lazy.Pattern(`\b(try\w*|local|quote|invisible|suppress\w+|system\.time)\( *$`)
	// opensBlock ends the head of a block in R, C or awk, and gnuplotMark a subscript, an overlay or the head of a loop in gnuplot.
	opensBlock  = lazy.Pattern(`\b(if|for|while|function) *\(.*\)\s*$|\b(else|repeat)\s*$`)
	gnuplotMark = lazy.Pattern(`([_&]|\] *|~.)$`)
	// fileRest follows a placeholder in the name of a file.
	fileRest = lazy.Pattern(`^[\w{}-]*(/|\.[A-Za-z])`)
	// cutadaptCall ends inside a call of cutadapt, which fills cutadaptField itself.
	cutadaptCall  = lazy.Pattern(`\bcutadapt\s('[^']*'|"[^"]*"|\\\n|[^|;&\n])*$`)
	cutadaptField = lazy.Pattern(`^(name[12]?|rn|(r[12]\.)?(id|header|comment|cut_prefix|cut_suffix|adapter_name|match_sequence|rc))$`)
	jqProgram     = lazy.Pattern(`\b(\w*jq|yq)\b`)
	perlHash      = lazy.Pattern(`\$\w+$`)
	awkKeywords   = strings.Fields("print printf next nextfile exit getline break continue")
)

// checkUnfilled warns of a {name} that is no parameter of the entry, unless its braces belong to another language.
func (r *review) checkUnfilled(f field, p param.Placeholder, in shell.Span) {
	if parts := expression().FindStringSubmatch(p.Name); parts != nil && parts[1] != p.Name && slices.Contains(slices.Concat(r.Names, r.Workflow.variableNames), parts[1]) {
		if !isForeign(f, p, in) && (in.Kind == 0 || !in.IsCode(f.text, p.Start)) {
			r.report(p.Name, f.at, "%s stays as it is, since a placeholder holds only a name and a format; write {%s}", f.text[p.Start:p.End], parts[1])
		}
		return
	}
	if !nameLike().MatchString(p.Name) || isForeign(f, p, in) || !r.isMeant(f, p, in) {
		return
	}
	written := f.text[p.Start:p.End]
	variable := document.Nearest(p.Name, slices.Values(r.Workflow.variableNames))
	nearest := document.Nearest(p.Name, slices.Values(r.Names))
	if nearest == "" && r.short != nil && !r.parameterNames[p.Name] {
		nearest = document.Nearest(p.Name, slices.Values(r.sharedNames()))
	}
	switch whole, _, _ := strings.Cut(p.Name, "."); {
	case whole != p.Name && slices.Contains(r.sharedNames(), whole) && r.short != nil || whole != p.Name && r.isGlob(whole):
		r.report(p.Name, f.at, "%s stays as it is; the parts of a path are {%s.name}, {%[2]s.stem}, {%[2]s.dir} and, for a glob, {%[2]s.match}", written, whole)
	case r.inherited[p.Name]:
		r.report(p.Name, f.at, "%s stays as it is, since a sub-workflow gets no parameters from its job; give that job env: {%s: %q}, and write $%[2]s here",
			written, strings.ToUpper(p.Name), "{"+p.Name+"}")
	case nearest != "" && (!r.parameterNames[p.Name] || strings.EqualFold(nearest, p.Name)):
		r.report(p.Name, f.at, "%s stays as it is; did you mean the parameter %q?", written, nearest)
	case variable != "" && !r.parameterNames[p.Name]:
		r.report(p.Name, f.at, "%s stays as it is; did you mean the variable %q?", written, variable)
	case r.Table != "":
		r.report(p.Name, f.at, "%s stays as it is, since %s has no such column; it has %.200s", written, r.Table, strings.Join(r.Names, ", "))
	default:
		r.report(p.Name, f.at, "%s stays as it is, since it is no parameter here; %s", written, r.advice)
	}
}

// isMeant reports whether braces were probably meant to be filled. The more they look like code, the nearer to a known name they must be.
func (r *review) isMeant(f field, p param.Placeholder, in shell.Span) bool {
	before := f.text[max(0, p.Start-200):p.Start]
	_, isFormat := param.ParseFormat(p.Format)
	isCode := in.Kind != 0 && in.IsCode(f.text, p.Start) || f.kind == dataField && p.End-p.Start < len(f.text) && !r.parameterNames[p.Name]
	if isCode && valuePlace().MatchString(before) && !takesBlock().MatchString(before) && (strings.HasSuffix(before, `"`) || !isDefined(p.Name, f.text)) {
		isCode = false
	}
	if in.Kind != 0 && (opensBlock().MatchString(before) ||
		strings.Contains(in.Lead+f.text, "gnuplot") && gnuplotMark().MatchString(before) && !fileRest().MatchString(f.text[p.End:])) {
		isCode = true
	}
	isMarked := weakSigil().MatchString(before) && (!plainText().MatchString(before) || strings.Contains(f.text, "git "))
	variables := r.Workflow.variableNames
	if isCode || isMarked || !isFormat || strings.Contains(p.Name, " ") {
		// The {samples} of jq is a key of its input.
		isJq := jqProgram().MatchString(in.Lead + before)
		return (r.inherited[p.Name] && !isJq || isSlip(p.Name, slices.Concat(r.Names, variables), !isJq)) && !isDefined(p.Name, f.text)
	}
	// A program may fill its own '{epoch}.pt'. Braces that are bare in a command, or in a path, are seldom for one.
	isBare := f.kind == nameField || f.kind == pathField || f.kind == shellField && in.Kind == 0 && !shell.Filter().MatchString(before)
	return isBare || len(r.Names)+len(variables) > 0 || r.parameterNames[p.Name] || r.inherited[p.Name] || isSlip(p.Name, slices.Collect(maps.Keys(r.parameterNames)), false)
}

// checkDoubled warns of the {{ name }} of other templates, and reports whether it did.
func (r *review) checkDoubled(f field, p param.Placeholder, in shell.Span) bool {
	before, isOpen := strings.CutSuffix(f.text[max(0, p.Start-50):p.Start], "{")
	name := strings.TrimSpace(p.Name)
	if !isOpen || !strings.HasPrefix(f.text[p.End:], "}") || !slices.Contains(r.Names, name) && !slices.Contains(r.Workflow.variableNames, name) ||
		strings.HasSuffix(before, "$") || sigil().MatchString(before) || weakSigil().MatchString(before) || in.Kind != 0 && in.IsCode(f.text, p.Start) {
		return false
	}
	written := f.text[p.Start-1 : p.End+1]
	r.report(written, f.at, "%s leaves braces in the text, since a placeholder has one pair and no spaces; write {%s}", written, name)
	return true
}

// isForeign knows the braces that are never a placeholder by what stands around them.
func isForeign(f field, p param.Placeholder, in shell.Span) bool {
	before, after, written := f.text[max(0, p.Start-50):p.Start], f.text[p.End:], f.text[p.Start:p.End]
	isDescriptor := strings.HasSuffix(before, "exec ") && strings.IndexAny(after, "<>") == 0
	isReplaced := slices.ContainsFunc([]string{"-I", "-I ", "-I '", `-I "`, "-I'", `-I"`, "-i", "--replace=", "--rpl '"}, func(flag string) bool {
		return strings.Contains(f.text, flag+written) && (strings.Contains(f.text, "xargs") || strings.Contains(f.text, "parallel"))
	})
	isCutadapts := cutadaptField().MatchString(p.Name) &&
		(cutadaptCall().MatchString(f.text[max(0, p.Start-2000):p.Start]) || f.kind == argumentField && strings.Contains(in.Lead, "cutadapt"))
	return sigil().MatchString(before) || isCutadapts || isDescriptor || isReplaced ||
		in.Kind == '\'' && perlHash().MatchString(before) || in.Kind != 0 && slices.Contains(awkKeywords, p.Name)
}

// isSlip reports whether a word is a letter or two from one of the names.
func isSlip(word string, names []string, countsPlurals bool) bool {
	alike := slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		return len(name) < 4 || max(len(name)-len(word), len(word)-len(name)) > 1 || !countsPlurals && (name == word+"s" || word == name+"s")
	})
	return document.Nearest(word, slices.Values(alike)) != ""
}

// isDefined reports whether code has the word outside braces too, as it would a variable of its own.
func isDefined(word, code string) bool {
	return regexp.MustCompile(`(^|[^\w{])` + regexp.QuoteMeta(word) + `\b`).MatchString(code)
}
