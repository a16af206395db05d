name: samples
parameters_file: parts/samples.csv
jobs:
  - name: measure_{sample}
    command: seq {kelvin} > {outputs}
    outputs: readings/{sample}.txt
  - name: count_{sample}
    command: wc -l {inputs} > {outputs}
    inputs: readings/{sample}.txt
    outputs: counts/{sample}.txt
  - name: merge
    command: cat {inputs} > {outputs}
    inputs: counts/{sample}.txt
    outputs: all_counts.txt
