# Allocations written out by hand: one at the start, and two more when the fits are ready.
#   belay submit examples/slurm/explicit.yaml --account YOURS
name: explicit
slurm_defaults:
  comment: belay-example
resource_requirements:
  - {name: one_core, num_cpus: 1, memory: 100m, runtime: PT2M}
slurm_schedulers:
  - {name: setup, account: myproject, walltime: "00:10:00", mem: 200M}
  - {name: fit, account: myproject, walltime: "00:20:00", mem: 200M}
jobs:
  - name: prepare
    command: echo prepared on $(hostname)
    resource_requirements: one_core
    scheduler: setup
  - name: fit_{i}
    command: echo fit {i} in Slurm job $SLURM_JOB_ID
    parameters: {i: "1:4"}
    depends_on: [prepare]
    resource_requirements: one_core
    scheduler: fit
actions:
  - {trigger_type: on_workflow_start, action_type: schedule_nodes, scheduler: setup, scheduler_type: slurm}
  - {trigger_type: on_jobs_ready, action_type: schedule_nodes, scheduler: fit, scheduler_type: slurm, job_name_regexes: [^fit_], num_allocations: 2}
