# A job for each row of a table, and one for each line of a file.
name: tables
jobs:
  - name: measure_{sample}
    command: echo "{sample} at {kelvin} K"
    parameters_file: parts/samples.csv
  - name: seed_{seed}
    command: echo {seed}
    parameters:
      seed: "@parts/seeds.txt"
