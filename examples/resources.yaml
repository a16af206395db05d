# Requirements, a time limit and one combined log. Afterwards: belay reports resources ID
name: resources
resource_requirements:
  - {name: small, num_cpus: 1, memory: 512Mi, runtime: 10m}
resource_monitor: {enabled: true, granularity: time_series, sample_interval_seconds: 1}
jobs:
  - name: sort
    command: seq 200000 | sort -r | tail -1
    resource_requirements: small
    timeout: 5m
    stdio: {mode: combined}
