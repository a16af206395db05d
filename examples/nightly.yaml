# Any workflow file can be scheduled:
#   belay schedules add examples/nightly.yaml --cron "0 2 * * *"
name: nightly
jobs:
  - name: disk_usage
    command: echo "$(date) $(du -sk . | cut -f1) KiB" >> "$TORC_OUTPUT_DIR/usage.txt"
