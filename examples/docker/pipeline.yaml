# Jobs in containers and on the host, in one workflow. They share the working folder.
#   belay run examples/docker/pipeline.yaml
name: docker_pipeline

resource_requirements:
  - name: small
    num_cpus: 1
    memory: 128m

jobs:
  - name: prepare
    command: mkdir -p squares

  # Each of these gets a fresh container with one CPU and 128 MiB.
  - name: square_{n}
    image: busybox
    resource_requirements: small
    parameters:
      n: "1:4"
    depends_on: [prepare]
    command: expr {n} \* {n} > squares/{n}.txt

  # A command that is a list runs with no shell.
  - name: total
    image: busybox
    depends_on_regexes: [^square_]
    command: [awk, '{ sum += $1 } END { print sum > "total.txt" }', squares/1.txt, squares/2.txt, squares/3.txt, squares/4.txt]
