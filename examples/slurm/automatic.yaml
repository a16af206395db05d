# No scheduler section: belay sizes and submits the allocations.
#   belay run examples/slurm/automatic.yaml --executor slurm --account ACCOUNT --recover
name: automatic

resource_requirements:
  - {name: small, num_cpus: 1, memory: 200m, runtime: PT10M}
  - {name: large, num_cpus: 2, memory: 2g, runtime: PT5M}

jobs:
  - name: sample_{i}
    command: sleep 2; echo "sample {i} on $SLURMD_NODENAME" > sample_{i}.txt
    parameters: {i: "1:8"}
    resource_requirements: small

  # It gets a node, in a partition that has the memory, when the samples are done.
  - name: merge
    command: cat sample_*.txt
    depends_on_regexes: [^sample_]
    resource_requirements: large
