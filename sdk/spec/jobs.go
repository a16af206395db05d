package spec

import (
	"maps"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/index"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
)

// maxVariants bounds the memory that goes to finding the instances of a job that can share their fields.
const maxVariants = 10_000

// jobSweep is an entry of the workflow's jobs, compiled.
type jobSweep struct {
	*Job
	*param.Instances
	// nodes holds the node of each instance. Instances with one name share theirs.
	nodes []int32
	// firstNode is the first of the nodes that it adds, and makers holds the instance that made each.
	firstNode int32
	makers    []int32

	name, line param.Template
	argv       []param.Template
	// fields are the templates of what Job.textFields lists, and then of the values of envNames.
	fields   []param.Template
	envNames []string
	variants map[string]*Job
	// perInstance says that the fields must be filled for each instance.
	perInstance bool
	hasRepeat   bool

	// count is the number of nodes that it adds.
	count int
	// uses are the {inputs} and {outputs} of its command, which has a mark in the place of each until the paths are known.
	uses []pathUse
	// gathered are the factors that only its paths use.
	gathered []*param.Instances
	// lowered is what the instances share, unless their fields differ.
	lowered *Job
}

// textFields lists the fields that take parameters, other than the name, command, env and lists of names.
func (j *Job) textFields() []*string {
	fields := []*string{&j.InvocationScript, &j.ResourceRequirements, &j.FailureHandler, &j.Scheduler, &j.Executor, &j.Image, &j.CPUs, &j.Memory, &j.GPUs, &j.Runtime, &j.Retries}
	for _, list := range [][]string{j.Tags, j.Labels} {
		for i := range list {
			fields = append(fields, &list[i])
		}
	}
	return fields
}

func (x *expansion) compileJob(job *Job, in *param.Instances) *jobSweep {
	s := &jobSweep{
		Job: job, Instances: in, nodes: make([]int32, in.Size), envNames: slices.Sorted(maps.Keys(job.Env)),
		name: param.Compile(job.Name, in.Names), gathered: x.gathered[job],
	}
	command := x.markPaths(s)
	s.line, s.argv = param.Compile(command.Line, in.Names), param.CompileAll(command.Argv, in.Names)
	for _, field := range job.textFields() {
		s.fields = append(s.fields, param.Compile(*field, in.Names))
	}
	for _, name := range s.envNames {
		s.fields = append(s.fields, param.Compile(job.Env[name], in.Names))
	}
	if s.perInstance = slices.ContainsFunc(s.fields, param.Template.Varies) || strings.Contains(job.InvocationScript, "${"); s.perInstance {
		s.variants = map[string]*Job{}
	} else if in.Size > 0 { // else its parameters may be at fault, and have left its amounts unfilled
		s.lowered = x.lower(job)
	}
	return s
}

// variant gives the job with its fields set to the texts.
func (x *expansion) variant(s *jobSweep, texts []string) *Job {
	key := strings.Join(texts, "\x00")
	if shared := s.variants[key]; shared != nil {
		return shared
	}
	job := *s.Job
	job.Tags, job.Labels, job.Env = slices.Clone(job.Tags), slices.Clone(job.Labels), maps.Clone(job.Env)
	fields := job.textFields()
	for i, field := range fields {
		*field = texts[i]
	}
	for i, name := range s.envNames {
		job.Env[name] = texts[len(fields)+i]
	}
	lowered := x.lower(&job)
	if len(s.variants) < maxVariants {
		s.variants[key] = lowered
	}
	return lowered
}

func (x *expansion) expandJobs(plans []*param.Instances, total int) []*jobSweep {
	x.Nodes = make([]Node, 0, total)
	x.jobs = index.New("job", total, func(i int32) string { return x.Nodes[i].Name })
	defined := x.definitions()
	sweeps := make([]*jobSweep, len(plans))
	for i, in := range plans {
		s := x.compileJob(&x.Workflow.Jobs[i], in)
		s.firstNode, s.makers = int32(len(x.Nodes)), make([]int32, 0, in.Distinct(s.name))
		x.checkJob(s)
		var checked *Job
		for n, values := range in.All() {
			var job *Job
			if s.nodes[n], job = x.addNode(s, n, values); job != checked {
				checked = job
				x.checkNames(job, defined)
			}
		}
		sweeps[i], s.count = s, len(s.makers)
		s.variants, s.fields, s.makers = nil, nil, nil
	}
	return sweeps
}

// addNode adds an instance of a job, or merges it into the copy that has its name.
func (x *expansion) addNode(s *jobSweep, n int, values []param.Value) (int32, *Job) {
	node := Node{Name: s.name.Fill(values), Job: s.lowered}
	if s.name.Varies() {
		node.Sweep = s.Name
	}
	position, isNew := x.jobs.Add(node.Name)
	at := s.node.At("command")
	node.Command = Command{Line: x.fillTokens(s.line.Fill(values), position, at), Argv: param.FillAll(s.argv, values)}
	for i, argument := range node.Command.Argv {
		node.Command.Argv[i] = x.fillTokens(argument, position, at)
	}
	if s.perInstance {
		texts := param.FillAll(s.fields, values)
		texts[0] = x.fillTokens(texts[0], position, s.node.At("invocation_script"))
		node.Job = x.variant(s, texts)
	}
	if last := len(x.Nodes) - 1; last >= 0 && !s.line.Varies() && x.Nodes[last].Command.Line == node.Command.Line {
		node.Command.Line = x.Nodes[last].Command.Line // one copy of what tokens brought in
	}
	if isNew {
		s.makers = append(s.makers, int32(n))
		if x.Nodes = append(x.Nodes, node); s.Name != "" && (node.Name == "" || strings.ContainsAny(node.Name, "\n\r")) && x.isFirst(s.node) {
			x.fail(s.node.At("name"), "the job name %q must be one line of text", node.Name)
		}
	} else if s.Name != "" {
		if x.checkCopy(x.Nodes[position], node); position >= s.firstNode && !x.blamed[s.node] {
			x.checkMerge(s, node.Name, int(s.makers[position-s.firstNode]), n, values)
		}
	}
	return position, node.Job
}

func lineOf(n *document.Node) int32 {
	if n == nil {
		return 0
	}
	return n.Line
}
