package spec

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/glob"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
)

// named is a path that a job reads or writes, as its command is to get it.
type named struct {
	text string
	file int32
	// isLive is set if its ~ and variables are for the shell to read, and isPattern if its wildcards are.
	isLive, isPattern bool
}

// pathList is what one path of a job, as written, comes to. Unless it differs between the job's nodes, they share it.
type pathList struct {
	name   string
	shared []named
	byNode [][]named
}

// of takes a node's position among those of its job.
func (l *pathList) of(i int) []named {
	if l.byNode == nil {
		return l.shared
	}
	return l.byNode[i]
}

// resolvePaths turns the jobs' inputs and outputs into files and links, and puts them into the commands.
func (x *expansion) resolvePaths(sweeps []*jobSweep) {
	sweeps = slices.DeleteFunc(slices.Clone(sweeps), func(s *jobSweep) bool { return !s.hasPaths() || s.count == 0 })
	if len(sweeps) == 0 || x.isTooLarge {
		return
	}
	sizes, expected := map[string]int{}, 0
	for _, s := range sweeps {
		for _, each := range slices.Concat(s.Inputs, s.Outputs) {
			if size := s.Distinct(param.Compile(each.Path, s.Names)); size > sizes[each.Path] {
				expected, sizes[each.Path] = min(expected+size-sizes[each.Path], MaxJobs/10), size
			}
		}
	}
	x.findPlaces(expected)
	outputs := make([][]pathList, len(sweeps))
	for i, s := range sweeps { // all of them first, since a pattern among the inputs stands for outputs
		outputs[i] = x.listPaths(s, "outputs")
	}
	for i, s := range sweeps {
		if inputs := x.listPaths(s, "inputs"); !x.isTooLarge && s.uses != nil {
			x.fillPaths(s, inputs, outputs[i])
		}
	}
}

// pathSweep is one path of a job on its way to a pathList.
type pathSweep struct {
	*jobSweep
	param.Template
	at *document.Node
	// over are the values that each instance has the path for.
	over                        *param.Instances
	isOutput, isPattern, isLive bool
}

func (x *expansion) listPaths(s *jobSweep, key string) (lists []pathList) {
	paths := s.paths(key)
	for i, f := range paths.fields(s.node.At(key)) {
		mentioned := mentions([]field{f})
		p := &pathSweep{jobSweep: s, at: f.at, isOutput: key == "outputs", isPattern: strings.Contains(f.text, "*"), isLive: strings.ContainsAny(f.text, "$~")}
		p.over = param.Cross(slices.DeleteFunc(slices.Clone(s.gathered), func(factor *param.Instances) bool { return !usesAny(factor, mentioned) }))
		p.Template = param.Compile(f.text, slices.Concat(s.Names, p.over.Names))
		list := pathList{name: paths[i].Name}
		if x.checkPathText(p, f.text) {
			x.sweepPath(p, &list)
			x.linkPaths(p, &list)
		}
		lists = append(lists, list)
	}
	return lists
}

func (x *expansion) checkPathText(p *pathSweep, text string) bool {
	switch x.checkPath(text, p.at); {
	case strings.HasPrefix(text, "expand("):
		x.fail(p.at, "belay needs no expand(); write the path alone, as in counts/{sample}.txt, and a job that has the parameter only there gets it for every value")
	case p.isOutput && p.isPattern:
		x.fail(p.at, "an output cannot have a *; name each file, or their folder with a / at its end")
	case strings.TrimSpace(text) == "":
		x.fail(p.at, "a path is empty; fill it in or remove it")
	default:
		return !x.isTooLarge
	}
	return false
}

