"""Requests that a test in the guest makes of the host, a line at a time, on $VESPER_VM_CONTROL."""

import contextlib
import json
import os
import signal
import socket
import time
from pathlib import Path
from typing import Any


def _children(pid: int) -> list[int]:
    found: list[int] = []
    for task in Path(f"/proc/{pid}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            found += map(int, task.read_text().split())
    return found


def _resident_kib(pid: int) -> int:
    with contextlib.suppress(OSError):
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGESIZE") // 1024
    return 0


class Control:
    def __init__(self, qemu: int, port: socket.socket, monitor: socket.socket) -> None:
        self._qemu = qemu
        self._port = port
        self._monitor = monitor
        self._replies = monitor.makefile()
        self._greeted = False

    def serve(self) -> None:
        """Answers requests until the VM has gone."""
        with contextlib.suppress(OSError), self._port.makefile(errors="replace") as requests:
            for request in requests:
                try:
                    reply = self._answer(request.split())
                except ValueError as error:
                    reply = f"error: {error}"
                self._port.sendall(f"{reply}\n".encode())

    def _answer(self, words: list[str]) -> str:
        # QEMU's child is the render server, which forks a worker for each context.
        servers = _children(self._qemu)
        workers = [worker for server in servers for worker in _children(server)]
        match words:
            case ["kill-renderer" | "stop-renderer" | "continue-renderer" as verb]:
                if not workers:
                    raise ValueError("no context is open")
                numbers = {"kill": signal.SIGKILL, "stop": signal.SIGSTOP,
                           "continue": signal.SIGCONT}
                self._signal(workers, numbers[verb.removesuffix("-renderer")])
            case ["pause", seconds]:
                duration = abs(float(seconds))
                self._execute("stop")
                time.sleep(duration)
                self._execute("cont")
            case ["freeze", seconds]:
                duration = abs(float(seconds))
                self._signal([self._qemu, *servers, *workers], signal.SIGSTOP)
                time.sleep(duration)
                self._signal([self._qemu, *servers, *workers], signal.SIGCONT)
            case ["memory"]:
                return f"ok {sum(map(_resident_kib, servers + workers))}"
            case _:
                raise ValueError(f"unknown request: {' '.join(words)}")
        return "ok"

    @staticmethod
    def _signal(pids: list[int], number: signal.Signals) -> None:
        for pid in pids:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, number)

    def pin_processors(self) -> None:
        """On one core, a processor that spins on the other's lock does so for a whole tick."""
        cores = sorted(os.sched_getaffinity(0))
        for index, processor in enumerate(self._execute("query-cpus-fast")):
            os.sched_setaffinity(processor["thread-id"], [cores[index % len(cores)]])

    def _execute(self, name: str) -> Any:
        if not self._greeted:
            self._greeted = True
            self._execute("qmp_capabilities")
        self._monitor.sendall(json.dumps({"execute": name}).encode())
        for reply in map(json.loads, self._replies):
            if "error" in reply:
                raise ValueError(reply["error"]["desc"])
            if "return" in reply:
                return reply["return"]
        raise ValueError("QEMU has gone")
