# Commands that run when a trigger fires. They run in the output folder.
name: actions
jobs:
  - name: sample_{i}
    command: echo $((RANDOM % 100)) > "$TORC_OUTPUT_DIR/scratch/{i}.txt"
    parameters: {i: "1:4"}
actions:
  - trigger_type: on_workflow_start
    action_type: run_commands
    commands: [mkdir -p scratch]
  - trigger_type: on_jobs_complete
    action_type: run_commands
    job_name_regexes: [^sample_]
    commands: [sort -n scratch/*.txt > samples.txt]
  - trigger_type: on_workflow_complete
    action_type: run_commands
    commands: [tar -cf scratch.tar scratch]
