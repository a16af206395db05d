package spec

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
)

// names finds the entries of one list by name or by regular expression.
type names struct {
	kind  string
	index map[string]int32
}

type expansion struct {
	*Graph
	jobs, files, userData names
	problems              []error
	edges                 map[Edge]bool
	links                 map[Link]bool
}

// Expand applies parameters and resolves names.
func (w *Workflow) Expand() (*Graph, error) {
	x := expansion{
		Graph: &Graph{Workflow: w},
		jobs:  names{"job", map[string]int32{}}, files: names{"file", map[string]int32{}}, userData: names{"user data", map[string]int32{}},
		edges: map[Edge]bool{}, links: map[Link]bool{},
	}
	if w.Name == "" || len(w.Jobs) == 0 {
		x.fail("a workflow needs a name and at least one job")
	}
	for _, f := range w.Files {
		x.problems = append(x.problems, f.each(w.Parameters, func(fill func(string) string) {
			x.files.index[fill(f.Name)] = int32(len(x.Files))
			x.Files = append(x.Files, File{Name: fill(f.Name), Path: fill(f.Path), Mtime: f.Mtime})
		}))
	}
	for _, d := range w.UserData {
		x.userData.index[d.Name] = int32(len(x.UserData))
		x.UserData = append(x.UserData, d)
	}
	var copies []*Job
	for _, job := range w.Jobs {
		x.problems = append(x.problems, job.each(w.Parameters, func(fill func(string) string) {
			copies = append(copies, x.addJob(job, fill))
		}))
	}
	for _, job := range copies {
		x.resolve(job)
	}
	x.addImplicitEdges()
	for _, action := range w.Actions {
		x.ActionJobs = append(x.ActionJobs, x.find("an action", x.jobs, action.Jobs, action.JobNameRegexes))
	}
	if err := errors.Join(x.problems...); err != nil {
		return nil, err
	}
	return x.Graph, x.checkAcyclic()
}

func (x *expansion) fail(format string, args ...any) {
	x.problems = append(x.problems, fmt.Errorf(format, args...))
}

func (x *expansion) addJob(job Job, fill func(string) string) *Job {
	sweep := job.Name
	for _, text := range []*string{&job.Name, &job.InvocationScript, &job.ResourceRequirements, &job.Scheduler} {
		*text = fill(*text)
	}
	for _, list := range []*[]string{
		&job.DependsOn, &job.DependsOnRegexes, &job.InputFiles, &job.InputFileRegexes, &job.OutputFiles, &job.OutputFileRegexes,
		&job.InputUserData, &job.InputUserDataRegexes, &job.OutputUserData, &job.OutputUserDataRegexes, &job.Labels, &job.Tags,
	} {
		*list = rewriteAll(*list, fill)
	}
	job.Env = maps.Clone(job.Env)
	for name, value := range job.Env {
		job.Env[name] = fill(value)
	}
	tokens := func(text string) string { return x.fillTokens(&job, text) }
	job.Command, job.InvocationScript = job.Command.rewrite(fill).rewrite(tokens), tokens(job.InvocationScript)
	if sweep == job.Name {
		sweep = ""
	}
	if i, seen := x.jobs.index[job.Name]; !seen {
		x.jobs.index[job.Name] = int32(len(x.Nodes))
		x.Nodes = append(x.Nodes, Node{Name: job.Name, Command: job.Command, Sweep: sweep, Job: &job})
	} else if x.Nodes[i].Command.String() != job.Command.String() {
		x.fail("two jobs are named %q and their commands differ; rename one", job.Name)
	}
	return &job
}

var token = regexp.MustCompile(`\$\{(files|user_data)\.(input|output)\.([^}]+)\}`)

func (x *expansion) fillTokens(job *Job, text string) string {
	return token.ReplaceAllStringFunc(text, func(whole string) string {
		match := token.FindStringSubmatch(whole)
		list := map[string]*[]string{
			"filesinput": &job.InputFiles, "filesoutput": &job.OutputFiles,
			"user_datainput": &job.InputUserData, "user_dataoutput": &job.OutputUserData,
		}[match[1]+match[2]]
		*list = append(*list, match[3])
		if i, known := x.files.index[match[3]]; known && match[1] == "files" {
			return x.Files[i].Path
		}
		var compact bytes.Buffer
		if i, known := x.userData.index[match[3]]; known && json.Compact(&compact, x.UserData[i].Data) == nil {
			return compact.String()
		}
		return whole
	})
}

func (x *expansion) resolve(job *Job) {
	who, node := fmt.Sprintf("job %q", job.Name), x.jobs.index[job.Name]
	for _, blocker := range x.find(who, x.jobs, job.DependsOn, job.DependsOnRegexes) {
		x.addEdge(Edge{blocker, node})
	}
	link := func(targets []int32, userData, output bool) {
		for _, target := range targets {
			if l := (Link{node, target, userData, output}); !x.links[l] {
				x.links[l], x.Links = true, append(x.Links, l)
			}
		}
	}
	link(x.find(who, x.files, job.InputFiles, job.InputFileRegexes), false, false)
	link(x.find(who, x.files, job.OutputFiles, job.OutputFileRegexes), false, true)
	link(x.find(who, x.userData, job.InputUserData, job.InputUserDataRegexes), true, false)
	link(x.find(who, x.userData, job.OutputUserData, job.OutputUserDataRegexes), true, true)
}

func (x *expansion) find(who string, in names, exact, regexes []string) []int32 {
	var found []int32
	for _, name := range exact {
		if i, known := in.index[name]; known {
			found = append(found, i)
		} else {
			x.fail("%s names the %s %q, which is not defined", who, in.kind, name)
		}
	}
	for _, text := range regexes {
		pattern, err := regexp.Compile(text)
		if err != nil {
			x.fail("%s: %w", who, err)
			continue
		}
		before := len(found)
		for name, i := range in.index {
			if pattern.MatchString(name) {
				found = append(found, i)
			}
		}
		if len(found) == before {
			x.fail("%s: no %s matches %q", who, in.kind, text)
		}
	}
	slices.Sort(found)
	return slices.Compact(found)
}

func (x *expansion) addEdge(edge Edge) {
	if !x.edges[edge] {
		x.edges[edge], x.Edges = true, append(x.Edges, edge)
	}
}

func (x *expansion) addImplicitEdges() {
	producers := map[Link][]int32{}
	for _, l := range x.Links {
		if key := (Link{Target: l.Target, UserData: l.UserData}); l.Output {
			producers[key] = append(producers[key], l.Node)
		}
	}
	for _, l := range x.Links {
		for _, producer := range producers[Link{Target: l.Target, UserData: l.UserData, Output: l.Output}] {
			x.addEdge(Edge{producer, l.Node})
		}
	}
}
