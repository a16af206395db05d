# Each site's job runs another workflow file, and passes it a variable.
name: survey
jobs:
  - name: site_{site}
    workflow: parts/site.yaml
    env: {SITE: "{site}"}
    parameters: {site: "[north,south]"}
  - name: report
    depends_on_regexes: [^site_]
    command: cat "$TORC_OUTPUT_DIR"/*.summary
