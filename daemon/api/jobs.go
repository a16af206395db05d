package api

import (
	"cmp"
	"context"
	"maps"
	"net/http"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// StatusFilters is the part of a list's input that picks by status.
type StatusFilters struct {
	Status   string   `query:"status" doc:"A status, by name or number."`
	Statuses []string `query:"statuses"`
}

func (f StatusFilters) condition() (store.Condition, error) {
	if f.Status != "" && len(f.Statuses) > 0 {
		return store.Condition{}, engine.Refuse("give status or statuses, and not both")
	}
	if f.Status != "" {
		f.Statuses = []string{f.Status}
	}
	statuses, err := parseStatuses(f.Statuses)
	return store.Among("status", statuses), err
}

// JobFilters is the part of a list's input that picks jobs.
type JobFilters struct {
	Listing
	StatusFilters
	ExactName     string         `query:"exact_name"`
	NamePrefix    string         `query:"name_prefix" doc:"The start of the name."`
	Name          string         `query:"name" doc:"A part of the name."`
	Command       string         `query:"command" doc:"A part of the command."`
	IDs           []int64        `query:"ids"`
	Labels        []string       `query:"labels" doc:"Jobs that have all of these."`
	NeedsFileID   int64          `query:"needs_file_id"`
	UpstreamID    int64          `query:"upstream_job_id" doc:"Jobs that wait for this one."`
	NodeID        int64          `query:"active_compute_node_id"`
	HasOrigin     Optional[bool] `query:"origin_is_set" doc:"Whether it was spawned or retried."`
	Relationships bool           `query:"include_relationships" doc:"Fill in the ids of dependencies, files and user data."`
}

type listJobsInput struct {
	WorkflowQuery
	JobFilters
}

type nestedJobsInput struct {
	WorkflowPath
	JobFilters
}

func init() { resources = append(resources, (*Server).jobOperations) }

func (s *Server) jobOperations() {
	jobs := collection[wire.Job]{
		isSent: true,
		one:    "job", many: "jobs", keys: func(job *wire.Job) (_, _ *int64) { return &job.ID, &job.WorkflowID },
		get: readJob, insert: (*records.Editor).CreateJobs, update: (*records.Editor).UpdateJob,
		remove: (*records.Editor).DeleteJobs,
	}.on(s)
	jobs.serveCreate()
	jobs.serveUpdate()
	jobs.serveDelete("delete_job")
	jobs.serveDeleteAll("delete_jobs")
	serveBulk(jobs, "create_jobs", func(body *wire.Jobs) []wire.Job { return body.Jobs })
	register(s, operation[JobPath]{
		id: "get_job", method: http.MethodGet, path: "/jobs/{id}", allow: member[JobPath], summary: "Get a job",
	}, s.getJob)
	register(s, operation[listJobsInput]{
		id: "list_jobs", method: http.MethodGet, path: "/jobs", allow: member[listJobsInput], summary: "List a workflow's jobs",
	}, func(ctx context.Context, in *listJobsInput) (*wire.Page[wire.Job], error) {
		return in.list(s.DB.Read(ctx), in.WorkflowID)
	})
	register(s, operation[nestedJobsInput]{
		id: "list_workflow_jobs", method: http.MethodGet, path: "/workflows/{id}/jobs", allow: member[nestedJobsInput], summary: "List a workflow's jobs",
	}, func(ctx context.Context, in *nestedJobsInput) (*wire.Page[wire.Job], error) {
		return in.list(s.DB.Read(ctx), in.ID)
	})
}

func (f *JobFilters) list(read store.Reader, workflowID int64) (*wire.Page[wire.Job], error) {
	window, sortErr := f.sorted(sortable("name", "command", "status", "priority", "attempt_id", "resource_requirements_id", "failure_handler_id"))
	status, statusErr := f.condition()
	if err := cmp.Or(sortErr, statusErr); err != nil {
		return nil, err
	}
	window = window.And(
		status, store.Filter("name", f.ExactName), store.Contains("name", f.Name), store.Contains("command", f.Command), store.Among("id", f.IDs),
		store.FileLinks.Readers(f.NeedsFileID), store.DependentsOf(f.UpstreamID), store.RunningOn(f.NodeID), either(f.HasOrigin, store.HasOrigin()),
		store.Tagged(workflowID, f.Labels), store.Begins("name", f.NamePrefix),
	)
	rows, total, err := read.Jobs(store.JobFilter{WorkflowID: workflowID}, window)
	if err != nil {
		return nil, err
	}
	jobs, err := viewJobs(read, rows, f.Relationships)
	return pageOf(f.Paging, jobs, total, same), err
}

func parseStatuses(names []string) ([]workflow.Status, error) {
	statuses := make([]workflow.Status, len(names))
	for i, name := range names {
		var err error
		if statuses[i], err = workflow.ParseStatus(name); err != nil {
			return nil, failure(http.StatusBadRequest, err.Error())
		}
	}
	return statuses, nil
}

func (s *Server) getJob(ctx context.Context, in *JobPath) (*wire.Job, error) {
	return readJob(ctx, s.DB.Read(ctx), in.ID)
}

func readJob(_ context.Context, read store.Reader, id int64) (*wire.Job, error) {
	row, err := read.Job(id)
	if err != nil {
		return nil, err
	}
	jobs, err := viewJobs(read, []store.Job{*row}, true)
	if err != nil {
		return nil, err
	}
	return &jobs[0], nil
}

func viewJob(job *store.Job, needs *workflow.Needs) wire.Job {
	view := wire.Job{
		ID: job.ID, WorkflowID: job.WorkflowID, Name: job.Name, Command: job.Command, Status: job.Status, AttemptID: job.AttemptID,
		Priority: job.Priority, JobOptions: job.Options.JobOptions, CancelOnFailure: new(job.CancelOnFailure),
		ResourceRequirementsID: job.ResourceRequirementsID, FailureHandlerID: job.FailureHandlerID,
		SchedulerID: cmp.Or(needs.SchedulerID, job.Options.LocalSchedulerID), Labels: needs.Tags, Image: needs.Image, Executor: needs.Executor, Needs: needs,
		Schedule: job.Options.Schedule, Origin: job.Options.Origin,
	}
	if job.AttemptID > 1 {
		view.Origin = cmp.Or(view.Origin, wire.OriginRetry)
	}
	return view
}

// viewJobs takes a few queries, however many the jobs are.
func viewJobs(read store.Reader, rows []store.Job, withRelationships bool) ([]wire.Job, error) {
	jobs, byID, classes := make([]wire.Job, len(rows)), make(map[int64]*wire.Job, len(rows)), map[int64]*workflow.Needs{}
	var ids, running []int64
	for i := range rows {
		row := &rows[i]
		if classes[row.ClassID] == nil {
			needs, err := read.Needs(row.ClassID)
			if err != nil {
				return nil, err
			}
			classes[row.ClassID] = &needs
		}
		jobs[i], byID[row.ID], ids = viewJob(row, classes[row.ClassID]), &jobs[i], append(ids, row.ID)
		if row.Status == workflow.Running {
			running = append(running, row.ID)
		}
	}
	attempts, err := read.OpenAttemptsOfJobs(running)
	for _, a := range attempts {
		byID[a.JobID].StartTime, byID[a.JobID].ComputeNodeID = wire.TimeOf(a.StartedAt), a.WorkerID
	}
	if err != nil || !withRelationships {
		return jobs, err
	}
	return jobs, addRelationships(read, ids, byID)
}

func addRelationships(read store.Reader, ids []int64, byID map[int64]*wire.Job) error {
	edges, edgeErr := read.DependenciesOfJobs(ids)
	for _, edge := range edges {
		byID[edge.DependentID].DependsOnJobIDs = append(byID[edge.DependentID].DependsOnJobIDs, edge.BlockerID)
	}
	sets, err := readLinks(read, ids, byID)
	addInputs(sets, byID)
	return cmp.Or(edgeErr, err)
}

// readLinks gives the jobs their own links, and returns the sets of inputs that they share.
func readLinks(read store.Reader, ids []int64, byID map[int64]*wire.Job) (sets []wire.ExportedInputSet, err error) {
	readers, readersErr := read.SetsOfJobs(ids)
	jobsOf, inputsOf := map[int64][]int64{}, map[int64]*wire.Job{}
	for _, reader := range readers {
		if jobsOf[reader.SetID] = append(jobsOf[reader.SetID], reader.JobID); inputsOf[reader.SetID] == nil {
			inputsOf[reader.SetID] = new(wire.Job)
		}
	}
	setIDs := slices.Sorted(maps.Keys(jobsOf))
	if len(setIDs) > 0 {
		err = addLinks(read, setIDs, inputsOf)
	}
	for _, id := range setIDs {
		sets = append(sets, wire.ExportedInputSet{JobIDs: jobsOf[id], FileIDs: inputsOf[id].InputFileIDs, UserDataIDs: inputsOf[id].InputUserDataIDs})
	}
	return sets, cmp.Or(readersErr, err, addLinks(read, ids, byID))
}

// addInputs lists the sets' inputs in each of their jobs.
func addInputs(sets []wire.ExportedInputSet, byID map[int64]*wire.Job) {
	for _, set := range sets {
		for _, id := range set.JobIDs {
			job := byID[id]
			job.InputFileIDs, job.InputUserDataIDs = append(job.InputFileIDs, set.FileIDs...), append(job.InputUserDataIDs, set.UserDataIDs...)
		}
	}
	for _, job := range byID {
		slices.Sort(job.InputFileIDs)
		slices.Sort(job.InputUserDataIDs)
	}
}

func addLinks(read store.Reader, ids []int64, byID map[int64]*wire.Job) error {
	files, fileErr := read.LinksOf(store.FileLinks, ids)
	for _, link := range files {
		addLink(link, &byID[link.JobID].InputFileIDs, &byID[link.JobID].OutputFileIDs)
	}
	data, dataErr := read.LinksOf(store.DataLinks, ids)
	for _, link := range data {
		addLink(link, &byID[link.JobID].InputUserDataIDs, &byID[link.JobID].OutputUserDataIDs)
	}
	return cmp.Or(fileErr, dataErr)
}

func addLink(link store.Link, inputs, outputs *[]int64) {
	if link.IsOutput {
		inputs = outputs
	}
	*inputs = append(*inputs, link.TargetID)
}
