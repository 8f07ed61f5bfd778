"""`gcs serve` seen from outside, for the benchmarks and the soak. Needs Linux's /proc."""

import asyncio
import contextlib
import json
import os
import socket
import subprocess
import sys
import time
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Self

ROOT = Path(__file__).resolve().parent.parent
GCS = (sys.executable, "-m", "gcs")


@contextlib.contextmanager
def running(*command: object, **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    """A process that is killed on leaving. It has its own session, since Linux shares cores among those."""
    words = [str(word) for word in command]
    with subprocess.Popen(words, cwd=ROOT, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def cpu_seconds(pid: int) -> float:
    """Of all its threads, without its children."""
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def footprint(pid: int) -> dict[str, float]:
    status = dict(line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return {
        "memory_mb": int(status["VmRSS"].split()[0]) * 1024 / 1e6,
        "peak_memory_mb": int(status["VmHWM"].split()[0]) * 1024 / 1e6,
        "threads": int(status["Threads"]),
        "open_files": len(os.listdir(f"/proc/{pid}/fd")),
        "torch_loaded": "libtorch" in Path(f"/proc/{pid}/maps").read_text(),
    }


def mission(drones: list[str], *steps: str) -> str:
    return f"drones: [{', '.join(drones)}]\nsteps:\n" + "".join(f"  - {step}\n" for step in steps)


class Caller:
    """A client that shares an event loop. A request is on the socket before `ask` first yields."""

    def __init__(self, path: Path) -> None:
        self.socket = socket.socket(socket.AF_UNIX)
        try:
            self.socket.connect(str(path))
        except OSError:
            self.socket.close()
            raise
        self.socket.setblocking(False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.socket.close()

    def tell(self, method: str, /, **params: object) -> None:
        request = {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}
        self.socket.sendall(json.dumps(request).encode() + b"\n")

    async def ask(self, method: str, /, **params: object) -> Any:
        self.tell(method, **params)
        line = b""
        while not line.endswith(b"\n"):
            if not (more := await asyncio.get_running_loop().sock_recv(self.socket, 1 << 16)):
                raise RuntimeError(f"the service hung up during {method}")
            line += more
        answer = json.loads(line)
        if "error" in answer:
            raise RuntimeError(f"{method}: {answer['error']['message']}")
        return answer["result"]


class Daemon:
    def __init__(self, path: Path, process: subprocess.Popen[bytes] | None = None) -> None:
        """Without a process, it runs in ours."""
        self.path, self.process, self.pid = path, process, process.pid if process else os.getpid()

    async def ask(self, method: str, /, **params: object) -> Any:
        with Caller(self.path) as caller:
            return await caller.ask(method, **params)

    async def until(self, condition: Callable[[Any], object], seconds: float = 60) -> None:
        """Until every drone's status meets the condition."""
        deadline = time.monotonic() + seconds
        while not all(map(condition, (await self.ask("status"))["drones"].values())):
            if time.monotonic() > deadline:
                events = (await self.ask("subscribe", topics=[]))["events"]
                events = [event for event in events if event["level"] != "info"][:3]
                raise RuntimeError("the drones are not as needed: " + "; ".join(e["text"] for e in events))
            await asyncio.sleep(0.2)


@contextlib.asynccontextmanager
async def serve(folder: Path, *flags: object, program: Sequence[object] = GCS) -> AsyncIterator[Daemon]:
    """Its socket, state and log are in the folder."""
    path, log = folder / "socket", folder / "serve.log"
    places = ("--socket", path, "--state", folder / "state")
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    with (
        log.open("wb") as stream,
        running(*program, "serve", *flags, *places, stderr=stream, **pipes) as process,
    ):
        while b"serving " not in log.read_bytes():
            if process.poll() is not None:
                raise RuntimeError(f"gcs serve did not start: {log.read_text()}")
            await asyncio.sleep(0.1)
        yield Daemon(path, process)
