# Run it, delete output/squares.txt, and then:
#   belay resume
#   belay ro-crate export
name: reruns
enable_ro_crate: true
files:
  - {name: numbers, path: output/numbers.txt}
  - {name: squares, path: output/squares.txt}
jobs:
  - name: count
    command: seq 5 > ${files.output.numbers}
  - name: square
    command: awk '{print $1 * $1}' ${files.input.numbers} > ${files.output.squares}
  - name: show
    command: cat ${files.input.squares}
