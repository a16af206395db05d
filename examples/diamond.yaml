# Four jobs in a diamond. Nobody lists a dependency: the files give them.
name: diamond

files:
  - {name: numbers, path: output/numbers.txt}
  - {name: sum, path: output/sum.txt}
  - {name: count, path: output/count.txt}
  - {name: mean, path: output/mean.txt}

jobs:
  - name: generate
    command: seq 1 99 > ${files.output.numbers}
  - name: sum
    command: awk '{ s += $1 } END { print s }' ${files.input.numbers} > ${files.output.sum}
  - name: count
    command: wc -l < ${files.input.numbers} > ${files.output.count}
  - name: mean
    command: echo $(( $(cat ${files.input.sum}) / $(cat ${files.input.count}) )) | tee ${files.output.mean}
