"""Starts and stops the servers that a measurement needs, on free ports of loopback."""

import contextlib
import os
import random
import socket
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PORT_COUNT = 10
START_TIMEOUT_SECONDS = 30


def free_ports() -> int:
    """Returns the first of ten free ports in a row. They are below the range that the kernel gives to clients."""
    while True:
        base = random.randrange(10000, 30000, PORT_COUNT)
        with contextlib.ExitStack() as held, contextlib.suppress(OSError):
            for port in range(base, base + PORT_COUNT):
                for kind in socket.SOCK_STREAM, socket.SOCK_DGRAM:
                    held.enter_context(socket.socket(type=kind)).bind(("127.0.0.1", port))
            return base


def wait_for_port(port: int, server_name: str) -> None:
    """Returns once a server that has just been started accepts connections."""
    deadline = time.monotonic() + START_TIMEOUT_SECONDS
    while time.monotonic() < deadline:
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return
        time.sleep(0.02)
    raise SystemExit(f"tools/bench: {server_name} did not start")


class ServerGroup(contextlib.ExitStack):
    """Servers that share a folder, an environment and ten ports. They stop at `close`, or when a `with` block ends."""

    label: str

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        self.port = free_ports()
        self.servers: dict[str, int] = {}
        self.environment = {"PATH": f"{os.environ['PATH']}:/usr/sbin"}
        folder.mkdir(parents=True)

    def run(self, *command: object, stdin: str = "") -> str:
        """Runs a command to its end and returns its output. If it fails, so does the benchmark."""
        done = subprocess.run([str(word) for word in command], env=self.environment, input=stdin,
                              capture_output=True, text=True)
        if done.returncode != 0:
            raise SystemExit(f"tools/bench: {command[0]} failed for {self.label} with status {done.returncode}: "
                             f"{done.stderr}")
        return done.stdout

    def serve(self, *command: object, pass_fds: Sequence[int] = (), name: str = "",
              variables: dict[str, str] | None = None) -> None:
        """Starts a server, whose output goes to a file in the folder. Its name is by default its program's."""
        name = name or Path(str(command[0])).name
        with open(self.folder / f"{name}.out", "w") as log:
            server = subprocess.Popen([str(word) for word in command], env=self.environment | (variables or {}),
                                      stdin=subprocess.DEVNULL, stdout=log, stderr=log, pass_fds=pass_fds)
        self.callback(server.wait)
        self.callback(server.terminate)
        self.servers[name] = server.pid

    def pids(self) -> str:
        """Returns the ids of the servers and of the processes that they have forked, separated by spaces."""
        children = [Path(f"/proc/{pid}/task/{pid}/children").read_text() for pid in self.servers.values()]
        return " ".join([*map(str, self.servers.values()), *children])

    def lower_priority(self) -> None:
        """Lets other processes have the CPU before the servers. Linux keeps a priority for each thread."""
        for pid in self.servers.values():
            for thread in os.listdir(f"/proc/{pid}/task"):
                with contextlib.suppress(ProcessLookupError):
                    os.setpriority(os.PRIO_PROCESS, int(thread), min(os.nice(0) + 10, 19))

    def megabytes(self, field: str) -> float:
        """Returns the memory of the largest server. `field` is VmRSS for now, or VmHWM for the most so far."""
        lines = [line.split() for pid in self.servers.values() for line in open(f"/proc/{pid}/status")]
        return max(int(line[1]) for line in lines if line[0] == field + ":") * 1024 / 1e6
