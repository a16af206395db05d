# A command for each way that a workflow can end. What it prints goes to output/hooks/.
name: hooks
on_success: echo "$BELAY_WORKFLOW_NAME is done"; cat
on_error: echo "$BELAY_FAILED_COUNT failed:"; echo "$BELAY_FAILED_JOBS"
on_cancel: echo "workflow $TORC_WORKFLOW_ID was canceled"
jobs:
  - name: work
    command: echo working
