package spec

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/index"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
)

// reference is one of a job's ten lists of names.
type reference struct {
	key     string
	texts   []string
	isRegex bool
	// link is nil for a list of jobs.
	link *Link
}

func (r reference) isOutput() bool { return r.link != nil && r.link.Output }

// references gives the lists that are not empty.
func (j *Job) references() []reference {
	reads, writes := &Link{}, &Link{Output: true}
	readsData, writesData := &Link{UserData: true}, &Link{UserData: true, Output: true}
	return slices.DeleteFunc([]reference{
		{"depends_on", j.DependsOn, false, nil}, {"depends_on_regexes", j.DependsOnRegexes, true, nil},
		{"input_files", j.InputFiles, false, reads}, {"input_file_regexes", j.InputFileRegexes, true, reads},
		{"output_files", j.OutputFiles, false, writes}, {"output_file_regexes", j.OutputFileRegexes, true, writes},
		{"input_user_data", j.InputUserData, false, readsData}, {"input_user_data_regexes", j.InputUserDataRegexes, true, readsData},
		{"output_user_data", j.OutputUserData, false, writesData}, {"output_user_data_regexes", j.OutputUserDataRegexes, true, writesData},
	}, func(r reference) bool { return len(r.texts) == 0 })
}

// countReferences refuses, before anything is expanded, sweeps that name too many others.
func (x *expansion) countReferences(plans []*param.Instances) {
	total := 0
	for i, in := range plans {
		job := &x.Workflow.Jobs[i]
		for _, r := range job.references() {
			fixed := 0
			for _, text := range r.texts {
				if !r.isOutput() && !param.Compile(text, in.Names).Varies() {
					fixed++
				}
			}
			total += in.Size * (len(r.texts) - max(0, fixed-maxLoose))
			x.limitRows(total, job.node.At(r.key))
		}
	}
}

func (x *expansion) limitRows(rows int, at *document.Node) {
	if rows > MaxEdges && !x.isTooLarge {
		x.fail(at, "this makes more than the limit of %d dependencies and uses of files; let jobs that wait for the same many share one depends_on_regexes", MaxEdges)
		x.isTooLarge = true
	}
}

func (x *expansion) targets(l Link) *index.Names {
	if l.UserData {
		return x.userData
	}
	return x.files
}

func (x *expansion) lookUp(in *index.Names, name string, at *document.Node) (int32, bool) {
	position, found := in.Find(name)
	if !found && !x.isPartial && x.isFirst(at) {
		x.fail(at, "no %s is named %q; %s", in.Noun, name, document.Suggest(name, in.All(), "define it, or check the parameters"))
	}
	return position, found
}

func (x *expansion) match(in *index.Names, expression string, at *document.Node) []int32 {
	found, err := in.Match(expression)
	switch {
	case err != nil && x.isFirst(at):
		x.fail(at, "%v; this is a regular expression, in which .* matches anything", err)
	case err == nil && found == nil && !x.isPartial && x.isFirst(at):
		x.fail(at, "no %s matches %q; this is a regular expression, in which .* matches anything", in.Noun, expression)
	}
	return found
}

// resolve turns the jobs' lists of names into links and dependencies.
func (x *expansion) resolve(sweeps []*jobSweep) {
	for _, s := range sweeps {
		for _, r := range s.references() {
			if !x.isTooLarge {
				x.resolveList(s, r)
			}
		}
	}
	if x.resolvePaths(sweeps); x.isTooLarge {
		return
	}
	x.joinInputs(Link{})
	x.joinInputs(Link{UserData: true})
	x.sortLinks()
	x.waitForProducers()
	x.Edges, x.Barriers = x.join(&x.blockers, len(x.Nodes))
}

