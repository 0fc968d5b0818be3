"""How the guest's CPU time for a frame grows with the frame's size.

Lavapipe draws on the cores that run the guest, which counts the time that it loses as its own. So
the host here is a hardware driver on drm-shim, which does the same work for a frame of any size.
"""

import statistics
from dataclasses import replace

from rig.host import Host
from rig.util import RigError, step

from .figures import quantity
from .measure import Bench
from .presentations import ROUTES, SIZES, WESTON_ON_VULKAN, Presentation
from .report import Table, spread

NAME = "scale-frames"
_TURNS = 9


def host(base: Host) -> Host:
    return replace(base, host_gpu=base.host_gpu or "radv")


def measure(bench: Bench, rounds: int) -> Table:
    """The paths that copy are there to show that growth would be seen."""
    times: dict[Presentation, list[float]] = {}
    for turn in range(min(rounds, _TURNS)):
        workloads = [Presentation(*route, size) for route in ROUTES
                     for size in (SIZES[::-1] if turn % 2 else SIZES)]
        with step(f"{NAME}: turn {turn + 1}", patience=60):
            outputs = bench.present(WESTON_ON_VULKAN, [(each, "vesper") for each in workloads])
        for workload, output in zip(workloads, outputs):
            try:
                times.setdefault(workload, []).append(workload.read("vesper", output)[1])
            except ValueError as error:
                raise RigError(f"{workload.title} failed: {error}") from error

    table = [["system", "path", *(f"{width}×{height}" for width, height in SIZES), "ratio"]]
    for route in ROUTES:
        small, large = (times[Presentation(*route, size)] for size in SIZES)
        table.append([*route, *(quantity(statistics.median(each), "ns") for each in (small, large)),
                      spread([after / before for before, after in zip(small, large)])])
    return table
