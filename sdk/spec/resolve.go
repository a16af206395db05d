package spec

import (
	"cmp"
	"slices"

	"github.com/belay-hpc/belay/sdk/document"
)

// reference is one of a job's ten lists of names.
type reference struct {
	key     string
	texts   []string
	isRegex bool
	// link is nil for a list of jobs.
	link *Link
}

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
func (x *expansion) countReferences(plans []*instances) {
	total := 0
	for i, in := range plans {
		job := &x.Workflow.Jobs[i]
		for _, r := range job.references() {
			total += in.size * len(r.texts)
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

func (x *expansion) targets(l Link) *names {
	if l.UserData {
		return x.userData
	}
	return x.files
}

func (x *expansion) lookUp(in *names, name string, at *document.Node) (int32, bool) {
	position, found := in.find(name)
	if !found && !x.isPartial && x.isFirst(at) {
		x.fail(at, "no %s is named %q; %s", in.noun, name, document.Suggest(name, in.all(), "define it, or check the parameters"))
	}
	return position, found
}

func (x *expansion) match(in *names, expression string, at *document.Node) []int32 {
	found, err := in.match(expression)
	switch {
	case err != nil && x.isFirst(at):
		x.fail(at, "%v; this is a regular expression, in which .* matches anything", err)
	case err == nil && found == nil && !x.isPartial && x.isFirst(at):
		x.fail(at, "no %s matches %q; this is a regular expression, in which .* matches anything", in.noun, expression)
	}
	return found
}

// resolve turns the jobs' lists of names into links and dependencies.
func (x *expansion) resolve(sweeps []*jobSweep) {
	for _, s := range sweeps {
		for _, r := range s.references() {
			for i, text := range r.texts {
				x.resolveOne(s, r, compile(text, s.names), s.node.At(r.key).Item(i))
			}
		}
	}
	if x.isTooLarge {
		return
	}
	slices.SortFunc(x.Links, compareLinks)
	x.Links = slices.Compact(x.Links)
	x.waitForProducers()
	x.joinDependencies()
}

func (x *expansion) resolveOne(s *jobSweep, r reference, t template, at *document.Node) {
	in := x.jobs
	if r.link != nil {
		in = x.targets(*r.link)
	}
	var one [1]int32
	for n, values := range s.all() {
		text, found := t.fill(values), one[:]
		if r.isRegex {
			found = x.match(in, text, at)
		} else if position, ok := x.lookUp(in, text, at); ok {
			one[0] = position
		} else {
			found = nil
		}
		rows := len(x.Links) + len(x.Edges) + x.grouped
		if n == 0 && r.link != nil && !t.varies() {
			rows += len(found) * s.size
		}
		if x.limitRows(rows, at); x.isTooLarge || x.blamed[at] {
			return
		}
		if r.link == nil {
			x.waitFor(s.nodes[n], groupKey{pattern: text}, found)
			continue
		}
		for _, target := range found {
			x.addLink(Link{Node: s.nodes[n], Target: target, UserData: r.link.UserData, Output: r.link.Output})
		}
	}
}

func (x *expansion) addLink(l Link) { x.Links = append(x.Links, l) }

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
