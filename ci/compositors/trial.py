"""Runs one row: starts its desktop, and shows each client on it in turn."""

import re
import shlex
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from rig import bundles
from rig.util import Env

from . import rows, showcase
from .guest import Camera, Program, Shell
from .judges import Failure, Judge, Moving, Numbered
from .picture import Picture
from .rows import Row

CLIENTS = ("vkcube", "zink", "frames", "vkmark")
_GLANCE = 0.25
_PATH = re.compile(r"^vesper: info: swapchain of .*?, by (.*)$", re.MULTILINE)
_GLMARK2 = {"wayland": "glmark2-wayland", "xcb": "glmark2"}


@dataclass(frozen=True)
class Settings:
    clients: Sequence[str]
    frames: int
    is_early: bool
    screenshot: Path | None
    # Only Vesper says which path it takes.
    is_vesper: bool
    # The host has no stub, and so no dma-bufs.
    is_plain: bool
    # The most microseconds that the host holds any program's batch.
    delay: int
    # How many seconds anything may go without progress.
    patience: float


@dataclass(frozen=True)
class Client:
    name: str
    command: str
    judge: Judge
    env: Env = field(default_factory=dict)
    # What it must print.
    proof: str = ""
    has_swapchain: bool = True


@dataclass(frozen=True)
class Line:
    client: str
    path: str
    result: str
    has_failed: bool = False


def _zink_client(system: str) -> Client:
    # Glmark2 would take the display's largest mode.
    if system == "display":
        return Client("zink", "stdbuf -oL kmscube --nonblocking", Moving("tb"), rows.ZINK,
                      proof="zink Vulkan", has_swapchain=False)
    return Client("zink", f"{_GLMARK2[system]} --size 280x280 --run-forever --benchmark shading",
                  Moving("bB"), rows.ZINK, proof="zink Vulkan")


def _vkmark(row: Row) -> Client:
    """With no options it drives KMS, and imports GBM's buffers. Its fifth scene is blue."""
    script = f"cp -rsn {bundles.vkmark()}/usr /; exec stdbuf -oL vkmark"
    return Client("vkmark", shlex.join(["sh", "-c", script]), Moving("bB"),
                  {} if row.has_gbm else rows.ZINK, proof="[texture]", has_swapchain=False)


def _clients(row: Row, settings: Settings) -> list[Client]:
    early = " early" if settings.is_early else ""
    clients = [
        Client("vkcube", f"vkcube --wsi {row.system} --width 280 --height 280", Moving("t")),
        _zink_client(row.system),
        Client("frames", f"numbered-frames {row.system} {settings.frames}{early}",
               Numbered(settings.frames, may_tear=row.may_tear, may_blank=row.may_blank)),
    ]
    if row.system == "display" and "vkmark" in settings.clients:
        clients.append(_vkmark(row))
    return [client for client in clients if client.name in settings.clients]


