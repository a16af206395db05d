package api

import (
	"cmp"
	"encoding/json"
	"net/http"
	"regexp"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// maxAmount keeps sums of CPUs, GPUs and nodes far from overflow.
const maxAmount = 1 << 24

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
		one: "resource_requirements", many: "resource_requirements", sorts: sortable("name", "num_cpus", "num_gpus", "num_nodes", "memory", "runtime"),
		keys:  func(r *wire.ResourceRequirements) (_, _ *int64) { return &r.ID, &r.WorkflowID },
		check: checkRequirements, update: (*engine.Editor).UpdateRequirements, remove: removeRequirements,
	}.on(s)
	serveList[listRequirementsInput](requirements, "list_resource_requirements", "/resource_requirements")
	requirements.serveCreate()
	requirements.serveGet()
	requirements.serveUpdate()
	requirements.serveDelete("delete_resource_requirement")
	requirements.serveDeleteAll("delete_resource_requirements")
}

func checkRequirements(_ *engine.Editor, old, r *wire.ResourceRequirements) error {
	if wasDefault := old != nil && old.Name == wire.DefaultRequirements; wasDefault != (r.Name == wire.DefaultRequirements) {
		return engine.Refuse("the name %q is kept for the record that every workflow is created with", wire.DefaultRequirements)
	}
	if min(r.CPUs, r.GPUs, r.Nodes) < 0 || max(r.CPUs, r.GPUs, r.Nodes) > maxAmount {
		return engine.Refuse("num_cpus, num_gpus and num_nodes must be from 0 to %d", maxAmount)
	}
	placeholder := engine.PlaceholderRequirements(r.WorkflowID)
	r.CPUs, r.Nodes = cmp.Or(r.CPUs, placeholder.CPUs), cmp.Or(r.Nodes, placeholder.Nodes)
	r.Memory, r.Runtime = cmp.Or(r.Memory, placeholder.Memory), cmp.Or(r.Runtime, placeholder.Runtime)
	_, err := engine.NeedsOf(r, workflow.Placement{})
	return err
}

// removeRequirements spares the placeholder, and refuses to leave a job without its record.
func removeRequirements(e *engine.Editor, id int64) (int, error) {
	which := []store.Condition{store.OfWorkflow(e.Workflow.ID), store.Filter("id", id), store.Is("name", wire.DefaultRequirements).Not()}
	ids, err := store.IDs[wire.ResourceRequirements](e.Tx.Reader, which...)
	switch {
	case err != nil || (len(ids) == 0 && id == 0):
		return 0, err
	case len(ids) == 0:
		return 0, engine.Refuse("every workflow keeps its %q resource requirements", wire.DefaultRequirements)
	}
	if err := refuseIfUsed(e, "resource requirements", store.Among("resource_requirements_id", ids)); err != nil {
		return 0, err
	}
	return store.Delete[wire.ResourceRequirements](e.Tx, which...)
}

func refuseIfUsed(e *engine.Editor, noun string, users store.Condition) error {
	job, err := store.Find[store.Job](e.Tx.Reader, "the job", store.OfWorkflow(e.Workflow.ID), users)
	if err == nil {
		return engine.Refuse("job %d (%s) still names the %s; change or delete it first", job.ID, job.Name, noun)
	}
	if store.IsNotFound(err) {
		return nil
	}
	return err
}

func (s *Server) handlerOperations() {
	handlers := collection[wire.FailureHandler]{
		one: "failure_handler", many: "failure_handlers", sorts: sortable("name"), check: checkHandler,
		keys: func(h *wire.FailureHandler) (_, _ *int64) { return &h.ID, &h.WorkflowID },
	}.on(s)
	serveList[listHandlersInput](handlers, "list_failure_handlers", "/workflows/{id}/failure_handlers")
	handlers.serveCreate()
	handlers.serveGet()
	handlers.serveDelete("delete_failure_handler")
}

func checkHandler(_ *engine.Editor, _, h *wire.FailureHandler) error {
	var rules []workflow.Rule
	if err := json.Unmarshal([]byte(h.Rules), &rules); err != nil {
		return engine.Refuse(`rules must be a JSON array as text, such as "[{\"exit_codes\": [10]}]": %w`, err)
	}
	if slices.ContainsFunc(rules, func(rule workflow.Rule) bool { return workflow.Or(rule.MaxRetries, 0) < 0 }) {
		return engine.Refuse("max_retries cannot be below 0")
	}
	for _, rule := range rules {
		if _, err := regexp.Compile(rule.StderrRegex); err != nil {
			return engine.Refuse("stderr_regex: %w", err)
		}
	}
	return nil
}

// checkObject refuses a field that holds neither an object nor one as JSON text.
func checkObject(field string, value json.RawMessage) error {
	if _, err := workflow.DecodeDocument[map[string]json.RawMessage](value); err != nil || len(value) == 0 {
		return failure(http.StatusBadRequest, field+" must be an object, or one as JSON text")
	}
	return nil
}