// sweepPath fills a path for every instance, and for every value that it gathers.
func (x *expansion) sweepPath(p *pathSweep, list *pathList) {
	varies, instances := slices.ContainsFunc(p.Slots, func(s param.Slot) bool { return s.Parameter < len(p.Names) }), 1
	if varies {
		list.byNode, instances = make([][]named, p.count), p.Size
	}
	if x.limitRows(x.pairRows()+instances*p.over.Size, p.at); x.isTooLarge {
		return
	}
	var seen map[Edge]bool
	if p.over.Size > 1 || p.count < instances {
		seen = map[Edge]bool{}
	}
	var all []param.Value
	var found []named
	rows := x.pairRows()
	for n, values := range p.All() {
		into, node := &list.shared, int32(-1)
		if varies {
			if node = p.nodes[n]; node < p.firstNode {
				continue // another job has its name
			}
			into = &list.byNode[node-p.firstNode]
		}
		earlier := len(*into)
		for _, gathered := range p.over.All() {
			all = append(append(all[:0], values...), gathered...)
			found = x.findPaths(found[:0], p, all, node)
			for _, each := range found {
				if pair := (Edge{each.file, node}); seen == nil || !seen[pair] || each.isPattern {
					if *into, rows = append(*into, each), rows+1; seen != nil {
						seen[pair] = true
					}
				}
			}
			if x.limitRows(rows, p.at); x.isTooLarge || x.blamed[p.at] {
				return
			}
		}
		if p.isOutput && earlier > 0 && len(*into) > earlier && p.givesOutputs() && x.isFirst(p.at) {
			x.fail(p.at, "two jobs are named %q and their outputs differ; put every parameter that the outputs use into the name", x.Nodes[node].Name)
		}
		if !varies {
			return
		}
	}
}

// findPaths adds what a path stands for with some values. node is -1 if that is the same for all the job's nodes.
func (x *expansion) findPaths(found []named, p *pathSweep, values []param.Value, node int32) []named {
	text, isLive := p.Fill(values), p.isLive
	if !isLive && (strings.HasPrefix(text, "~/") || strings.Contains(text, "$") && param.FolderVariable().MatchString(text)) {
		isLive = !p.usesGlob()
	}
	switch {
	case p.isPattern:
		for i := range values {
			values[i].Text = glob.Escape(values[i].Text)
		}
		return x.matchPaths(found, p, values, node, isLive)
	case text != "":
		return append(found, named{text: text, file: x.fileAt(text, p.at), isLive: isLive})
	case p.isOutput && x.isFirst(p.at):
		x.fail(p.at, "an output is empty, since a value is; fill that in")
	}
	return found // an input may be left out so, as the second of a pair of reads
}

// usesGlob reports whether a part of the path is the name of a file that was found, and so means nothing to a shell.
func (p *pathSweep) usesGlob() bool {
	axes := slices.Concat(p.Axes, p.over.Axes)
	return slices.ContainsFunc(p.Slots, func(s param.Slot) bool { return axes[s.Parameter].Matched != nil })
}

func (x *expansion) linkPaths(p *pathSweep, list *pathList) {
	nodes := make([]int32, p.count)
	for i := range nodes {
		nodes[i] = p.firstNode + int32(i)
	}
	if list.byNode == nil {
		x.linkFiles(p, list.shared, nodes)
	}
	for i := 0; i < len(list.byNode) && !x.isTooLarge; i++ {
		x.linkFiles(p, list.byNode[i], nodes[i:i+1])
	}
}

func (x *expansion) linkFiles(p *pathSweep, paths []named, nodes []int32) {
	files := make([]int32, 0, len(paths))
	for _, each := range paths {
		if files = append(append(files, each.file), x.places.twins[each.file]...); p.isOutput {
			x.noteWriters(p, each, nodes)
		}
	}
	if p.isOutput && len(paths) > 0 && nodes[0] == p.firstNode {
		x.checkGlobbed(paths[0], p.at)
	}
	slices.Sort(files)
	var key []byte
	if files = slices.Compact(files); len(files) > maxLoose {
		key, _ = binary.Append(nil, binary.NativeEndian, files) // it takes any []int32
	}
	x.pair(reference{link: &Link{Output: p.isOutput}}, groupKey{listed: string(key)}, files, nodes, p.at)
}

// noteWriters refuses two jobs with one output, unless that is a folder.
func (x *expansion) noteWriters(p *pathSweep, output named, nodes []int32) {
	at, file := &x.places.all[output.file], &x.Files[output.file]
	if strings.HasSuffix(output.text, "/") {
		if at.isFolder = true; output.file >= x.files.Count && !strings.HasSuffix(file.Path, "/") {
			file.Path += "/" // so that the worker makes it
		}
	}
	if at.writer < 0 {
		at.writer = nodes[0]
	}
	if last := nodes[len(nodes)-1]; at.writer != last && !at.isFolder && x.isFirst(p.at) {
		x.fail(p.at, "the jobs %q and %q both write %s; give each a path of its own, or end it with / if it is a folder that they share",
			x.Nodes[at.writer].Name, x.Nodes[last].Name, output.text)
	}
}
