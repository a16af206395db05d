# Slurm is a script that lists one partition, and takes no job.
executors:
  slurm:
    commands:
      sinfo: [sh, -c, "echo 'main*|up|64|512000|2-00:00:00|1-infinite|NO|2|1|OFF|gpu:a100:4'"]
      sbatch: ["false"]
      squeue: ["true"]
      sacct: ["true"]
      scancel: ["true"]
