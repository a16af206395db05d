name: plain
resource_requirements:
  - {name: small, num_cpus: 1, memory: 1g, runtime: PT1M}
jobs:
  - {name: one, command: "true", resource_requirements: small}
