name: flow
description: A job for each way to end
use_pending_failed: true
files:
  - {name: table, path: table.txt}
user_data:
  - {name: settings, data: {rate: 0.1}}
resource_requirements:
  - {name: small, num_cpus: 1, memory: 1g, runtime: PT1M}
actions:
  - {trigger_type: on_workflow_start, action_type: run_commands, commands: ["true"]}
on_error: cat > hook.new && mv hook.new hook.json
jobs:
  - {name: good, command: "echo 1 | tee ${files.output.table}", resource_requirements: small}
  - {name: bad, command: "echo no such table >&2; exit 3", resource_requirements: small, depends_on: [good]}
  - {name: after, command: "cat ${files.input.table}", resource_requirements: small, depends_on: [bad]}
