# A download that fails once, a sweep, and a report. demo.sh kills the worker in the middle.
name: demo

failure_handlers:
  - name: flaky_network
    rules:
      - exit_codes: [75]
        max_retries: 3

jobs:
  - name: download
    failure_handler: flaky_network
    command: |
      if [ "$TORC_ATTEMPT_ID" = 1 ]; then echo "connection refused" >&2; exit 75; fi
      seq 1000 > "$TORC_OUTPUT_DIR/data"

  - name: simulate_{seed}
    depends_on: [download]
    parameters: {seed: "1:6"}
    command: |
      echo $PPID > "$TORC_OUTPUT_DIR/worker_of_{seed}"
      sleep 1
      echo $(( {seed} * $(wc -l < "$TORC_OUTPUT_DIR/data") )) > "$TORC_OUTPUT_DIR/result_{seed}"

  - name: report
    depends_on_regexes: [^simulate_]
    command: cat "$TORC_OUTPUT_DIR"/result_*