class Trial:
    def __init__(self, row: Row, settings: Settings, shell: Shell, camera: Camera) -> None:
        self._row = row
        self._settings = settings
        self._shell = shell
        self._camera = camera
        self._desktop: Program | None = None
        self.programs: list[Program] = []
        self._picture: Picture | None = None
        self.evidence: Picture | None = None

    def _start(self, name: str, command: str, env: Env) -> Program:
        self.programs.append(self._shell.start(name, command, env))
        return self.programs[-1]

    def _probe(self, test: str) -> Program:
        """It ends once the test passes in the guest."""
        return self._shell.start("a probe", f"sh -c 'until {test}; do sleep 2; done'", {})

    def _expect_life(self, *programs: Program) -> None:
        if not self._shell.is_alive():
            raise Failure("the VM stopped")
        for program in filter(None, (self._desktop, *programs)):
            if program.has_ended():
                raise Failure(f"{program.name} ended")

    def _wait(self, what: str, is_done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + self._settings.patience
        while not is_done():
            self._expect_life()
            if time.monotonic() > deadline:
                raise Failure(f"waited in vain for {what}")
            time.sleep(_GLANCE)

    def _watch(self, program: Program, judge: Judge) -> None:
        progress, deadline = -1, 0.0
        for picture in self._camera.pictures(_GLANCE):
            self._picture = picture or self._picture
            if picture and judge.is_content(picture):
                return
            self._expect_life(program)
            if judge.progress != progress:
                progress, deadline = judge.progress, time.monotonic() + self._settings.patience
            if time.monotonic() > deadline:
                raise Failure(f"stuck at {judge.summary()}")

    def _launch(self, client: Client) -> Program:
        return self._start(client.name, client.command, {**self._row.client_env, **client.env})

    def _stop(self, program: Program) -> None:
        if not program.has_ended():
            self._shell.stop(program)
            self._wait(f"{program.name} to end", program.has_ended)

    def _show(self, client: Client) -> Line:
        program = self._launch(client)
        try:
            try:
                self._watch(program, client.judge)
            except Failure:
                self.evidence = self.evidence or self._picture
                raise
            finally:
                self._stop(program)
            if client.proof not in program.output():
                raise Failure(f'it did not say "{client.proof}"')
            if client.has_swapchain and self._settings.is_vesper:
                self._expect_path(_PATH.findall(program.output()))
            result, has_failed = f"ok: {client.judge.summary()}", False
        except Failure as failure:
            result, has_failed = f"FAIL: {failure}", True
        paths = "; ".join(dict.fromkeys(_PATH.findall(program.output())))
        unknown = "not told" if client.has_swapchain else "GBM and KMS, with no swapchain"
        return Line(client.name, paths or unknown, result, has_failed)

    def _expect_path(self, paths: list[str]) -> None:
        if not paths:
            raise Failure("the driver named no path")
        may_copy = self._row.may_copy or self._settings.is_plain
        if not may_copy and any("copied" in path for path in paths):
            raise Failure("the CPU copies its frames")

    def _expect_refusal(self) -> Line:
        """It may exit, or go on with a dark screen."""
        desktop = self._start("the desktop", self._row.command, self._row.env)
        said = self._probe(f"grep -q {self._row.refusal} {desktop.log.name}")
        self._wait("a refusal", lambda: said.has_ended() or desktop.has_ended())
        self._stop(desktop)
        if self._row.refusal not in desktop.output():
            raise Failure("it ended with no word of the cure")
        if "device lost" in desktop.output():
            raise Failure("the device was lost")
        return Line("-", "-", "ok: refused, with the cure")

    def _take_screenshot(self, path: Path) -> None:
        self._start("a terminal", showcase.TERMINAL, self._row.client_env)
        self._wait("the terminal", self._probe(f"test -e {showcase.DONE}").has_ended)
        for client in _clients(self._row, replace(self._settings, clients=CLIENTS[:2])):
            program = self._launch(client)
            self._watch(program, client.judge)
        # The judge of the last may have been content with the other's motion.
        self._wait("glmark2", self._probe(f"grep -q FPS: {program.log.name}").has_ended)
        self._watch(program, Moving("B"))
        assert self._picture
        path.write_bytes(self._picture.png())

    def run(self) -> list[Line]:
        lines = []
        try:
            if self._row.refusal:
                return [self._expect_refusal()]
            if self._row.command:
                self._desktop = self._start("the desktop", self._row.command, self._row.env)
                self._wait("the desktop", self._probe(f"test -e {self._row.sign}").has_ended)
            if self._settings.screenshot:
                self._take_screenshot(self._settings.screenshot)
                return [Line("-", "-", f"ok: saved {self._settings.screenshot}")]
            for client in _clients(self._row, self._settings):
                self._expect_life()
                lines.append(self._show(client))
        except Failure as failure:
            lines.append(Line("-", "-", f"FAIL: {failure}", True))
        return lines
