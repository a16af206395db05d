package records

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// defaultMaxIterations stops a lineage that would spawn for ever.
const defaultMaxIterations = 1000

// generation is the user data that records one spawn.
type generation struct {
	Generation int             `json:"generation"`
	SpawnCount int             `json:"spawn_count"`
	State      json.RawMessage `json:"state"`
	Final      bool            `json:"final,omitempty"`
}

// Spawn adds jobs that wait for a running one. A repeat of a request, as by a retry of that job, adds nothing.
func (e *Editor) Spawn(callerID int64, request wire.Spawn) (*wire.Spawned, error) {
	caller, err := e.job(callerID)
	if err != nil {
		return nil, err
	}
	if caller.Status != workflow.Running {
		return nil, engine.Refuse("job %d is %s, and only a running job can spawn others", caller.ID, caller.Status)
	}
	lineage := cmp.Or(request.Lineage, caller.Name)
	prefix := wire.LineagePrefix + lineage + "__"
	reply := &wire.Spawned{JobIDs: []int64{}}
	if reply.Iteration, err = e.Tx.CountNumberedData(e.Workflow.ID, prefix+"g"); err != nil {
		return nil, err
	}
	if len(request.Jobs) == 0 {
		if _, err := store.Delete[wire.UserData](e.Tx, store.OfWorkflow(e.Workflow.ID), store.Is("name", prefix+"final")); err != nil {
			return nil, err
		}
		return reply, e.recordGeneration(prefix+"final", generation{Generation: reply.Iteration, State: request.State, Final: true})
	}
	if reply.JobIDs, err = e.spawnedBefore(request.Jobs); err != nil || len(reply.JobIDs) > 0 {
		return reply, err
	}
	limit := cmp.Or(workflow.Or(e.Workflow.Settings.DynamicJobs, workflow.DynamicJobs{}).MaxIterations, defaultMaxIterations)
	if reply.Iteration++; reply.Iteration > limit {
		return nil, engine.Refuse("the lineage %q has spawned %d times; raise the workflow's dynamic_jobs.max_iterations for more", lineage, limit)
	}
	if reply.JobIDs, err = e.spawn(caller, lineage, request.Jobs); err != nil {
		return nil, err
	}
	record := generation{Generation: reply.Iteration, SpawnCount: reply.Iteration, State: request.State}
	return reply, e.recordGeneration(fmt.Sprintf("%sg%06d", prefix, reply.Iteration), record)
}

func (e *Editor) recordGeneration(name string, record generation) error {
	return store.Insert(e.Tx, &wire.UserData{WorkflowID: e.Workflow.ID, Name: name, Data: store.Document(record)})
}

func (e *Editor) jobNamed(name string) (*store.Job, error) {
	jobs, err := store.Select[store.Job](e.Tx.Reader, store.OfWorkflow(e.Workflow.ID), store.Is("name", name))
	switch {
	case err != nil:
		return nil, err
	case len(jobs) == 0:
		return nil, &store.NotFoundError{What: fmt.Sprintf("job %q", name)}
	case len(jobs) > 1:
		return nil, engine.Refuse("jobs %d and %d are both named %q; rename one", jobs[0].ID, jobs[1].ID, name)
	}
	return &jobs[0], nil
}

// spawnedBefore returns the ids of the jobs if all of them have been spawned, and none if all are new.
func (e *Editor) spawnedBefore(wanted []wire.SpawnedJob) ([]int64, error) {
	ids := []int64{}
	var taken string
	for _, job := range wanted {
		switch existing, err := e.jobNamed(job.Name); {
		case store.IsNotFound(err):
		case err != nil:
			return nil, err
		case existing.Options.Origin == wire.OriginSpawn && existing.Command == job.Command:
			ids, taken = append(ids, existing.ID), job.Name
		default:
			return nil, engine.Refuse("workflow %d has another job named %q", e.Workflow.ID, job.Name)
		}
	}
	if len(ids) > 0 && len(ids) < len(wanted) {
		return nil, engine.Refuse("job %q was spawned before, but not all of this request's were; repeat a request whole, or use new names", taken)
	}
	return ids, nil
}

func (e *Editor) spawn(caller *store.Job, lineage string, wanted []wire.SpawnedJob) ([]int64, error) {
	jobs, err := e.describeSpawn(lineage, wanted)
	if err != nil {
		return nil, err
	}
	rows, err := describeJobs(e.c.Inside(), e.Workflow.ID, jobs, wire.OriginSpawn, e.Tx.Now)
	if err == nil {
		err = store.InsertAll(e.Tx, rows)
	}
	if e.touch(); err != nil {
		return nil, err
	}
	ids, byName := make([]int64, len(jobs)), map[string]int64{}
	for i, job := range jobs {
		if byName[job.Name] != 0 {
			return nil, engine.Refuse("two of the jobs are named %q", job.Name)
		}
		ids[i], byName[job.Name] = job.ID, job.ID
	}
	var edges []store.Edge
	for i := range jobs {
		jobs[i].DependsOnJobIDs = []int64{caller.ID}
		for _, name := range wanted[i].DependsOn {
			if byName[name] == 0 {
				blocker, err := e.jobNamed(name)
				if err != nil {
					return nil, engine.Refuse("job %q depends on %q: %w", jobs[i].Name, name, err)
				}
				byName[name] = blocker.ID
			}
			jobs[i].DependsOnJobIDs = append(jobs[i].DependsOnJobIDs, byName[name])
			edges = append(edges, store.Edge{BlockerID: byName[name], DependentID: ids[i]})
		}
	}
	if err := cmp.Or(engine.RefuseCycle(e.Tx.Reader, edges), e.addEdges(jobs)); err != nil {
		return nil, err
	}
	return ids, e.c.Move(e.Workflow.ID, ids, workflow.Uninitialized, workflow.Blocked)
}

func (e *Editor) describeSpawn(lineage string, wanted []wire.SpawnedJob) ([]wire.Job, error) {
	records, err := store.Select[wire.ResourceRequirements](e.Tx.Reader, store.OfWorkflow(e.Workflow.ID))
	if err != nil {
		return nil, err
	}
	requirements, isAmbiguous := map[string]wire.ResourceRequirements{}, map[string]bool{}
	for _, record := range records {
		if twin, has := requirements[record.Name]; has {
			twin.ID = record.ID
			isAmbiguous[record.Name] = isAmbiguous[record.Name] || twin != record
		}
		requirements[record.Name] = record
	}
	jobs := make([]wire.Job, len(wanted))
	for i, job := range wanted {
		record, defined := requirements[cmp.Or(job.ResourceRequirements, wire.DefaultRequirements)]
		if !defined {
			return nil, engine.Refuse("job %q names the resource requirements %q, and the workflow has %q", job.Name, job.ResourceRequirements, slices.Sorted(maps.Keys(requirements)))
		}
		if isAmbiguous[record.Name] {
			return nil, engine.Refuse("job %q names the resource requirements %q, and two that differ have that name; rename one", job.Name, record.Name)
		}
		jobs[i] = wire.Job{
			Name: job.Name, Command: job.Command, Priority: job.Priority, Labels: job.Labels, CancelOnFailure: job.CancelOnFailure,
			ResourceRequirementsID: record.ID, JobOptions: workflow.JobOptions{Env: map[string]string{wire.EnvLineage: lineage}},
		}
	}
	return jobs, nil
}