func (x *expansion) resolveList(s *jobSweep, r reference) {
	// What every instance lists is one group.
	var listed []int32
	for i, text := range r.texts {
		t, at := param.Compile(text, s.Names), s.node.At(r.key).Item(i)
		for n, values := range s.All() {
			text, nodes := t.Fill(values), s.nodes[n:n+1]
			found := x.find(r, text, at)
			if !t.Varies() {
				if nodes = s.nodes; len(found) <= maxLoose {
					listed = append(listed, found...)
					break
				}
			}
			if x.pair(r, groupKey{pattern: text}, found, nodes, at); x.isTooLarge || x.blamed[at] || !t.Varies() {
				break
			}
		}
	}
	slices.Sort(listed)
	listed = slices.Compact(listed)
	key, _ := binary.Append(nil, binary.NativeEndian, listed) // it takes any []int32
	x.pair(r, groupKey{listed: string(key)}, listed, s.nodes, s.node.At(r.key))
}

func (x *expansion) find(r reference, text string, at *document.Node) []int32 {
	in := x.jobs
	if r.link != nil {
		in = x.targets(*r.link)
	}
	if r.isRegex {
		return x.match(in, text, at)
	}
	if position, ok := x.lookUp(in, text, at); ok {
		return []int32{position}
	}
	return nil
}

// pair has each of the nodes wait for, read or write all that was found.
func (x *expansion) pair(r reference, key groupKey, found, nodes []int32, at *document.Node) {
	rows := x.pairRows()
	if r.isOutput() {
		rows += len(found) * len(nodes)
	}
	switch x.limitRows(rows, at); {
	case x.isTooLarge:
	case r.link == nil:
		x.blockers.add(key, found, nodes...)
	case !r.link.Output:
		x.readsOf(*r.link).add(key, found, nodes...)
	default:
		for _, node := range nodes {
			for _, target := range found {
				x.addLink(Link{Node: node, Target: target, UserData: r.link.UserData, Output: true})
			}
		}
	}
}

func (x *expansion) pairRows() int {
	return len(x.Links) + x.blockers.rows() + x.fileReads.rows() + x.dataReads.rows()
}

func (x *expansion) readsOf(l Link) *pairing {
	if l.UserData {
		return &x.dataReads
	}
	return &x.fileReads
}

func (x *expansion) addLink(l Link) {
	if l.Output {
		x.Links = append(x.Links, l)
	} else {
		x.readsOf(l).add(groupKey{}, []int32{l.Target}, l.Node)
	}
}

func (x *expansion) joinInputs(kind Link) {
	loose, sets := x.join(x.readsOf(kind), max(len(x.Files), len(x.UserData)))
	for _, pair := range loose {
		x.Links = append(x.Links, Link{Node: pair.Dependent, Target: pair.Blocker, UserData: kind.UserData})
	}
	for _, set := range sets {
		x.InputSets = append(x.InputSets, InputSet{Nodes: set.Waiters, Targets: set.Members, UserData: kind.UserData})
	}
}

// spellOutInputs puts a link for each pair in place of the sets.
func (x *expansion) spellOutInputs() {
	rows := len(x.Links) + len(x.Edges)
	for _, set := range x.InputSets {
		rows += len(set.Nodes) * len(set.Targets)
		if x.limitRows(rows, x.Nodes[set.Nodes[0]].Job.node); x.isTooLarge {
			return
		}
		for _, node := range set.Nodes {
			for _, target := range set.Targets {
				x.Links = append(x.Links, Link{Node: node, Target: target, UserData: set.UserData})
			}
		}
	}
	x.InputSets = nil
	x.sortLinks()
}

func (x *expansion) sortLinks() {
	slices.SortFunc(x.Links, compareLinks)
	x.Links = slices.Compact(x.Links)
}

// compareLinks orders by node, with a node's inputs first.
func compareLinks(a, b Link) int {
	rank := func(l Link) (n int64) {
		if l.Output {
			n = 1 << 33
		}
		return n + l.key()
	}
	return cmp.Or(cmp.Compare(a.Node, b.Node), cmp.Compare(rank(a), rank(b)))
}

// key identifies the link's target among files and user data.
func (l Link) key() int64 {
	if l.UserData {
		return 1<<32 + int64(l.Target)
	}
	return int64(l.Target)
}
