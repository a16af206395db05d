package spec

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
)

var (
	nameLike = lazyPattern(`^[\pL_][\pL\pM\w]*([-. ][\pL\pM\w]+)*$`)
	// expression is a name with spaces around it, or with what other templates allow after it.
	expression = lazyPattern(`^ *([\pL_][\pL\w]*) *(\[[^]]*\]|![rsa]|=|[+*/%] *\w+|- +\w+)? *$`)
	// sigil ends the text before braces that belong to something else:
	// curl's %{…}, git's ^{…}, Perl's $h{…} and ->{…}, a template's {{…}}, R's function(x){…}.
	sigil = lazyPattern(`([%^{)]|->)$`)
	// weakSigil may also end plain text: git's and Perl's @{…}, \p{…}, \textbf{…}.
	weakSigil = lazyPattern(`(@|\\[A-Za-z]*)$`)
	// plainText is where it does: after printf's \t, and after a user's name.
	plainText = lazyPattern(`(\\[tnr]|[\w}]@)$`)
	// valuePlace ends code where a value is due and braces mean nothing: sed's replacement, an argument in R, a comparison in awk.
	valuePlace = lazyPattern(`\bsed\b.*\bs(/[^/]+/[^/]*|\|[^|]+\|[^|]*)$|\bRscript\b.*[\w}"'] *[(,=] *$|awk\b.*[=!]= *\\?"$`)
	// takesBlock ends a call in R whose argument is code.
	takesBlock = lazyPattern(`\b(try\w*|local|quote|invisible|suppress\w+|system\.time)\( *$`)
	// opensBlock ends the head of a block in R, C or awk, and gnuplotMark a subscript, an overlay or the head of a loop in gnuplot.
	opensBlock  = lazyPattern(`\b(if|for|while|function) *\(.*\)\s*$|\b(else|repeat)\s*$`)
	gnuplotMark = lazyPattern(`([_&]|\] *|~.)$`)
	// fileRest follows a placeholder in the name of a file.
	fileRest = lazyPattern(`^[\w{}-]*(/|\.[A-Za-z])`)
	// cutadaptCall ends inside a call of cutadapt, which fills cutadaptField itself.
	cutadaptCall  = lazyPattern(`\bcutadapt\s('[^']*'|"[^"]*"|\\\n|[^|;&\n])*$`)
	cutadaptField = lazyPattern(`^(name[12]?|rn|(r[12]\.)?(id|header|comment|cut_prefix|cut_suffix|adapter_name|match_sequence|rc))$`)
	jqProgram     = lazyPattern(`\b(\w*jq|yq)\b`)
	perlHash      = lazyPattern(`\$\w+$`)
	awkKeywords   = strings.Fields("print printf next nextfile exit getline break continue")
)

// checkUnfilled warns of a {name} that is no parameter of the entry, unless its braces belong to another language.
func (r *review) checkUnfilled(f field, p placeholder, in span) {
	if parts := expression().FindStringSubmatch(p.name); parts != nil && parts[1] != p.name && slices.Contains(slices.Concat(r.names, r.Workflow.variableNames), parts[1]) {
		if !isForeign(f, p, in) && (in.kind == 0 || !in.isCode(f.text, p.start)) {
			r.report(p.name, f.at, "%s stays as it is, since a placeholder holds only a name and a format; write {%s}", f.text[p.start:p.end], parts[1])
		}
		return
	}
	if !nameLike().MatchString(p.name) || isForeign(f, p, in) || !r.isMeant(f, p, in) {
		return
	}
	written := f.text[p.start:p.end]
	variable := document.Nearest(p.name, slices.Values(r.Workflow.variableNames))
	nearest := document.Nearest(p.name, slices.Values(r.names))
	if nearest == "" && r.short != nil && !r.parameterNames[p.name] {
		nearest = document.Nearest(p.name, slices.Values(r.sharedNames()))
	}
	switch whole, _, _ := strings.Cut(p.name, "."); {
	case whole != p.name && slices.Contains(r.sharedNames(), whole) && r.short != nil || whole != p.name && r.isGlob(whole):
		r.report(p.name, f.at, "%s stays as it is; the parts of a path are {%s.name}, {%[2]s.stem}, {%[2]s.dir} and, for a glob, {%[2]s.match}", written, whole)
	case r.inherited[p.name]:
		r.report(p.name, f.at, "%s stays as it is, since a sub-workflow gets no parameters from its job; give that job env: {%s: %q}, and write $%[2]s here",
			written, strings.ToUpper(p.name), "{"+p.name+"}")
	case nearest != "" && (!r.parameterNames[p.name] || strings.EqualFold(nearest, p.name)):
		r.report(p.name, f.at, "%s stays as it is; did you mean the parameter %q?", written, nearest)
	case variable != "" && !r.parameterNames[p.name]:
		r.report(p.name, f.at, "%s stays as it is; did you mean the variable %q?", written, variable)
	case r.entry.table != "":
		r.report(p.name, f.at, "%s stays as it is, since %s has no such column; it has %.200s", written, r.entry.table, strings.Join(r.names, ", "))
	default:
		r.report(p.name, f.at, "%s stays as it is, since it is no parameter here; %s", written, r.advice)
	}
}

