package spec

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/spec/internal/param"
)

const mergedValues = "%.200s and %.200s both give the %s %q; make the %s tell them apart, with quotes around the values, more digits or a separator"

// maxComparedPaths bounds the memory that goes to finding the files of one entry that share a path.
const maxComparedPaths = 100_000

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
func (x *expansion) checkMerge(s *jobSweep, name string, first, n int, second []param.Value) {
	these, those := s.Differences(first, second, []param.Template{s.name, s.line}, s.argv, s.fields)
	isRepeat, spare := true, ""
	for i, v := range second {
		if s.Value(first, i).AsWritten() == v.AsWritten() {
			continue
		}
		if !x.isSpareColumn(s, i) {
			isRepeat = false
		} else if spare == "" {
			spare = s.Names[i]
		}
	}
	switch {
	case x.Workflow.bundle.RespellsNumbers: // they were one job when the workflow was accepted
	case these != "" && x.isFirst(s.node):
		x.fail(s.node, mergedValues, these, those, "job", name, "name")
	case isRepeat && !s.hasRepeat:
		s.hasRepeat = true
		var given []string
		for i, v := range second {
			if !x.isSpareColumn(s, i) {
				given = append(given, s.Names[i]+"="+v.Text)
			}
		}
		fix := "remove the repeat, or put what tells the two apart into the name"
		if spare != "" {
			fix = fmt.Sprintf("the rows differ in %s, which nothing uses, so put {%[1]s} into the name to have a job for each", spare)
		}
		message := fmt.Sprintf("%.200s is given twice, and makes one job; %s", strings.Join(given, ", "), fix)
		if s.Zip || len(s.Axes) == 1 || s.Table != "" {
			x.warnOfValue(s.Axes[0], n, "%s", message)
		} else {
			x.warn(s.node, "%s", message)
		}
	}
}

// isSpareColumn reports whether a parameter is a column of a table that no entry of the file uses.
func (x *expansion) isSpareColumn(s *jobSweep, i int) bool {
	return s.IsColumn(i) && !x.bracedNames()[strings.ToLower(s.Names[i])]
}

// fileMakers knows which instance of an entry made each of its files.
type fileMakers struct {
	*param.Instances
	name, path param.Template
	// first is the first of the files that the entry adds.
	first  int32
	makers []int32
	// paths is nil once it has led to a warning.
	paths map[string]int
}

// checkNewFile warns of two files that have one path only because their values are spelled, rounded or joined alike.
func (x *expansion) checkNewFile(m *fileMakers, file File, n int, values []param.Value) {
	m.makers = append(m.makers, int32(n))
	if first, isTaken := m.paths[file.Path]; isTaken {
		if these, those := m.Differences(first, values, []param.Template{m.path}); these != "" {
			x.warn(file.node.At("path"), mergedValues, these, those, "path", file.Path, "path")
			m.paths = nil
		}
	} else if m.paths != nil && len(m.paths) < maxComparedPaths {
		m.paths[file.Path] = n
	}
}

// checkFileCopy allows two files one name only if they come from one entry. It warns if their values differ, since an input may be shared so.
func (x *expansion) checkFileCopy(m *fileMakers, file File, other int32, values []param.Value) {
	if x.Files[other].node != file.node || x.Files[other].Path != file.Path {
		if x.isFirst(file.node) {
			x.fail(file.node, "two files are named %q; rename one, or put every parameter into the name", file.Name)
		}
	} else if other >= m.first && !x.Workflow.bundle.RespellsNumbers {
		if these, those := m.Differences(int(m.makers[other-m.first]), values, []param.Template{m.name, m.path}); these != "" && x.isFirst(file.node) {
			x.warn(file.node, mergedValues, these, those, "file", file.Name, "name")
		}
	}
}
