package api

import (
	"encoding/json"
	"net/http"

	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

type listRequirementsInput struct {
	WorkflowQuery
	Listing
	JobID   int64           `query:"job_id"`
	Name    string          `query:"name"`
	Memory  string          `query:"memory"`
	CPUs    Optional[int64] `query:"num_cpus"`
	GPUs    Optional[int64] `query:"num_gpus"`
	Nodes   Optional[int64] `query:"num_nodes"`
	Runtime Optional[int64] `query:"runtime" doc:"In seconds."`
}

func (in listRequirementsInput) filters(read store.Reader) ([]store.Condition, error) {
	filters := []store.Condition{
		store.Filter("name", in.Name), store.Filter("memory", in.Memory), in.CPUs.is("num_cpus"), in.GPUs.is("num_gpus"), in.Nodes.is("num_nodes"),
		store.RequirementsOf(in.JobID),
	}
	if !in.Runtime.IsSet {
		return filters, nil
	}
	// A runtime is stored in the words that it was given in, and a workflow has few of them.
	records, err := store.Select[wire.ResourceRequirements](read, store.OfWorkflow(in.WorkflowID))
	matches := []int64{0}
	for _, record := range records {
		if runtime, err := workflow.ParseDuration(record.Runtime); err == nil && runtime.Std().Seconds() == float64(in.Runtime.Value) {
			matches = append(matches, record.ID)
		}
	}
	return append(filters, store.Among("id", matches)), err
}

type listHandlersInput struct {
	WorkflowPath
	Listing
}

func (listHandlersInput) filters(store.Reader) ([]store.Condition, error) { return nil, nil }

func init() {
	resources = append(resources, (*Server).requirementsOperations, (*Server).handlerOperations)
}

func (s *Server) requirementsOperations() {
	requirements := collection[wire.ResourceRequirements]{
		isSent: true,
		one:    "resource_requirements", many: "resource_requirements", sorts: sortable("name", "num_cpus", "num_gpus", "num_nodes", "memory", "runtime"),
		keys:  func(r *wire.ResourceRequirements) (_, _ *int64) { return &r.ID, &r.WorkflowID },
		check: records.CheckRequirements, update: (*records.Editor).UpdateRequirements, remove: records.RemoveRequirements,
	}.on(s)
	serveList[listRequirementsInput](requirements, "list_resource_requirements", "/resource_requirements")
	requirements.serveCreate()
	requirements.serveGet()
	requirements.serveUpdate()
	requirements.serveDelete("delete_resource_requirement")
	requirements.serveDeleteAll("delete_resource_requirements")
}

func (s *Server) handlerOperations() {
	handlers := collection[wire.FailureHandler]{
		one: "failure_handler", many: "failure_handlers", sorts: sortable("name"), check: records.CheckHandler,
		keys: func(h *wire.FailureHandler) (_, _ *int64) { return &h.ID, &h.WorkflowID },
		name: func(h *wire.FailureHandler) string { return h.Name }, remove: records.RemoveHandlers,
	}.on(s)
	serveList[listHandlersInput](handlers, "list_failure_handlers", "/workflows/{id}/failure_handlers")
	handlers.serveCreate()
	handlers.serveGet()
	handlers.serveDelete("delete_failure_handler")
}

// checkObject refuses a field that holds neither an object nor one as JSON text.
func checkObject(field string, value json.RawMessage) error {
	if _, err := workflow.DecodeDocument[map[string]json.RawMessage](value); err != nil || len(value) == 0 {
		return failure(http.StatusBadRequest, field+" must be an object, or one as JSON text")
	}
	return nil
}
