# A value that is put into a command, and one that a job writes for the next. The jobs need belay on their PATH.
name: user-data
user_data:
  - {name: settings, data: {threshold: 3}}
  - {name: answer, is_ephemeral: true}
jobs:
  - name: compute
    command: echo '${user_data.input.settings}' && belay user-data update answer --data 42
    output_user_data: [answer]
  - name: report
    command: belay user-data get answer
    input_user_data: [answer]
