package provision

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Generate replaces the schedulers and schedule_nodes actions of a graph's workflow file with ones that fit its jobs.
// In its sets of jobs, an id is an index into the graph's nodes.
func (d Drafter) Generate(graph *spec.Graph, withActions bool) ([]wire.PlannedScheduler, error) {
	file := graph.Workflow
	execution, err := json.Marshal(file.ExecutionConfig)
	if err != nil {
		return nil, err
	}
	order := orderOf(graph)
	sets, err := setsOf(graph, order)
	if err != nil {
		return nil, err
	}
	w := &store.Workflow{Settings: file.Settings, Documents: workflow.Documents{ExecutionConfig: execution}}
	plans, err := d.draft(w, sets, func(label string, deferred bool) string { return label + deferredSuffix(deferred) + "_scheduler" })
	if err != nil {
		return nil, err
	}
	file.SlurmSchedulers = nil
	file.Actions = slices.DeleteFunc(file.Actions, func(a spec.Action) bool { return a.ActionType == wire.ActionScheduleNodes })
	planned, schedulerOf := []wire.PlannedScheduler{}, make([]string, len(graph.Nodes))
	for _, p := range plans {
		planned = append(planned, p.PlannedScheduler)
		file.SlurmSchedulers = append(file.SlurmSchedulers, spec.SlurmScheduler{
			Name: p.Name, Account: p.Account, Nodes: p.Nodes, Walltime: p.Walltime, Partition: p.Partition, QOS: p.QOS, Gres: p.Gres, Mem: p.Mem,
		})
		for _, node := range p.JobIDs() {
			schedulerOf[node] = p.Name
		}
		if withActions {
			file.Actions = append(file.Actions, actionFor(p, graph, order))
		}
	}
	assignSchedulers(graph, schedulerOf)
	return planned, nil
}

// order holds the dependents of each node of a graph, and after them those of each barrier.
type order [][]int32

func orderOf(graph *spec.Graph) order {
	o := make(order, len(graph.Nodes), len(graph.Nodes)+len(graph.Barriers))
	for _, edge := range graph.Edges {
		o[edge.Blocker] = append(o[edge.Blocker], edge.Dependent)
	}
	for _, barrier := range graph.Barriers {
		for _, member := range barrier.Members {
			o[member] = append(o[member], int32(len(o)))
		}
		o = append(o, barrier.Waiters)
	}
	return o
}

// behind marks everything that depends on any of the nodes, however indirectly.
func (o order) behind(nodes []int64) []bool {
	marked := make([]bool, len(o))
	for queue := slices.Clone(nodes); len(queue) > 0; queue = queue[1:] {
		for _, dependent := range o[queue[0]] {
			if !marked[dependent] {
				marked[dependent], queue = true, append(queue, int64(dependent))
			}
		}
	}
	return marked
}

func setsOf(graph *spec.Graph, o order) ([]*jobSet, error) {
	requirements := map[string]*wire.ResourceRequirements{"": engine.PlaceholderRequirements(0)}
	for _, r := range graph.Workflow.ResourceRequirements {
		requirements[r.Name] = engine.RequirementsOf(0, r)
	}
	isBlocked := make([]bool, len(o))
	for _, dependents := range o {
		for _, dependent := range dependents {
			isBlocked[dependent] = true
		}
	}
	var sets []*jobSet
	byKey := map[string]*jobSet{}
	for i, node := range graph.Nodes {
		placement := node.Job.Placement()
		placement.SubWorkflow = node.Job.Workflow != ""
		key := fmt.Sprintf("%q %v %t", node.Job.ResourceRequirements, placement, isBlocked[i])
		if byKey[key] == nil {
			record, defined := requirements[node.Job.ResourceRequirements]
			if !defined {
				return nil, engine.Refuse("job %q names the resource requirements %q, which are not defined", node.Name, node.Job.ResourceRequirements)
			}
			needs, err := engine.NeedsOf(record, placement)
			if err != nil {
				return nil, err
			}
			byKey[key] = &jobSet{Requirements: record.Name, Needs: needs, IsBlocked: isBlocked[i]}
			sets = append(sets, byKey[key])
		}
		byKey[key].Jobs = append(byKey[key].Jobs, int64(i))
	}
	return sets, nil
}

// assignSchedulers names a scheduler in each entry of jobs whose copies all have the same one.
func assignSchedulers(graph *spec.Graph, schedulerOf []string) {
	byEntry := map[string]string{}
	for i, node := range graph.Nodes {
		entry := cmp.Or(node.Sweep, node.Name)
		if earlier, seen := byEntry[entry]; seen && earlier != schedulerOf[i] {
			byEntry[entry] = ""
		} else {
			byEntry[entry] = schedulerOf[i]
		}
	}
	for i := range graph.Workflow.Jobs {
		job := &graph.Workflow.Jobs[i]
		if job.Scheduler = byEntry[job.Name]; len(job.Labels) > 0 { // a file may not give both
			job.Scheduler = ""
		}
	}
}

func actionFor(p schedulerPlan, graph *spec.Graph, o order) spec.Action {
	action := spec.Action{
		TriggerType: string(wire.OnWorkflowStart), ActionType: wire.ActionScheduleNodes, Scheduler: p.Name, SchedulerType: config.SlurmPlugin,
		NumAllocations: p.NumAllocations, StartOneWorkerPerNode: p.WorkerPerNode,
	}
	if !p.Deferred {
		return action
	}
	// Were it to watch jobs that wait for others of the group, it would fire only once those had run.
	jobs, watched := p.JobIDs(), make([]bool, len(graph.Nodes))
	behind := o.behind(jobs)
	for _, node := range jobs {
		watched[node] = !behind[node]
	}
	action.TriggerType = string(wire.OnJobsReady)
	action.Jobs, action.JobNameRegexes = selection(graph, watched)
	return action
}

// selection names the watched nodes: a sweep by a pattern where that matches no others, and the rest one by one.
func selection(graph *spec.Graph, watched []bool) (names, regexes []string) {
	isCovered := map[string]bool{"": false}
	for i, node := range graph.Nodes {
		if !watched[i] {
			continue
		}
		if _, tried := isCovered[node.Sweep]; !tried {
			pattern, isExact := patternOf(node.Sweep), true
			for j := 0; j < len(graph.Nodes) && isExact; j++ {
				if other := graph.Nodes[j]; pattern.MatchString(other.Name) {
					isExact = watched[j] && other.Sweep == node.Sweep
				} else {
					isExact = other.Sweep != node.Sweep
				}
			}
			if isCovered[node.Sweep] = isExact; isExact {
				regexes = append(regexes, pattern.String())
			}
		}
		if !isCovered[node.Sweep] {
			names = append(names, node.Name)
		}
	}
	return names, regexes
}

// patternOf matches the names that a template such as fit_{i:03d} can give.
func patternOf(template string) *regexp.Regexp {
	literals := regexp.MustCompile(`\{[^{}]*\}`).Split(strings.ToValidUTF8(template, ""), -1)
	for i, literal := range literals {
		literals[i] = regexp.QuoteMeta(literal)
	}
	return regexp.MustCompile("^" + strings.Join(literals, ".*") + "$")
}
