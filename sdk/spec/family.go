package spec

import (
	"cmp"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
)

// family is the expansion of a workflow together with the check of its sub-workflows.
type family struct {
	problems, warnings document.Problems
	unread             map[string]error
	// ancestors are the files that include the one at hand, and that file.
	ancestors []string
	// heights holds the levels of sub-workflows below each file that has been checked.
	heights map[string]int
	// inherited are the parameters of the job that runs the file at hand, which that file does not get.
	inherited map[string]bool
	// isCompact leaves the InputSets in the graph.
	isCompact bool
	// gathering is set while the bundle is being made, and the disk may be asked.
	gathering *gathering
}

func newFamily(unread map[string]error, isCompact bool) *family {
	return &family{unread: unread, isCompact: isCompact, heights: map[string]int{}}
}

func (f *family) result(graph *Graph) (*Graph, error) {
	if err := f.problems.Err(); err != nil {
		return nil, err
	}
	graph.Warnings = f.warnings.Lines()
	return graph, nil
}

// expand expands a workflow, which is nil if its file could not be parsed.
func (f *family) expand(w *Workflow) *Graph {
	if w == nil {
		return nil
	}
	for _, warning := range w.warnings.List {
		f.warnings.AddError(w.bundle.Main, &warning)
	}
	f.ancestors = append(f.ancestors, w.bundle.Main)
	for i := range w.Jobs {
		if w.Jobs[i].Workflow != "" {
			f.checkChild(w.bundle, &w.Jobs[i])
		}
	}
	f.ancestors = f.ancestors[:len(f.ancestors)-1]
	return newExpansion(f, w).run()
}

func (f *family) checkChild(parent Bundle, job *Job) {
	at, path := job.node.At("workflow"), parent.beside(job.Workflow)
	child, err := parent.Child(job.Workflow)
	height, checked := f.heights[path]
	switch {
	case err != nil:
		f.problems.Add(parent.Main, at, "%v; the path is relative to this file, and takes no parameters", cmp.Or(f.unread[path], err))
	case slices.Contains(f.ancestors, path):
		f.problems.Add(parent.Main, at, "%s includes itself: %s -> %[1]s; remove one of these jobs", path, strings.Join(f.ancestors, " -> "))
	case len(f.ancestors)+height > MaxDepth:
		f.problems.Add(parent.Main, at, "sub-workflows are nested deeper than the limit of %d; merge some of them", MaxDepth)
	default:
		if !checked {
			f.heights[path] = 0
			outer := f.inherited
			f.inherited = job.parameterNames()
			f.expand(child.parse(&f.problems))
			f.inherited = outer
		}
		f.heights[parent.Main] = max(f.heights[parent.Main], f.heights[path]+1)
	}
}

// parameterNames reads no table, and knows its columns by the job's name.
func (j *Job) parameterNames() map[string]bool {
	names := map[string]bool{}
	for _, name := range slices.Concat(param.PlaceholderNames(j.Name), j.UseParameters) {
		names[name] = true
	}
	for _, p := range j.Parameters {
		names[p.Name] = true
	}
	return names
}
