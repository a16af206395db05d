"""A belay executor written from executor.proto alone. Each allocation is a worker on this machine.

Start at the class Executor.
"""

import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import executor_pb2 as pb
import executor_pb2_grpc
import grpc


def sessions_of(tag: str) -> dict[int, int]:
    """Map each process of an allocation to its session. They all inherit its tag."""
    marker = f"BELAY_ALLOCATION={tag}".encode()
    found = {}
    for path in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):  # another user's, or just ended
            if marker in (path / "environ").read_bytes().split(b"\0"):
                found[int(path.name)] = os.getsid(int(path.name))
    return found


class Executor(executor_pb2_grpc.ExecutorServicer):
    """Keeps nothing that it needs after a restart: /proc is its scheduler."""

    def __init__(self) -> None:
        self.max_workers = 1
        self.logs = Path()
        self.children: dict[str, subprocess.Popen[bytes]] = {}

    def Configure(self, request: pb.ConfigureRequest, context: grpc.ServicerContext) -> pb.ConfigureResponse:
        options = json.loads(request.options_json or "{}")
        self.max_workers = options.pop("max_workers", 1)
        if options or type(self.max_workers) is not int or self.max_workers < 1:
            message = f"executors.{request.name}: the only option is max_workers, a number above 0"
            context.abort(grpc.StatusCode.FAILED_PRECONDITION, message)
        self.logs = Path(request.dir)
        return pb.ConfigureResponse()

    def Describe(self, request: pb.DescribeRequest, context: grpc.ServicerContext) -> pb.DescribeResponse:
        return pb.DescribeResponse(
            version="1.0", reach=pb.REACH_HOST, pooled=True, max_allocations=self.max_workers, poll_interval_ms=500
        )

    def Submit(self, request: pb.SubmitRequest, context: grpc.ServicerContext) -> pb.SubmitResponse:
        try:
            with (self.logs / "worker.log").open("ab") as log:
                # With a session and files of its own, the worker outlives this plugin.
                worker = subprocess.Popen(
                    list(request.command),
                    env={**os.environ, **request.env},
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,
                )
        except OSError as error:
            context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, f"cannot start the worker: {error}")
        self.children[request.tag] = worker
        return pb.SubmitResponse(handle=str(worker.pid))

    def Poll(self, request: pb.PollRequest, context: grpc.ServicerContext) -> pb.PollResponse:
        return pb.PollResponse(statuses=[self.status_of(ref) for ref in request.refs])

    def status_of(self, ref: pb.Ref) -> pb.Status:
        # A child that has only just started may not show its environment yet.
        if (child := self.children.get(ref.tag)) and child.poll() is None:
            return pb.Status(state=pb.STATE_RUNNING, handle=str(child.pid))
        self.children.pop(ref.tag, None)
        if sessions := sessions_of(ref.tag):
            return pb.Status(state=pb.STATE_RUNNING, handle=ref.handle or str(min(sessions.values())))
        state = pb.STATE_ENDED if ref.handle else pb.STATE_GONE
        return pb.Status(state=state, handle=ref.handle, reason="the worker process is gone")

    def Cancel(self, request: pb.CancelRequest, context: grpc.ServicerContext) -> pb.CancelResponse:
        for pid in sessions_of(request.ref.tag):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        return pb.CancelResponse()


def main() -> None:
    if os.environ.get("BELAY_PLUGIN") != "executor":
        sys.exit("This is a plugin, which belay starts. Try `belay plugins check python`.")
    socket = Path(os.environ["PLUGIN_UNIX_SOCKET_DIR"], "plugin.sock")
    server = grpc.server(ThreadPoolExecutor(max_workers=4))
    executor_pb2_grpc.add_ExecutorServicer_to_server(Executor(), server)
    server.add_insecure_port(f"unix:{socket}")
    server.start()
    print(f"1|1|unix|{socket}|grpc", flush=True)
    sys.stdin.read()  # ends when the daemon closes the plugin, or dies
    server.stop(grace=None)


if __name__ == "__main__":
    main()
