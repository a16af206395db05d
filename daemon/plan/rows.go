package plan

import (
	"cmp"
	"slices"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/pairs"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// These turn the parts of a graph into rows, for a submit and for a resume.

func newSubmission(graph *spec.Graph, user string, from Origin) *submission {
	file := graph.Workflow
	return &submission{Graph: graph, Origin: from, parentOutputs: writersOf(from.ParentOutputs, graph), row: &store.Workflow{
		Name: file.Name, User: user, IsGuest: from.IsGuest, Source: from.Source, Description: file.Description, Project: file.Project,
		Settings: workflow.Or(from.Settings, file.Settings),
		Documents: workflow.Documents{
			Metadata: file.Metadata, SlurmDefaults: store.Document(file.SlurmDefaults),
			ResourceMonitor: store.Document(file.ResourceMonitor), ExecutionConfig: store.Document(file.ExecutionConfig),
		},
	}}
}

// smallTables gives rows with no ids. The first of the requirements is the placeholder.
func (s *submission) smallTables() (requirements []wire.ResourceRequirements, handlers []wire.FailureHandler, schedulers []wire.SlurmScheduler) {
	requirements = append(requirements, *engine.PlaceholderRequirements(s.row.ID))
	for _, r := range s.Workflow.ResourceRequirements {
		requirements = append(requirements, *engine.RequirementsOf(s.row.ID, r))
	}
	for _, h := range s.Workflow.FailureHandlers {
		handlers = append(handlers, wire.FailureHandler{WorkflowID: s.row.ID, Name: h.Name, Rules: cmp.Or(string(store.Document(h.Rules)), "[]")})
	}
	for _, c := range s.Workflow.SlurmSchedulers {
		schedulers = append(schedulers, wire.SlurmScheduler{
			WorkflowID: s.row.ID, Name: c.Name, Account: c.Account, Nodes: max(c.Nodes, 1), Walltime: cmp.Or(c.Walltime, "01:00:00"),
			Partition: c.Partition, QOS: c.QOS, Gres: c.Gres, Mem: c.Mem, Tmp: c.Tmp, Extra: c.Extra,
			NtasksPerNode: c.NtasksPerNode, SerializeAllocations: c.SerializeAllocations,
		})
	}
	return requirements, handlers, schedulers
}

// index takes them back with their ids, which the other rows refer to.
func (s *submission) index(requirements []wire.ResourceRequirements, handlers []wire.FailureHandler, schedulers []wire.SlurmScheduler) {
	s.requirements, s.handlers, s.schedulers = map[string]*wire.ResourceRequirements{"": &requirements[0]}, map[string]int64{}, map[string]int64{}
	for i := 1; i < len(requirements); i++ {
		s.requirements[requirements[i].Name] = &requirements[i]
	}
	for _, h := range handlers {
		s.handlers[h.Name] = h.ID
	}
	for _, c := range schedulers {
		if c.Name != "" {
			s.schedulers[c.Name] = c.ID
		}
	}
}

func (s *submission) needs(node spec.Node) (workflow.Needs, error) {
	requirements, defined := s.requirements[node.Job.ResourceRequirements]
	if !defined {
		return workflow.Needs{}, engine.Refuse("job %q names the resource requirements %q, which are not defined", node.Name, node.Job.ResourceRequirements)
	}
	placement := node.Job.Placement()
	placement.SchedulerID, placement.SubWorkflow = s.schedulers[node.Job.Scheduler], node.Job.Workflow != ""
	return engine.NeedsOf(requirements, placement)
}

func (s *submission) job(i int, classID int64, blockers int, start bool) *store.Job {
	node := s.Nodes[i]
	job := &store.Job{
		ID: s.firstJob + int64(i), WorkflowID: s.row.ID, ClassID: classID, AttemptID: 1, Priority: node.Job.Priority,
		Gate: store.Gate{Blockers: blockers}, CancelOnFailure: workflow.Or(node.Job.CancelOnFailure, true), ChangedAt: s.row.CreatedAt,
		ResourceRequirementsID: s.requirements[node.Job.ResourceRequirements].ID, FailureHandlerID: s.handlers[node.Job.FailureHandler],
		Name: node.Name, Sweep: node.Sweep, Command: node.Command.String(),
		Options: store.JobOptions{JobOptions: node.Job.JobOptions, Argv: node.Command.Argv, Workflow: node.Job.Workflow, ParentOutputs: s.parentOutputs[i]},
	}
	job.Options.IsRepeat = s.IsRepeat
	job.Options.ReusedOutputs = slices.DeleteFunc(slices.Clone(s.WatchedOutputs), func(output string) bool { return slices.Contains(s.ParentOutputs, output) })
	if job.Options.WatchedOutputs = s.WatchedOutputs; node.Job.Workflow != "" {
		job.Command = "workflow: " + node.Job.Workflow
	}
	if start {
		job.Status = engine.Gated(job.Gate, job.CancelOnFailure)
	}
	return job
}

// isAlike reports whether the rows of two nodes differ only in their names and commands, which are lines.
func (s *submission) isAlike(i, j int) bool {
	a, b := &s.Nodes[i], &s.Nodes[j]
	return a.Job == b.Job && a.Sweep == b.Sweep && a.Job.Workflow == "" &&
		a.Command.Argv == nil && b.Command.Argv == nil && s.parentOutputs[i] == nil && s.parentOutputs[j] == nil
}

func (s *submission) fileRow(i int) wire.File {
	f := &s.Files[i]
	return wire.File{ID: s.firstFile + int64(i), WorkflowID: s.row.ID, Name: f.Name, Path: f.Path, Mtime: f.Mtime, Identifier: f.Identifier}
}

func (s *submission) dataRow(i int) wire.UserData {
	d := &s.UserData[i]
	return wire.UserData{ID: s.firstData + int64(i), WorkflowID: s.row.ID, Name: d.Name, Data: d.Data, IsEphemeral: d.IsEphemeral}
}

// links gives the rows that say which jobs read and write the files, or else the user data. It leaves out the nodes whose id is 0.
func (s *submission) links(isData bool, jobID, targetID func(int32) int64, reserveSets func(n int) (int64, error)) ([]store.Link, []store.SetReader, error) {
	var links []store.Link
	for _, l := range s.Links {
		if l.UserData == isData && jobID(l.Node) != 0 {
			links = append(links, store.Link{JobID: jobID(l.Node), IsOutput: l.Output, TargetID: targetID(l.Target)})
		}
	}
	var sets []pairs.Block
	for _, set := range s.InputSets {
		if jobs := idsAt(set.Nodes, jobID); set.UserData == isData && len(jobs) > 0 && len(set.Targets) > 0 {
			sets = append(sets, pairs.Block{Members: idsAt(set.Targets, targetID), Jobs: jobs})
		}
	}
	return pairs.ShareInputs(links, sets, reserveSets)
}

func idsAt(positions []int32, idOf func(int32) int64) (ids []int64) {
	for _, position := range positions {
		if id := idOf(position); id != 0 {
			ids = append(ids, id)
		}
	}
	return ids
}

func (s *submission) actionRow(i int) *store.Action {
	each := &s.Workflow.Actions[i]
	details := wire.ActionConfig{Commands: each.Commands}
	if each.ActionType == wire.ActionScheduleNodes {
		details = wire.ActionConfig{
			SchedulerID: s.schedulers[each.Scheduler], SchedulerType: cmp.Or(each.SchedulerType, config.SlurmPlugin), NumAllocations: cmp.Or(each.NumAllocations, 1),
			WorkerPerNode: each.StartOneWorkerPerNode, MaxParallelJobs: each.MaxParallelJobs,
		}
	}
	return &store.Action{
		WorkflowID: s.row.ID, TriggerType: wire.Trigger(each.TriggerType), ActionType: each.ActionType, Persistent: each.Persistent, Config: store.Document(details),
	}
}
