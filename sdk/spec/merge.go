package spec

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// checkCopy allows two jobs one name only if they come from one entry and would do the same.
func (x *expansion) checkCopy(first, second Node) {
	at := second.Job.node
	switch {
	case first.Job.node != at:
		if x.isFirst(at) {
			x.fail(at, "two jobs are named %q, the first on line %d; rename one", first.Name, lineOf(first.Job.node))
		}
	case first.Command.Line != second.Command.Line || !slices.Equal(first.Command.Argv, second.Command.Argv):
		if x.isFirst(at) {
			x.fail(at, "two jobs are named %q and their commands differ; put every parameter that the command uses into the name", first.Name)
		}
	case first.Job != second.Job && !x.blamed[at] && !reflect.DeepEqual(first.Job, second.Job) && x.isFirst(at):
		x.fail(at, "two jobs are named %q and their settings differ; put every parameter that they use into the name", first.Name)
	}
}

// checkMerge refuses two instances that are one job only because their values are spelled, rounded or joined alike.
// They may differ in what only their lists of names use, which is how one job waits for many.
func (x *expansion) checkMerge(s *jobSweep, name string, first, n int, second []value) {
	var these, those []string
	isRepeat := true
	for i, v := range second {
		other := s.value(first, i)
		if other.asWritten() == v.asWritten() || x.isSpareColumn(s, i) {
			continue
		}
		uses := func(t template) bool { return t.uses(i) }
		if isRepeat = false; uses(s.name) || uses(s.line) || slices.ContainsFunc(s.argv, uses) || slices.ContainsFunc(s.fields, uses) {
			these, those = append(these, s.names[i]+"="+other.asWritten()), append(those, s.names[i]+"="+v.asWritten())
		}
	}
	switch {
	case x.Workflow.bundle.RespellsNumbers: // they were one job when the workflow was accepted
	case these != nil && x.isFirst(s.node):
		x.fail(s.node, "%.200s and %.200s both give the job %q; make the name tell them apart, with quotes around the values, more digits or a separator",
			strings.Join(these, ", "), strings.Join(those, ", "), name)
	case isRepeat && !s.hasRepeat:
		s.hasRepeat = true
		for i, v := range second {
			if !x.isSpareColumn(s, i) {
				these = append(these, s.names[i]+"="+v.text)
			}
		}
		message := fmt.Sprintf("%.200s is given twice, and makes one job; remove the repeat, or put what tells the two apart into the name", strings.Join(these, ", "))
		if s.zip || len(s.axes) == 1 {
			x.warnOfValue(s.axes[0], n, "%s", message)
		} else {
			x.warn(s.node, "%s", message)
		}
	}
}

// isSpareColumn reports whether a parameter is a column of a table that no entry of the file uses.
func (x *expansion) isSpareColumn(s *jobSweep, i int) bool {
	return s.table != "" && !x.bracedNames()[strings.ToLower(s.names[i])]
}
