package spec

import (
	"encoding/json"
	"slices"
	"strings"
	"sync"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/index"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
)

// expansion is one workflow on its way to a graph.
type expansion struct {
	*Graph
	*family
	jobs, files, userData *index.Names

	axes           map[axisKey]*param.Axis
	tables         map[string]*param.Instances
	parameterNames map[string]bool
	braced         map[string]bool
	// entries wait to be reviewed until the names of all parameters are known.
	entries  []entry
	textSize float64
	// isPartial says that entries were left out for their faults, so a missing name is no news.
	isPartial, isTooLarge bool
	// blamed are the places in a sweep that have had their problem.
	blamed map[*document.Node]bool
	// doubted are those that have had their warning.
	doubted map[*document.Node]bool

	// isKDL and isJSON say how to spell advice.
	isKDL, isJSON func() bool

	blockers, fileReads, dataReads pairing

	// gathered holds, for each short job, the factors that only its paths use.
	gathered map[*Job][]*param.Instances
	// madeUp holds the names that belay has given to requirements and handlers.
	madeUp map[string]bool
	// globs are the parameters that are such.
	globs []Parameter
	// places is nil unless a job has inputs or outputs.
	places *places
}

func newExpansion(f *family, w *Workflow) *expansion {
	if w.hasShortJobs() { // the graph's gets names, requirements and handlers, and the parsed one stays as written
		w = w.asWritten()
		w.Jobs = slices.Clone(w.Jobs)
	}
	return &expansion{
		Graph: &Graph{Workflow: w}, family: f, gathered: map[*Job][]*param.Instances{}, madeUp: map[string]bool{}, doubted: map[*document.Node]bool{},
		axes: map[axisKey]*param.Axis{}, tables: map[string]*param.Instances{}, parameterNames: map[string]bool{}, blamed: map[*document.Node]bool{},
		isKDL:  sync.OnceValue(func() bool { return w.bundle.isWrittenIn(parseKDL, ".kdl") }),
		isJSON: sync.OnceValue(w.bundle.isJSON),
	}
}

func (x *expansion) fail(at *document.Node, format string, args ...any) {
	x.problems.Add(x.Workflow.bundle.Main, at, format, args...)
}

func (x *expansion) warn(at *document.Node, format string, args ...any) {
	x.warnings.Add(x.Workflow.bundle.Main, at, format, args...)
}

// isFirst reports whether a place has had no problem yet, so that a sweep reports one and not a million.
func (x *expansion) isFirst(at *document.Node) bool {
	if x.blamed[at] || x.problems.Full() {
		return false
	}
	x.blamed[at] = true
	return true
}

// isFirstDoubt is isFirst for warnings.
func (x *expansion) isFirstDoubt(at *document.Node) bool {
	isFirst := !x.doubted[at]
	x.doubted[at] = true
	return isFirst
}

func (x *expansion) run() *Graph {
	w := x.Workflow
	x.checkSettings()
	x.checkShared()
	filePlans, files := x.plan("files", len(w.Files), func(i int) entry { return w.Files[i].entry() })
	dataPlans, data := x.plan("user data", len(w.UserData), func(i int) entry { return w.UserData[i].entry() })
	jobPlans, jobs := x.plan("jobs", len(w.Jobs), func(i int) entry { return w.Jobs[i].entry() })
	x.checkVariables()
	for _, e := range x.entries {
		x.reviewEntry(e)
	}
	x.entries = nil
	x.reviewScripts()
	x.fillEnv()
	if x.countReferences(jobPlans); x.isTooLarge {
		return nil
	}
	x.expandFiles(filePlans, files)
	x.expandUserData(dataPlans, data)
	if x.measureTokens(jobPlans); x.isTooLarge {
		return nil
	}
	x.resolve(x.expandJobs(jobPlans, jobs))
	if x.isTooLarge {
		return nil
	}
	if len(x.Nodes) == 0 && !x.isPartial && w.Jobs != nil {
		x.fail(w.node.At("jobs"), "the workflow has no jobs; add one, or check the parameters")
	}
	x.checkActions()
	x.checkIdentifiers()
	if cycle := x.cycle(); cycle != nil {
		x.fail(x.Nodes[cycle[0]].Job.node, "%v", x.cycleError(cycle))
	}
	if !x.isCompact && len(x.ancestors) == 0 {
		x.spellOutInputs()
	}
	return x.Graph
}

// checkShared reads the workflow's own parameters, used or not.
func (x *expansion) checkShared() {
	w := x.Workflow
	if w.ParametersFile != "" {
		x.factors(entry{Sweep: w.shared()})
		return
	}
	for _, p := range w.Parameters {
		x.parameterNames[p.Name] = true
		x.axis(p, w.node.At("parameters").At(p.Name))
	}
}

func (x *expansion) expandFiles(plans []*param.Instances, total int) {
	x.Files = make([]File, 0, total)
	x.files = index.New("file", total, func(i int32) string { return x.Files[i].Name })
	for i, in := range plans {
		f := &x.Workflow.Files[i]
		x.checkPath(f.Path, f.node.At("path"))
		name, path, identifier := param.Compile(f.Name, in.Names), param.Compile(f.Path, in.Names), param.Compile(f.Identifier, in.Names)
		made := fileMakers{Instances: in, name: name, path: path, first: int32(len(x.Files)), paths: map[string]int{}}
		for n, values := range in.All() {
			file := File{Name: name.Fill(values), Path: path.Fill(values), Identifier: identifier.Fill(values), Mtime: f.Mtime, Sweep: Sweep{source: f.source}}
			if mtime, known := x.Workflow.bundle.FileTimes[file.Path]; known {
				file.Mtime = new(mtime)
			}
			if other, isNew := x.files.Add(file.Name); isNew {
				x.Files = append(x.Files, file)
				x.checkNewFile(&made, file, n, values)
			} else {
				x.checkFileCopy(&made, file, other, values)
			}
		}
	}
}

func (x *expansion) expandUserData(plans []*param.Instances, total int) {
	x.UserData = make([]UserData, 0, total)
	x.userData = index.New("user data", total, func(i int32) string { return x.UserData[i].Name })
	for i, in := range plans {
		d := &x.Workflow.UserData[i]
		if strings.TrimSpace(d.Name) == "" {
			x.warn(d.node, "user data without a name cannot be used by any job, and is left out")
			continue
		}
		name, fillData := param.Compile(d.Name, in.Names), compileData(d.Data, in.Names)
		for _, values := range in.All() {
			data := UserData{Name: name.Fill(values), Data: fillData(values), IsEphemeral: d.IsEphemeral, Sweep: Sweep{source: d.source}}
			if _, isNew := x.userData.Add(data.Name); isNew {
				x.UserData = append(x.UserData, data)
			} else if x.isFirst(d.node) {
				x.fail(d.node, "two user data are named %q; rename one, or put every parameter into the name", data.Name)
			}
		}
	}
}

// compileData returns a function that fills the strings of a JSON value.
func compileData(data json.RawMessage, names []string) func([]param.Value) json.RawMessage {
	tree, templates := dataTree(data), map[*document.Node]param.Template{}
	eachString(tree, nil, func(n *document.Node) {
		if t := param.Compile(n.Text, names); t.Varies() {
			templates[n] = t
		}
	})
	if len(templates) == 0 {
		if tree.Kind != document.Null {
			data = tree.JSON()
		}
		return func([]param.Value) json.RawMessage { return data }
	}
	return func(values []param.Value) json.RawMessage {
		for n, t := range templates {
			n.Text = t.Fill(values)
		}
		return tree.JSON()
	}
}
