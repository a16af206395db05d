package records

import (
	"cmp"
	"encoding/json"
	"errors"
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
	limit := cmp.Or(workflow.Or(e.Workflow.Settings.DynamicJobs, workflow.DynamicJobs{}).MaxIterations, defaultMaxIterations)
	found, err := engine.Look(e.c, e.Workflow, len(request.Jobs), func(l *engine.Looker) (found brood, err error) {
		s := spawner{l, e.c.Options, caller}
		if found.ids, found.commands, err = s.spawnedBefore(request.Jobs); err != nil || len(found.ids) > 0 {
			return found, err
		}
		if reply.Iteration >= limit {
			return found, engine.Refuse("the lineage %q has spawned %d times; raise the workflow's dynamic_jobs.max_iterations for more", lineage, limit)
		}
		return s.spawn(lineage, request.Jobs)
	})
	for id, command := range found.commands {
		err = cmp.Or(err, e.ChangeCommand(id, command))
	}
	if reply.JobIDs = found.ids; err != nil || found.stages == nil {
		return reply, err
	}
	e.touch()
	err = errors.Join(e.c.Then(e.Workflow, found.stages...), e.c.Each(e.Workflow, found.ids, func(part engine.IDs) engine.Stage { return &admitting{part} }))
	if reply.Iteration++; err != nil {
		return nil, err
	}
	record := generation{Generation: reply.Iteration, SpawnCount: reply.Iteration, State: request.State}
	return reply, e.recordGeneration(fmt.Sprintf("%sg%06d", prefix, reply.Iteration), record)
}

func (e *Editor) recordGeneration(name string, record generation) error {
	return store.Insert(e.Tx, &wire.UserData{WorkflowID: e.Workflow.ID, Name: name, Data: store.Document(record)})
}

// spawner checks and describes the jobs that a caller spawns.
type spawner struct {
	*engine.Looker
	options *engine.Options
	caller  *store.Job
}

// brood is spawned jobs, with the stages that store them unless that was done before.
type brood struct {
	ids    []int64
	stages []engine.Stage
	// commands are new ones for jobs that an earlier run spawned.
	commands map[int64]string
}

// admitting gives spawned jobs the statuses of their gates.
type admitting struct{ Jobs engine.IDs }

func (s *admitting) Run(c *engine.Change, w *store.Workflow) (bool, error) {
	nodes, err := c.Tx.NodesByID(c.NextPage(&s.Jobs))
	if err != nil {
		return false, err
	}
	return len(s.Jobs) == 0, c.Regate(w, nodes)
}

func (s spawner) jobNamed(name string) (*store.Job, error) {
	jobs, err := store.Select[store.Job](s.Reader, store.OfWorkflow(s.caller.WorkflowID), store.Is("name", name))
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
func (s spawner) spawnedBefore(wanted []wire.SpawnedJob) (ids []int64, commands map[int64]string, _ error) {
	ids, commands = []int64{}, map[int64]string{}
	var taken string
	for _, job := range wanted {
		switch existing, err := s.jobNamed(job.Name); {
		case store.IsNotFound(err):
		case err != nil:
			return nil, nil, err
		case existing.Options.Origin == wire.OriginSpawn && existing.Command == job.Command:
			ids, taken = append(ids, existing.ID), job.Name
		default:
			if isOurs, err := s.isToRunAgain(existing); err != nil || !isOurs {
				return nil, nil, cmp.Or(err, engine.Refuse("workflow %d has another job named %q", s.caller.WorkflowID, job.Name))
			}
			ids, taken, commands[existing.ID] = append(ids, existing.ID), job.Name, job.Command
		}
	}
	if len(ids) > 0 && len(ids) < len(wanted) {
		return nil, nil, engine.Refuse("job %q was spawned before, but not all of this request's were; repeat a request whole, or use new names", taken)
	}
	return ids, commands, nil
}

// isToRunAgain reports whether the caller spawned the job in an earlier run, so that an edit of the caller may reach it.
func (s spawner) isToRunAgain(job *store.Job) (bool, error) {
	if job.Options.Origin != wire.OriginSpawn || job.Status != workflow.Blocked {
		return false, nil
	}
	past, pastErr := s.LastAttempts([]int64{job.ID})
	blockers, err := s.Blockers(job.ID)
	return len(past) > 0 && slices.Contains(blockers, s.caller.ID), cmp.Or(pastErr, err)
}

func (s spawner) spawn(lineage string, wanted []wire.SpawnedJob) (found brood, err error) {
	jobs, err := s.describeSpawn(lineage, wanted)
	if err != nil {
		return found, err
	}
	rows, err := describeJobs(s.Looker, s.caller.WorkflowID, jobs, wire.OriginSpawn, s.options.Clock().UnixMilli())
	if err != nil {
		return found, err
	}
	byName := map[string]int64{}
	for _, job := range jobs {
		if byName[job.Name] != 0 {
			return found, engine.Refuse("two of the jobs are named %q", job.Name)
		}
		found.ids, byName[job.Name] = append(found.ids, job.ID), job.ID
	}
	for i := range jobs {
		jobs[i].DependsOnJobIDs = []int64{s.caller.ID}
		for _, name := range wanted[i].DependsOn {
			if byName[name] == 0 {
				blocker, err := s.jobNamed(name)
				if err != nil {
					return found, engine.Refuse("job %q depends on %q: %w", jobs[i].Name, name, err)
				}
				byName[name] = blocker.ID
			}
			jobs[i].DependsOnJobIDs = append(jobs[i].DependsOnJobIDs, byName[name])
		}
	}
	edges := edgesOf(jobs)
	// No older job waits for a new one, so a cycle has only those.
	if err := engine.RefuseCycle(edges, func(id int64) (string, error) { return jobs[id-jobs[0].ID].Name, nil }); err != nil {
		return found, err
	}
	adds, addErr := engine.Drafts(s.options, s.Looker, rows, addPage)
	links, err := engine.Drafts(s.options, s.Looker, edges, engine.Linking)
	found.stages = slices.Concat(adds, links)
	return found, cmp.Or(addErr, err)
}

func (s spawner) describeSpawn(lineage string, wanted []wire.SpawnedJob) ([]wire.Job, error) {
	records, err := store.Select[wire.ResourceRequirements](s.Reader, store.OfWorkflow(s.caller.WorkflowID))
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
