package spec

import (
	"regexp"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/spec/internal/lazy"
)

var (
	// dollar finds $name and ${name. It also finds $$ and \$, so as to pass over them.
	dollar        = lazy.Pattern(`\$\$|\\.|\$(\{?)([A-Za-z_]\w*)`)
	quotedHeredoc = lazy.Pattern(`<<-?[ \t]*["'\\]`)
)

// checkDollars warns of a $name that is a parameter of the entry, and no variable that the file sets.
func (r *review) checkDollars(f field, program string) {
	if len(r.Names) == 0 || f.kind == referenceField || !strings.Contains(f.text, "$") {
		return
	}
	quoted := f.spans(program)
	for _, found := range dollar().FindAllStringSubmatchIndex(f.text, maxReviewed) {
		if found[4] < 0 {
			continue
		}
		name, hasBrace, in := f.text[found[4]:found[5]], found[3] > found[2], quoted.Around(found[0])
		isExpanded := f.kind == pathField || f.kind == shellField && in.Kind != '\'' && (in.Kind != '<' || !quotedHeredoc().MatchString(in.Lead))
		// Where no shell reads it, $name is most often awk's, jq's or R's.
		isMeant := isExpanded || hasBrace && (in.Kind == 0 || !in.IsCode(f.text, found[0]))
		if !slices.Contains(r.Names, name) || in.Kind == '#' || !isMeant || r.reported["$"+name] || r.setsVariable(name) {
			continue
		}
		written := "$" + name
		if hasBrace {
			written = "${" + name + "}"
		}
		r.report("$"+name, f.at, "%s is a variable of the shell, which nothing here sets, and not the parameter; write {%s}", written, name)
	}
}

// setsVariable reports whether env or the entry's commands give a variable a value. For a file, the env of any job counts.
func (r *review) setsVariable(name string) bool {
	if isSet, isKnown := r.isSet[name]; isKnown {
		return isSet
	}
	_, isSet := r.Workflow.Env[name]
	isSet = isSet || r.node.Get("env").Get(name) != nil
	// In name=$name, the name is a program's argument.
	assignment := regexp.MustCompile(strings.ReplaceAll(
		`(^|[\s;&|('"])NAME(\+=|\[|=("?([^$"]|$)|""|"?\$\(|"?\$\{?(\w+)))|\b(for|select) +NAME\b|\$\{NAME:?=|\bmy +\$NAME\b|\(\([^)]*\bNAME\b|(^|[;&\n]) *(source|\.) |`+
			`\b(read|mapfile|readarray|local|declare|getopts|let|printf +-v)\s[^;|&\n<]*\bNAME\b`, "NAME", name))
	for _, f := range r.fields {
		switch f.kind {
		case pathField:
			isSet = isSet || slices.ContainsFunc(r.Workflow.Jobs, func(j Job) bool { return j.Env[name] != "" })
		case shellField, argumentField:
			isSet = isSet || slices.ContainsFunc(assignment.FindAllStringSubmatch(f.text, maxReviewed), func(parts []string) bool { return parts[5] != name })
		default:
		}
	}
	if r.isSet == nil {
		r.isSet = map[string]bool{}
	}
	r.isSet[name] = isSet
	return isSet
}
