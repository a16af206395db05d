# Constants, environment variables and YAML anchors.
name: variables
variables: {runs: 2, greeting: hello}
env: {AUDIENCE: world}
x-common: &common
  invocation_script: nice
  priority: 5
jobs:
  - <<: *common
    name: greet_{i}
    command: printenv AUDIENCE MESSAGE
    env: {MESSAGE: "{greeting} number {i}"}
    parameters: {i: "1:{runs}"}
