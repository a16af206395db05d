package spec

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/lazy"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
	"github.com/belay-hpc/belay/sdk/spec/internal/shell"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// pathMark stands for a pathUse in a command whose parameters are being filled. No text and no value can hold it.
const pathMark = "\x00"

// Linux gives the arguments of a program a quarter of the stack's limit, and at most 6 MiB. The worker raises that limit for a line.
const mostForLine, mostForList = 6<<20 - 256<<10, 2<<20 - 256<<10

var pathUseForm = lazy.Pattern(`^(inputs|outputs)(?:\[(-?\d{1,9})\]|\.(\w+))?$`)

// pathUse is an {inputs}, {outputs[0]} or {inputs.NAME} in a command.
type pathUse struct {
	key, index, name string
	written          string
	// within is the kind of span that it is in. isBare is set where no shell reads it, and isWhole if it is all of an argument.
	within          byte
	isBare, isWhole bool
}

func parsePathUse(name string) (pathUse, bool) {
	if !strings.HasPrefix(name, "inputs") && !strings.HasPrefix(name, "outputs") {
		return pathUse{}, false
	}
	parts := pathUseForm().FindStringSubmatch(name)
	if parts == nil {
		return pathUse{}, false
	}
	return pathUse{key: parts[1], index: parts[2], name: parts[3]}, true
}

// pathUseAt reads a placeholder of a job that has the parameters.
func (x *expansion) pathUseAt(job *Job, p param.Placeholder, parameters []string) (pathUse, bool) {
	use, is := parsePathUse(p.Name)
	return use, is && job.hasPaths() && (p.Format == "" || p.Format == "q") &&
		!slices.Contains(parameters, use.key) && !slices.Contains(x.Workflow.variableNames, use.key)
}

func (s *jobSweep) givesOutputs() bool {
	return slices.ContainsFunc(s.uses, func(use pathUse) bool { return use.key == "outputs" })
}

// markPaths notes the uses of paths in a job's command, and gives the command with a mark for each.
func (x *expansion) markPaths(s *jobSweep) Command {
	if !s.hasPaths() || s.Size == 0 {
		return s.Command
	}
	mark := func(text string, isArgument bool) string {
		var out strings.Builder
		quoted, done := shell.Spans(shell.QuotedSpans(text)), 0
		for p := range param.Placeholders(text) {
			use, is := x.pathUseAt(s.Job, p, s.Names)
			if use.within = quoted.Around(p.Start).Kind; !is || use.within == '#' {
				continue
			}
			use.written, use.isWhole = text[p.Start:p.End], isArgument && p.End-p.Start == len(text)
			use.isBare = isArgument && p.Format == "" && !strings.ContainsAny(text, " \t\n") // several words may be a line for a shell
			x.checkUsedPaths(s, use)
			out.WriteString(text[done:p.Start] + pathMark)
			s.uses, done = append(s.uses, use), p.End
		}
		return out.String() + text[done:]
	}
	command := Command{Line: mark(s.Command.Line, false), Argv: slices.Clone(s.Command.Argv)}
	for i, argument := range command.Argv {
		command.Argv[i] = mark(argument, true)
	}
	return command
}

func (x *expansion) checkUsedPaths(s *jobSweep, use pathUse) {
	at, paths := s.node.At("command"), s.paths(use.key)
	switch names := paths.names(); {
	case paths == nil:
		x.fail(at, "the command has %s, but the job has no %s; add them", use.written, use.key)
	case use.name != "" && !slices.Contains(names, use.name):
		x.fail(at, "%s: none of the %s is named %s; %s", use.written, use.key, use.name,
			document.Suggest(use.name, slices.Values(names), "name it as in "+use.key+": {"+use.name+": PATH}"))
	}
}

// fillPaths puts the paths in the place of the marks.
func (x *expansion) fillPaths(s *jobSweep, inputs, outputs []pathList) {
	f := filling{expansion: x, sweep: s, lists: map[string][]pathList{"inputs": inputs, "outputs": outputs}, at: s.node.At("command")}
	if slices.ContainsFunc(s.uses, func(use pathUse) bool { return s.paths(use.key) == nil }) {
		return
	}
	shared := 0
	for _, use := range s.uses {
		for _, list := range f.lists[use.key] {
			if use.index == "" && (use.name == "" || use.name == list.name) {
				for _, each := range list.shared {
					shared += len(each.text) + 1
				}
			}
		}
	}
	x.addText(float64(shared)*float64(s.count), f.at)
	for ; f.node < s.count && !x.isTooLarge && !x.blamed[f.at]; f.node++ {
		f.uses, f.bytes, f.words = s.uses, 0, 0
		command := &x.Nodes[int(s.firstNode)+f.node].Command
		most, argv := mostForLine, command.Argv
		if command.Line = f.fill(command.Line); argv != nil {
			most, command.Argv = mostForList, []string{}
		}
		for _, argument := range argv {
			command.Argv = f.fillArgument(command.Argv, argument)
		}
		x.addText(float64(max(f.bytes-shared, 0)), f.at)
		if size := f.bytes + 8*f.words; size > most && !strings.Contains(s.Command.Line, "printf") && !strings.Contains(s.Command.Line, " in {") && x.isFirstDoubt(f.at) {
			x.warn(f.at, "the command's %d paths take %s, which is more than Linux gives one program; hand them over as in `printf '%%s\\0' {inputs} | xargs -0 cat`",
				f.words, workflow.Memory(size).Human())
		}
	}
}

