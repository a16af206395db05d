"""Prints the seconds that HyperQueue takes for a sweep or a chain of `true` jobs, on two cores."""

import sys
import time
from pathlib import Path

from hyperqueue import Job
from hyperqueue.cluster import LocalCluster, WorkerConfig


def main(shape: str, count: int) -> None:
    began = time.monotonic()
    Path("server").mkdir()
    with LocalCluster(str(Path("server").resolve())) as cluster:
        while not Path("server/hq-current/access.json").exists():  # the server starts in the background
            time.sleep(0.001)
        cluster.start_worker(WorkerConfig(cores=2))
        job = Job()
        for _ in range(count):
            job.program(["bash", "-c", "true"], deps=job.tasks[-1:] if shape == "chain" else [])
        client = cluster.client()
        client.wait_for_jobs([client.submit(job)])
        print(time.monotonic() - began)


main(sys.argv[1], int(sys.argv[2]))
