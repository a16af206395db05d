package plan

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// importing is an export on its way to a graph. It keeps its first fault.
type importing struct {
	*wire.Export
	graph *spec.Graph
	// positions holds, for each kind of record, where each id is in its list.
	positions map[string]map[int64]int32
	err       error
}

// Import stores an export as a new workflow of the user's, with every job uninitialized. Results come along as history.
func (p *Planner) Import(ctx context.Context, export *wire.Export, user string) (int64, error) {
	if export.Version != wire.ExportVersion && export.Version != wire.CompactExportVersion {
		return 0, engine.Refuse("export_version is %q, and this belay reads %s and %s", export.Version, wire.ExportVersion, wire.CompactExportVersion)
	}
	m := &importing{Export: export, graph: &spec.Graph{}, positions: map[string]map[int64]int32{}}
	m.readWorkflow()
	m.readRecords()
	m.readJobs()
	m.readActions()
	if m.err != nil {
		return 0, engine.Refuse("the export is faulty: %w", m.err)
	}
	return p.Submit(ctx, m.graph, user, nil, Origin{Bundle: export.Bundle, Defaults: export.Defaults, addHistory: m.addHistory})
}

func (m *importing) check(err error) { m.err = cmp.Or(m.err, err) }

func (m *importing) define(kind string, id int64) {
	if m.positions[kind] == nil {
		m.positions[kind] = map[int64]int32{}
	}
	if _, taken := m.positions[kind][id]; taken {
		m.check(fmt.Errorf("it has the %s %d twice", kind, id))
	}
	m.positions[kind][id] = int32(len(m.positions[kind]))
}

func (m *importing) find(kind string, ids ...int64) (found []int32) {
	for _, id := range Distinct(ids) {
		if position, known := m.positions[kind][id]; known {
			found = append(found, position)
		} else {
			m.check(fmt.Errorf("it names the %s %d, which it does not hold", kind, id))
		}
	}
	return found
}

func (m *importing) readWorkflow() {
	from := &m.Workflow
	m.check(DescribeWorkflow(new(store.Workflow), from))
	w := &spec.Workflow{Name: from.Name, Description: from.Description, Project: from.Project, Settings: from.Settings, Metadata: from.Metadata}
	var errs [3]error
	w.SlurmDefaults, errs[0] = workflow.DecodeDocument[map[string]json.RawMessage](from.SlurmDefaults)
	w.ResourceMonitor, errs[1] = workflow.DecodeDocument[*workflow.ResourceMonitor](from.ResourceMonitor)
	w.ExecutionConfig, errs[2] = workflow.DecodeDocument[*workflow.ExecutionConfig](from.ExecutionConfig)
	m.check(errors.Join(errs[:]...))
	m.graph.Workflow = w
}

// uniqueNames gives the records of one kind names that jobs can tell them by.
type uniqueNames map[string]bool

func (taken uniqueNames) of(name string, id int64) string {
	for name == "" || taken[name] {
		name += fmt.Sprintf("_%d", id)
	}
	taken[name] = true
	return name
}

func (m *importing) readRecords() {
	w := m.graph.Workflow
	for _, f := range m.Files {
		m.define("file", f.ID)
		m.graph.Files = append(m.graph.Files, spec.File{Name: f.Name, Path: f.Path, Identifier: f.Identifier})
	}
	for _, d := range m.UserData {
		m.define("user data", d.ID)
		m.graph.UserData = append(m.graph.UserData, spec.UserData{Name: d.Name, Data: d.Data, IsEphemeral: d.IsEphemeral})
	}
	requirements, handlers, schedulers := uniqueNames{}, uniqueNames{}, uniqueNames{}
	for _, r := range m.ResourceRequirements {
		if r.Name == wire.DefaultRequirements {
			continue
		}
		needs, err := engine.NeedsOf(&r, workflow.Placement{})
		m.check(err)
		m.define("requirements", r.ID)
		w.ResourceRequirements = append(w.ResourceRequirements, spec.Requirements{
			Name: requirements.of(r.Name, r.ID), CPUs: needs.CPUs, GPUs: max(needs.GPUs, 0), Nodes: needs.Nodes, Memory: needs.Memory, Runtime: needs.Runtime,
		})
	}
	for _, h := range m.FailureHandlers {
		handler := spec.FailureHandler{Name: handlers.of(h.Name, h.ID)}
		m.check(json.Unmarshal([]byte(h.Rules), &handler.Rules))
		m.define("handler", h.ID)
		w.FailureHandlers = append(w.FailureHandlers, handler)
	}
	for _, s := range m.SlurmSchedulers {
		m.define("scheduler", s.ID)
		w.SlurmSchedulers = append(w.SlurmSchedulers, spec.SlurmScheduler{
			Name: schedulers.of(s.Name, s.ID), Account: s.Account, Nodes: s.Nodes, Walltime: s.Walltime, Partition: s.Partition, QOS: s.QOS,
			Gres: s.Gres, Mem: s.Mem, Tmp: s.Tmp, Extra: s.Extra, NtasksPerNode: s.NtasksPerNode, SerializeAllocations: s.SerializeAllocations,
		})
	}
}

func (m *importing) schedulerName(id int64) string {
	if i, known := m.positions["scheduler"][id]; known {
		return m.graph.Workflow.SlurmSchedulers[i].Name
	}
	return ""
}

