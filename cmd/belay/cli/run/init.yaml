# `belay run FILE` runs this. With --dry-run it only prints the commands.
name: NAME
strict: true               # a command stops at its first error (set -euo pipefail)
resume: true               # after an edit or a failure, `belay run` redoes only what it must
recovery: {enabled: true}  # retry lost jobs, and raise memory or time when they run out

parameters:
  sample: [a, b, c]        # or a value for each file: {glob: data/*.txt}
# parameters_file: samples.csv   # or a table, whose columns are parameters

jobs:
  - name: make_{sample}    # a job for each sample
    command: echo {sample} > {outputs}
    outputs: results/{sample}.txt
    cpus: 1                # also: memory: 4g, gpus: 1, runtime: 2h, retries: 2

  - name: merge            # one job, which waits for the files of every sample
    command: cat {inputs} > {outputs}
    inputs: results/{sample}.txt
    outputs: merged.txt
