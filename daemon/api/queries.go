package api

import (
	"context"
	"net/http"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

type reportInput struct {
	WorkflowPath
	Listing
}

type readyInput struct {
	WorkflowPath
	SchedulerID int64 `query:"scheduler_config_id" doc:"Only the jobs that name this scheduler."`
}

func init() { resources = append(resources, (*Server).questionOperations, (*Server).reportOperations) }

// ask registers a question about a workflow.
func ask[Out any](s *Server, id, name, summary string, answer func(read store.Reader, workflowID int64) (*Out, error)) {
	register(s, operation[WorkflowPath]{id: id, method: http.MethodGet, path: "/workflows/{id}/" + name, allow: member[WorkflowPath], summary: summary},
		func(ctx context.Context, in *WorkflowPath) (*Out, error) { return answer(s.DB.Read(ctx), in.ID) })
}

func (s *Server) questionOperations() {
	register(s, operation[WorkflowPath]{
		id: "is_workflow_complete", method: http.MethodGet, path: "/workflows/{id}/is_complete", allow: member[WorkflowPath],
		summary: "Say whether a workflow is canceled, or all its jobs have finished",
	}, func(ctx context.Context, in *WorkflowPath) (*wire.Completeness, error) {
		status, err := s.workflowStatus(ctx, in)
		if err != nil {
			return nil, err
		}
		return &wire.Completeness{IsComplete: status.IsComplete, IsCanceled: status.IsCanceled}, nil
	})
	ask(s, "is_workflow_uninitialized", "is_uninitialized", "Say whether all of a workflow's jobs are uninitialized or disabled",
		func(read store.Reader, id int64) (*wire.Uninitialized, error) {
			counts, err := read.Counts(id)
			return &wire.Uninitialized{IsUninitialized: counts[workflow.Uninitialized]+counts[workflow.Disabled] == counts.Total()}, err
		})
	ask(s, "list_job_ids", "job_ids", "List the ids of a workflow's jobs", func(read store.Reader, id int64) (*wire.JobIDs, error) {
		ids, err := store.IDs[store.Job](read, store.OfWorkflow(id))
		return &wire.JobIDs{JobIDs: ids, Count: len(ids)}, err
	})
	ask(s, "list_required_existing_files", "required_existing_files", "List the inputs that no job writes, and the outputs of completed jobs",
		func(read store.Reader, id int64) (*wire.FileIDs, error) {
			ids, err := store.IDs[wire.File](read, store.OfWorkflow(id), store.FileLinks.Expected())
			return &wire.FileIDs{Files: ids}, err
		})
	ask(s, "list_missing_user_data", "missing_user_data", "List the user data that should have a value by now, and has none",
		func(read store.Reader, id int64) (*wire.UserDataIDs, error) {
			ids, err := store.IDs[wire.UserData](read, store.OfWorkflow(id), store.HasNoData(), store.DataLinks.Expected())
			return &wire.UserDataIDs{UserData: ids}, err
		})
	register(s, operation[readyInput]{
		id: "get_ready_job_requirements", method: http.MethodGet, path: "/workflows/{id}/ready_job_requirements", allow: member[readyInput],
		summary: "Sum up what a workflow's ready jobs need",
	}, s.readyRequirements)
}

func (s *Server) readyRequirements(ctx context.Context, in *readyInput) (*wire.ReadyRequirements, error) {
	classes, err := s.DB.Read(ctx).Classes(in.ID, workflow.Ready)
	var sum wire.ReadyRequirements
	for _, class := range classes {
		if needs := class.Needs; in.SchedulerID == 0 || in.SchedulerID == needs.SchedulerID {
			sum.Jobs, sum.CPUs, sum.GPUs = sum.Jobs+class.Jobs, sum.CPUs+class.Jobs*needs.CPUs, sum.GPUs+class.Jobs*needs.GPUs
			sum.MemoryGB += float64(class.Jobs) * gigabytes(needs.Memory)
			sum.MaxNodes, sum.MaxRuntime = max(sum.MaxNodes, needs.Nodes), max(sum.MaxRuntime, needs.Runtime)
		}
	}
	return &sum, err
}

// serveReport registers a paged list of a workflow that is no collection.
func serveReport[Row, Item any](s *Server, id, name, summary string, columns sorts,
	list func(store.Reader, int64, store.Window) ([]Row, int, error), view func(workflowID int64, row *Row) Item,
) {
	register(s, operation[reportInput]{id: id, method: http.MethodGet, path: "/workflows/{id}/" + name, allow: member[reportInput], summary: summary},
		func(ctx context.Context, in *reportInput) (*wire.Page[Item], error) {
			window, err := in.sorted(columns)
			if err != nil {
				return nil, err
			}
			rows, total, err := list(s.DB.Read(ctx), in.ID, window)
			return pageOf(in.Paging, rows, total, func(row *Row) Item { return view(in.ID, row) }), err
		})
}

func asStored[T any](_ int64, row *T) T { return *row }

func (s *Server) reportOperations() {
	serveReport(s, "list_job_dependencies", "job_dependencies", "List the pairs of jobs in which one waits for the other",
		sortable("job_id", "job_name", "depends_on_job_id", "depends_on_job_name"), store.Reader.Dependencies, asStored)
	serveReport(s, "get_running_jobs", "running_jobs", "List the running jobs, and where they run",
		sortable("job_id", "job_name", "compute_node_name", "start_time"), store.Reader.RunningJobs, asStored)
	serveReport(s, "get_slurm_job_correlations", "slurm_job_correlations", "List which jobs ran in which Slurm job",
		sortable("slurm_job_id", "job_id", "job_name"), func(read store.Reader, id int64, window store.Window) ([]wire.SlurmCorrelation, int, error) {
			return read.SlurmCorrelations(id, s.slurmExecutors(), window)
		}, asStored)
	fileSorts := linkSorts("file")
	fileSorts["file_path"] = "path"
	serveReport(s, "list_job_file_relationships", "job_file_relationships", "List which jobs write and read each file",
		fileSorts, store.FileLinks.Relations, func(id int64, r *store.Relation) wire.FileRelationship {
			return wire.FileRelationship{WorkflowID: id, FileID: r.TargetID, FileName: r.TargetName, FilePath: r.Path, LinkEnds: r.LinkEnds}
		})
	serveReport(s, "list_job_user_data_relationships", "job_user_data_relationships", "List which jobs write and read each user data",
		linkSorts("user_data"), store.DataLinks.Relations, func(id int64, r *store.Relation) wire.UserDataRelationship {
			return wire.UserDataRelationship{WorkflowID: id, UserDataID: r.TargetID, UserDataName: r.TargetName, LinkEnds: r.LinkEnds}
		})
}

func linkSorts(target string) sorts {
	columns := sortable("producer_job_id", "producer_job_name", "consumer_job_id", "consumer_job_name")
	columns[target+"_id"], columns[target+"_name"] = "target_id", "target_name"
	return columns
}

func (s *Server) slurmExecutors() []string {
	names := []string{"slurm"}
	for name, executor := range s.Engine.Config().Executors {
		if executor.Plugin(name) == "slurm" {
			names = append(names, name)
		}
	}
	return names
}