func (m *importing) readJobs() {
	g, w := m.graph, m.graph.Workflow
	for _, job := range m.Jobs {
		m.define("job", job.ID)
	}
	for i, from := range m.Jobs {
		m.check(CheckEnv(from.Env))
		job := &spec.Job{
			JobOptions: from.JobOptions, Workflow: from.SubWorkflow, Scheduler: m.schedulerName(from.SchedulerID),
			Executor: from.Executor, Image: from.Image, Tags: from.Labels, Priority: from.Priority, CancelOnFailure: from.CancelOnFailure,
		}
		// A job may name the placeholder requirements, or a handler that was deleted.
		if at, known := m.positions["requirements"][from.ResourceRequirementsID]; known {
			job.ResourceRequirements = w.ResourceRequirements[at].Name
		}
		if at, known := m.positions["handler"][from.FailureHandlerID]; known {
			job.FailureHandler = w.FailureHandlers[at].Name
		}
		if slices.Contains(from.Labels, workflow.TagKubernetes) {
			job.Runner = "pod"
		}
		if job.Workflow != "" {
			w.Jobs = append(w.Jobs, *job)
		}
		g.Nodes = append(g.Nodes, spec.Node{Name: from.Name, Command: spec.Command{Line: from.Command, Argv: from.Argv}, Sweep: from.Sweep, Job: job})
		for _, blocker := range m.find("job", from.DependsOnJobIDs...) {
			g.Edges = append(g.Edges, spec.Edge{Blocker: blocker, Dependent: int32(i)})
		}
		for list, ids := range [][]int64{from.InputFileIDs, from.OutputFileIDs, from.InputUserDataIDs, from.OutputUserDataIDs} {
			for _, target := range m.find([]string{"file", "user data"}[list/2], ids...) {
				g.Links = append(g.Links, spec.Link{Node: int32(i), Target: target, UserData: list >= 2, Output: list%2 == 1})
			}
		}
	}
	for _, set := range m.InputSets {
		nodes := m.find("job", set.JobIDs...)
		g.InputSets = append(g.InputSets, spec.InputSet{Nodes: nodes, Targets: m.find("file", set.FileIDs...)},
			spec.InputSet{Nodes: nodes, Targets: m.find("user data", set.UserDataIDs...), UserData: true})
	}
	for _, b := range m.Barriers {
		g.Barriers = append(g.Barriers, spec.Barrier{Members: m.find("job", b.MemberIDs...), Waiters: m.find("job", b.WaiterIDs...)})
	}
	if m.err == nil {
		m.check(g.CheckAcyclic())
	}
}

func (m *importing) readActions() {
	for _, a := range m.Actions {
		config, err := workflow.DecodeDocument[wire.ActionConfig](a.Config)
		m.check(err)
		m.graph.ActionJobs = append(m.graph.ActionJobs, m.find("job", a.JobIDs...))
		m.graph.Workflow.Actions = append(m.graph.Workflow.Actions, spec.Action{
			TriggerType: string(a.Trigger), ActionType: a.Type, Persistent: a.Persistent, Commands: config.Commands,
			Scheduler: m.schedulerName(config.SchedulerID), SchedulerType: config.SchedulerType, NumAllocations: config.NumAllocations,
			StartOneWorkerPerNode: config.WorkerPerNode, MaxParallelJobs: config.MaxParallelJobs,
		})
	}
}

// addHistory stores the results, events and provenance, before the workflow is published.
func (m *importing) addHistory(ctx context.Context, s *submission) error {
	w := s.row
	var placeholder, firstEvent int64
	err := s.DB.Write(ctx, func(tx *store.Tx) (err error) {
		if placeholder, err = tx.ClassID(w.ID, workflow.PlaceholderNeeds()); err == nil {
			firstEvent, err = store.ReserveIDs[wire.Event](tx, len(m.Events))
		}
		return err
	})
	if err != nil {
		return err
	}
	renumber := func(kind string, first, old int64) int64 {
		if position, known := m.positions[kind][old]; known {
			return first + int64(position)
		}
		return 0
	}
	attempts := make([]store.Attempt, len(m.Results))
	for i, r := range m.Results {
		a := &attempts[i]
		a.AttemptRef = workflow.AttemptRef{WorkflowID: w.ID, JobID: renumber("job", s.firstJob, r.JobID), RunID: r.RunID, AttemptID: max(r.AttemptID, 1)}
		a.ClassID, a.Status, a.Cause, a.Verdict, a.Reason = placeholder, r.Status, r.Cause, cmp.Or(r.Verdict, workflow.VerdictFinal), r.Reason
		if m.find("job", r.JobID); m.err != nil {
			return engine.Refuse("the export is faulty: %w", m.err)
		}
		if err := FillResult(a, &r); err != nil {
			return err
		}
		a.StartedAt, w.RunID = max(a.EndedAt-int64(a.Seconds*1000), 1), max(w.RunID, r.RunID+1)
	}
	if err := insertChunks(ctx, s.DB, len(attempts), func(i int) *store.Attempt { return &attempts[i] }); store.IsDuplicate(err) {
		return engine.Refuse("the export is faulty: it has two results of one attempt")
	} else if err != nil {
		return err
	}
	return errors.Join(
		insertChunks(ctx, s.DB, len(m.Events), func(i int) *wire.Event {
			event := &m.Events[i]
			event.ID, event.WorkflowID, event.JobID = firstEvent+int64(i), w.ID, renumber("job", s.firstJob, event.JobID)
			return event
		}),
		insertChunks(ctx, s.DB, len(m.ROCrateEntities), func(i int) *wire.ROCrateEntity {
			entity := &m.ROCrateEntities[i]
			entity.ID, entity.WorkflowID, entity.FileID = 0, w.ID, renumber("file", s.firstFile, entity.FileID)
			return entity
		}),
	)
}
