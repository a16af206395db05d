package api_test

import (
	"strings"
	"testing"

	"github.com/belay-hpc/belay/daemon/api"
)

// contract is Torc's API 1.2.0 less its uniform collections, /admin/sql and the audit log. W is /workflows/{id}.
const contract = `
POST /bulk_jobs create_jobs
POST /bulk_files create_files
POST /bulk_user_data create_user_data_list
PUT /jobs/{id}/start_job/{run_id}/{compute_node_id} start_job
POST /jobs/{id}/complete_job/{status}/{run_id} complete_job
PUT /jobs/{id}/manage_status_change/{status}/{run_id} manage_status_change
POST /jobs/{id}/retry/{run_id} retry_job
POST /jobs/{id}/spawn_jobs spawn_jobs
GET /workflows list_workflows
POST /workflows create_workflow
GET W get_workflow
PUT W update_workflow
DELETE W delete_workflow
POST W/initialize_jobs initialize_jobs
POST W/claim_next_jobs claim_next_jobs
POST W/claim_jobs_based_on_resources/{limit} claim_jobs_based_on_resources
POST W/batch_complete_jobs batch_complete_jobs
PUT W/cancel cancel_workflow
POST W/reset_status reset_workflow_status
POST W/reset_job_status reset_job_status
POST W/process_changed_job_inputs process_changed_job_inputs
POST W/file_stats update_file_stats
GET W/status get_workflow_status
POST W/archive archive_workflow
GET W/is_complete is_workflow_complete
GET W/is_uninitialized is_workflow_uninitialized
GET W/active_task get_active_task_for_workflow
GET W/job_ids list_job_ids
GET W/job_dependencies list_job_dependencies
GET W/job_file_relationships list_job_file_relationships
GET W/job_user_data_relationships list_job_user_data_relationships
GET W/required_existing_files list_required_existing_files
GET W/missing_user_data list_missing_user_data
GET W/ready_job_requirements get_ready_job_requirements
GET W/running_jobs get_running_jobs
GET W/slurm_job_correlations get_slurm_job_correlations
GET W/actions get_workflow_actions
POST W/actions create_workflow_action
GET W/actions/pending get_pending_actions
POST W/actions/{action_id}/claim claim_action
PUT W/actions/{action_id} update_workflow_action
DELETE W/actions/{action_id} delete_workflow_action
GET W/remote_workers list_remote_workers
POST W/remote_workers create_remote_workers
DELETE W/remote_workers/{worker} delete_remote_worker
GET W/failure_handlers list_failure_handlers
GET W/ro_crate_entities list_ro_crate_entities
DELETE W/ro_crate_entities delete_ro_crate_entities
GET /ping ping
GET /version get_version
GET /tasks/{id} get_task
POST /failure_handlers create_failure_handler
GET /failure_handlers/{id} get_failure_handler
DELETE /failure_handlers/{id} delete_failure_handler
POST /ro_crate_entities create_ro_crate_entity
GET /ro_crate_entities/{id} get_ro_crate_entity
PUT /ro_crate_entities/{id} update_ro_crate_entity
DELETE /ro_crate_entities/{id} delete_ro_crate_entity
GET /slurm_stats list_slurm_stats
POST /slurm_stats create_slurm_stats
GET /access_groups list_access_groups
POST /access_groups create_access_group
GET /access_groups/{id} get_access_group
DELETE /access_groups/{id} delete_access_group
GET /access_groups/{id}/members list_group_members
POST /access_groups/{id}/members add_user_to_group
DELETE /access_groups/{id}/members/{user_name} remove_user_from_group
GET /users/{user_name}/groups list_user_groups
GET W/access_groups list_workflow_groups
POST W/access_groups/{group_id} add_workflow_to_group
DELETE W/access_groups/{group_id} remove_workflow_from_group
GET /access_check/{workflow_id}/{user_name} check_workflow_access
POST /admin/reload-auth reload_auth
`

func TestAllOfTorcsContractIsServed(t *testing.T) {
	t.Parallel()
	text := strings.ReplaceAll(contract, " W", " /workflows/{id}")
	for many := range strings.FieldsSeq("jobs files user_data resource_requirements results events compute_nodes scheduled_compute_nodes local_schedulers slurm_schedulers") {
		text += strings.NewReplacer("XS", many, "X", strings.TrimSuffix(many, "s")).Replace(
			"GET /XS list_XS\nPOST /XS create_X\nDELETE /XS delete_XS\nGET /XS/{id} get_X\nPUT /XS/{id} update_X\nDELETE /XS/{id} delete_X\n")
	}
	text = strings.NewReplacer(
		"DELETE /user_data delete_user_data", "DELETE /user_data delete_all_user_data", "create_resource_requirement\n", "create_resource_requirements\n",
		"get_resource_requirement\n", "get_resource_requirements\n", "update_resource_requirement\n", "update_resource_requirements\n",
	).Replace(text)
	served := map[string]bool{}
	for _, op := range api.Operations(api.Document()) {
		served[op.Method+" "+op.Path+" "+op.OperationID] = true
	}
	wanted := strings.Split(strings.TrimSpace(text), "\n")
	for _, route := range wanted {
		if !served[route] {
			t.Errorf("%s is not served", route)
		}
	}
	if len(wanted) != 133 {
		t.Errorf("the contract has 133 operations that belay serves, and this list has %d", len(wanted))
	}
}
