# A site profile and the Slurm options that go with it. Try it with:
#   belay --config examples/profiles/campus.yaml hpc show campus
executors:
  slurm:
    preamble: module load gcc openmpi
    directives: {constraint: infiniband}

hpc:
  profiles:
    campus:
      display_name: Campus cluster
      detect_hostname: ^login\d+\.hpc\.example\.edu$
      default_account: physics
      partitions:
        - {name: batch, cpus_per_node: 64, memory_mb: 250000, max_walltime_secs: 172800, shared: true, default: true}
        - {name: himem, cpus_per_node: 64, memory_mb: 1000000, max_walltime_secs: 86400, max_nodes: 4}
        - {name: gpu, cpus_per_node: 32, memory_mb: 500000, gpus_per_node: 4, max_walltime_secs: 86400, shared: true, default_qos: gpu}
        - {name: debug, cpus_per_node: 64, memory_mb: 250000, max_walltime_secs: 1800, requires_explicit_request: true}