// isMeant reports whether braces were probably meant to be filled. The more they look like code, the nearer to a known name they must be.
func (r *review) isMeant(f field, p placeholder, in span) bool {
	before := f.text[max(0, p.start-200):p.start]
	_, isFormat := parseFormat(p.format)
	isCode := in.kind != 0 && in.isCode(f.text, p.start) || f.kind == dataField && p.end-p.start < len(f.text) && !r.parameterNames[p.name]
	if isCode && valuePlace().MatchString(before) && !takesBlock().MatchString(before) && (strings.HasSuffix(before, `"`) || !isDefined(p.name, f.text)) {
		isCode = false
	}
	if in.kind != 0 && (opensBlock().MatchString(before) ||
		strings.Contains(in.lead+f.text, "gnuplot") && gnuplotMark().MatchString(before) && !fileRest().MatchString(f.text[p.end:])) {
		isCode = true
	}
	isMarked := weakSigil().MatchString(before) && (!plainText().MatchString(before) || strings.Contains(f.text, "git "))
	variables := r.Workflow.variableNames
	if isCode || isMarked || !isFormat || strings.Contains(p.name, " ") {
		// The {samples} of jq is a key of its input.
		isJq := jqProgram().MatchString(in.lead + before)
		return (r.inherited[p.name] && !isJq || isSlip(p.name, slices.Concat(r.names, variables), !isJq)) && !isDefined(p.name, f.text)
	}
	// A program may fill its own '{epoch}.pt'. Braces that are bare in a command, or in a path, are seldom for one.
	isBare := f.kind == nameField || f.kind == pathField || f.kind == shellField && in.kind == 0 && !filter().MatchString(before)
	return isBare || len(r.names)+len(variables) > 0 || r.parameterNames[p.name] || r.inherited[p.name] || isSlip(p.name, slices.Collect(maps.Keys(r.parameterNames)), false)
}

// checkDoubled warns of the {{ name }} of other templates, and reports whether it did.
func (r *review) checkDoubled(f field, p placeholder, in span) bool {
	before, isOpen := strings.CutSuffix(f.text[max(0, p.start-50):p.start], "{")
	name := strings.TrimSpace(p.name)
	if !isOpen || !strings.HasPrefix(f.text[p.end:], "}") || !slices.Contains(r.names, name) && !slices.Contains(r.Workflow.variableNames, name) ||
		strings.HasSuffix(before, "$") || sigil().MatchString(before) || weakSigil().MatchString(before) || in.kind != 0 && in.isCode(f.text, p.start) {
		return false
	}
	written := f.text[p.start-1 : p.end+1]
	r.report(written, f.at, "%s leaves braces in the text, since a placeholder has one pair and no spaces; write {%s}", written, name)
	return true
}

// isForeign knows the braces that are never a placeholder by what stands around them.
func isForeign(f field, p placeholder, in span) bool {
	before, after, written := f.text[max(0, p.start-50):p.start], f.text[p.end:], f.text[p.start:p.end]
	isDescriptor := strings.HasSuffix(before, "exec ") && strings.IndexAny(after, "<>") == 0
	isReplaced := slices.ContainsFunc([]string{"-I", "-I ", "-I '", `-I "`, "-I'", `-I"`, "-i", "--replace=", "--rpl '"}, func(flag string) bool {
		return strings.Contains(f.text, flag+written) && (strings.Contains(f.text, "xargs") || strings.Contains(f.text, "parallel"))
	})
	isCutadapts := cutadaptField().MatchString(p.name) &&
		(cutadaptCall().MatchString(f.text[max(0, p.start-2000):p.start]) || f.kind == argumentField && strings.Contains(in.lead, "cutadapt"))
	return sigil().MatchString(before) || isCutadapts || isDescriptor || isReplaced ||
		in.kind == '\'' && perlHash().MatchString(before) || in.kind != 0 && slices.Contains(awkKeywords, p.name)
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
