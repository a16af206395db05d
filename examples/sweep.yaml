# One entry becomes six jobs, and a pattern waits for all of them.
name: sweep
parameters:
  rate: 0.1:0.3:0.1
  method: [adam, sgd]
jobs:
  - name: train_{method}_{rate:.2f}
    command: echo "{method} {rate}" > "$TORC_OUTPUT_DIR/$TORC_JOB_NAME.txt"
    use_parameters: [rate, method]
  - name: pair_{i:02d}
    command: echo "{i} is {word}"
    parameter_mode: zip
    parameters: {i: 1:3, word: [one, two, three]}
  - name: collect
    command: cat "$TORC_OUTPUT_DIR"/train_*.txt
    depends_on_regexes: [^train_]