// filling is the state of fillPaths.
type filling struct {
	*expansion
	sweep *jobSweep
	lists map[string][]pathList
	at    *document.Node
	// node is a position among the sweep's, and uses are those that its command has left.
	node         int
	uses         []pathUse
	bytes, words int
}

// next gives the next use and its paths.
func (f *filling) next() (use pathUse, paths []named) {
	use, f.uses = f.uses[0], f.uses[1:]
	var lists [][]named
	total := 0
	for _, list := range f.lists[use.key] {
		if use.name == "" || use.name == list.name {
			lists, total = append(lists, list.of(f.node)), total+len(list.of(f.node))
		}
	}
	if use.index == "" {
		paths = slices.Concat(lists...)
	} else {
		i, _ := strconv.Atoi(use.index) // it has few digits
		if i < 0 {
			i += total
		}
		for _, list := range lists {
			if i >= 0 && i < len(list) {
				paths = list[i : i+1]
			}
			i -= len(list)
		}
		if paths == nil && f.problems.Err() == nil && f.isFirst(f.at) {
			f.fail(f.at, "there is no %s, since job %q has %s; the first is {%s[0]}", use.written, f.Nodes[int(f.sweep.firstNode)+f.node].Name, workflow.Count(total, strings.TrimSuffix(use.key, "s")), use.key)
		}
	}
	for _, each := range paths {
		f.bytes, f.words = f.bytes+len(each.text)+1, f.words+1
	}
	return use, paths
}

func (f *filling) fill(text string) string {
	if !strings.Contains(text, pathMark) {
		return text
	}
	var out []byte
	for {
		before, after, isMarked := strings.Cut(text, pathMark)
		if out, text = append(out, before...), after; !isMarked || len(f.uses) == 0 {
			return string(out)
		}
		use, paths := f.next()
		for i, each := range paths {
			if i > 0 {
				out = append(out, ' ')
			}
			out = append(out, f.word(use, each)...)
		}
	}
}

// fillArgument gives each path an argument of its own, where they are all of one.
func (f *filling) fillArgument(argv []string, argument string) []string {
	if argument != pathMark || len(f.uses) == 0 || !f.uses[0].isWhole {
		return append(argv, f.fill(argument))
	}
	use, paths := f.next()
	use.isBare = true
	for _, each := range paths {
		argv = append(argv, f.word(use, each))
	}
	return argv
}

// word spells a path for its place in the command.
func (f *filling) word(use pathUse, path named) string {
	text := path.text
	if strings.HasPrefix(text, "-") { // it would be an option
		text = "./" + text
	}
	switch {
	case shell.IsPlainWord(text):
		return text
	case use.isBare && (path.isPattern || path.isLive && (text[0] == '~' || strings.Contains(text, "$"))):
		f.refuse("%s needs a shell to read it, and a command that is a list has none; write the command as a line", text)
	case use.isBare:
	case use.within == '<' && !shell.FitsHeredoc(text, path.isLive):
		f.refuse("a here-document would not keep %q as it is; hand %s to the program as an argument", text, use.written)
	case use.within != '<':
		quote := strings.Trim(string(use.within), "\x00") // the user's own is closed, and opened again
		return quote + shell.QuotePath(text, path.isLive, path.isPattern) + quote
	}
	return text
}

func (f *filling) refuse(format string, args ...any) {
	if f.isFirst(f.at) {
		f.fail(f.at, format, args...)
	}
}

// checkPathUse reports whether a placeholder is about the job's paths, and warns if it will not give them.
func (r *review) checkPathUse(f field, p param.Placeholder, in shell.Span) bool {
	if !r.short.hasPaths() || isForeign(f, p, in) && !pathUseForm().MatchString(p.Name) {
		return false
	}
	written, at := f.text[p.Start:p.End], r.node.At("command")
	if _, is := r.pathUseAt(r.short, p, r.Names); is {
		if f.kind != argumentField && (f.kind != shellField || f.at != at) {
			r.report(written, f.at, "%s stays as it is, since only the command gets the paths; move it there", written)
		}
		return true
	}
	parts := nearPathUse().FindStringSubmatch(p.Name)
	if parts == nil || r.parameterNames[parts[1]+"s"] || slices.Contains(r.Workflow.variableNames, parts[1]+"s") || f.kind != argumentField && in.Kind != 0 && in.IsCode(f.text, p.Start) {
		return false
	}
	meant := parts[1] + "s" + parts[2]
	if !pathUseForm().MatchString(meant) || meant == p.Name {
		meant = ""
	}
	r.report(written, f.at, "%s stays as it is; write {%s}", written, cmp.Or(meant, strings.ReplaceAll("X}, {X[0]} or {X.NAME", "X", parts[1]+"s")))
	return true
}

// nearPathUse is what users of other tools write.
var nearPathUse = lazy.Pattern(`^ *(input|output)s?([.\[].*?)? *$`)
