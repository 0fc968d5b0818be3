"""The workloads of tests/bench/present.c: each path to each window system, and its server."""

import re
import shlex
from dataclasses import dataclass

from applications.catalog import SOURCES
from applications.runs import driver_settings
from rig.util import CHECKOUT, Env, tail

# Ends the name of the row that has a workload's CPU time.
CPU = "-cpu"

_WESTON = str(CHECKOUT / "tests/bench/with-weston")
WESTON_ON_VULKAN = _WESTON, "vulkan"
SIZES = (320, 240), (1920, 1080)
_SYSTEMS = {"Wayland": "wayland", "X11": "xcb"}
# What Vesper logs on each path.
_PATHS = {"zero-copy": ": zero-copy", "blit": ": blitted to", "shm": ": copied "}


@dataclass(frozen=True)
class Presentation:
    system: str
    path: str
    size: tuple[int, int]
    windows: int = 1

    @property
    def title(self) -> str:
        among = f", in one of {self.windows} windows" if self.windows > 1 else ""
        return f"a {self.size[0]}×{self.size[1]} frame on {self.system} by {self.path}{among}"

    @property
    def server(self) -> tuple[str, ...]:
        """A command that runs its arguments beside the server."""
        if self.path == "zero-copy":
            return WESTON_ON_VULKAN
        if (self.system, self.path) == ("X11", "shm"):
            return (str(SOURCES / "with-x11"),)
        return _WESTON, "gl"

    def command(self, env: Env, driver: str, milliseconds: int, timeout: float) -> str:
        """Mesa chooses between the dma-buf paths by what the server offers."""
        settings = {**driver_settings(env, driver), "VESPER_LOG": "info",
                    "VESPER_PRESENT": "auto" if self.path == "zero-copy" else self.path}
        if self.path != "shm":
            settings.update(MESA_VK_WSI_DEBUG="")
        return shlex.join(map(str, [
            "timeout", "--signal=KILL", timeout, "env",
            *(f"{name}={value}" for name, value in settings.items()),
            "bench-present", _SYSTEMS[self.system], *self.size, self.windows, milliseconds]))

    def read(self, driver: str, output: str) -> tuple[float, float]:
        """A frame's time and its CPU time, from output that ends with the status."""
        found = re.search(r"a frame: (\d+) ns, (\d+) ns of CPU", output)
        if not found or not output.endswith("status 0"):
            raise ValueError(tail(output, 10))
        if driver == "vesper" and _PATHS[self.path] not in output:
            raise ValueError(f"it took another path:\n{tail(output, 10)}")
        return float(found[1]), float(found[2])


ROUTES = [(system, path) for system in _SYSTEMS for path in _PATHS]
PRESENTATIONS = {
    **{f"{system.lower()}-{path}-{size[1]}": Presentation(system, path, size)
       for system, path in ROUTES for size in SIZES},
    "x11-1-window": Presentation("X11", "shm", (64, 64)),
    "x11-32-windows": Presentation("X11", "shm", (64, 64), windows=32),
}
