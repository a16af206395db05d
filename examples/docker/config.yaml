# Two more executors beside the built-in docker. A job or workflow picks one with `executor:`.
executors:
  # For code that should reach nothing but its own folder.
  sealed:
    plugin: docker
    network: none
    pull: never

  # For many short jobs, which would spend most of their time starting containers.
  shared:
    plugin: docker
    reuse: true
    max_containers: 4
