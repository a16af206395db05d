# A part of ../sub-workflows.yaml, which sets $SITE.
name: site
jobs:
  - name: measure
    command: seq 1 10 > "$TORC_OUTPUT_DIR/$SITE.data"
  - name: summarize
    depends_on: [measure]
    command: echo "$SITE has $(wc -l < "$TORC_OUTPUT_DIR/$SITE.data") readings" > "$TORC_OUTPUT_DIR/$SITE.summary"
