"""The rows of ci/hosts. Each is a command of another script, so that it can be repeated alone."""

import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from .hardware import GPUS
from .report import Verdict, judge
from .target import Result

_SECONDS = 900


@dataclass(frozen=True)
class Row:
    name: str
    host: str
    what: str
    argv: list[str]
    judge: Callable[[Result], Verdict]
    # Why it cannot be run, if so.
    absence: str = ""


def _in_vm(name: str, host: str, options: str, what: str, command: str, *, tap: bool = True,
           absence: str = "") -> Row:
    argv = shlex.split(f"ci/vm {options} --timeout {_SECONDS} -- {command}")
    return Row(name, host, what, argv, partial(judge, tap=tap), absence)


def _check(name: str, host: str, options: str, *, skip: str = "", absence: str = "") -> Row:
    what, command = "vesper check", "vesper check --tap --strict"
    if skip:
        what, command = f"{what}, but {skip}", f"{command} --skip {skip}"
    return _in_vm(name, host, options, what, command, absence=absence)


def _no_server(name: str, qemu: str, options: str) -> Row:
    return _in_vm(name, f"no render server, {qemu}", f"{options} --render-server missing",
                  "no device; the doctor names it", "ci/scenarios/no-render-server", tap=False)


def judge_extensions(result: Result) -> Verdict:
    """Reads what `ci/cts --extensions` prints."""
    found = re.search(r"and Mesa ([1-9]\d*)\..*^Only Mesa: \d+(.*)", result.stdout,
                      re.DOTALL | re.MULTILINE)
    if not found:
        return Verdict(failed=["no list of extensions"], output=result.stdout + result.stderr)
    lacking = found[2].split()
    return Verdict(passed=int(found[1]) - len(lacking), output=result.stdout, failed=lacking)


def _extensions(name: str, gpu: str, options: str) -> Row:
    return Row(name, f"Debian testing, {gpu}", "Mesa's extensions",
               shlex.split(f"ci/cts --extensions --testing --vm {options}"), judge_extensions)


def _hardware(gpu: str, cts: Path | None) -> Row:
    return Row(gpu, f"{gpu} on drm-shim", f"tests, vkmark, glmark2{', CTS' if cts else '; no CTS'}",
               ["ci/hardware", gpu, *(["--cts", str(cts)] if cts else [])],
               partial(judge, tap=True))


def rows(own_renderer: Path | None, cts: Path | None) -> list[Row]:
    """The slowest come first, so that the quick ones fill the gaps."""
    return [
        _check("aarch64", "aarch64 guest, 4 KiB pages", "--guest aarch64"),
        _check("aarch64-16k", "aarch64 guest, 16 KiB pages", "--guest aarch64-16k"),
        _check("virgl-1.0", "virglrenderer 1.0, from --virglrenderer",
               shlex.join(["--virglrenderer", str(own_renderer)]),
               absence="" if own_renderer else "Debian has no 1.0; give --virglrenderer"),
        _check("stable", "virglrenderer 1.1, Linux 6.12", ""),
        _check("testing", "virglrenderer 1.3, the newest Linux", "--testing"),
        _check("linux-6.1", "virglrenderer 1.1, Linux 6.1", "--kernel 6.1", skip="opaque_fd"),
        _check("small-queue", "a small control queue", "--backports --direct-descriptors"),
        _check("threads", "thread workers", "--backports --render-server thread"),
        _check("blocking", "a submit that blocks", "--stub --host-env VESPER_STUB=blocking=1"),
        *(_hardware(gpu, cts) for gpu in GPUS),
        _in_vm("devices", "a 2D device, then one with Venus", "--gpu 2d,venus",
               "doctor; vesper check C5 V8 V9",
               "sh -c 'vesper doctor | grep -q renderD129 && "
               "vesper check --tap --strict C5 V8 V9'"),
        _in_vm("threads-kill", "thread workers", "--backports --render-server thread",
               "a kill behind a shut gate",
               "test-vm-hosts-shut_gate --tap --skip 'process_workers_*'"),
        _in_vm("dri3", "Debian testing, Xwayland on virgl", "--testing --stub",
               "DRI3 in every mode", "test-wsi-dri3 --tap"),
        _in_vm("display", "Debian testing", "--testing --stub", "direct display",
               "test-display-frames --tap --skip 'dma_bufs_*'"),
        # In a VM of its own, since QEMU's window crops later modes to the last dma-buf.
        _in_vm("display-blit", "Debian testing, with dma-bufs", "--testing --stub",
               "direct display of dma-bufs", "test-display-frames --tap 'dma_bufs_*'"),
        _in_vm("display-vkmark", "a bare console", "", "vkmark, and the console's return",
               "test-display-programs --tap --skip 'vkcube*' '*console*'"),
        _in_vm("display-vkcube", "Debian testing, a bare console", "--testing", "vkcube",
               "test-display-programs --tap 'vkcube*'"),
        _extensions("extensions", "lavapipe", "--stub"),
        _extensions("extensions-radv", "radv on drm-shim", "--host-gpu radv"),
        _in_vm("surfaces", "Debian testing, lavapipe", "--testing --stub",
               "Mesa's surface formats, modes and usage", "test-wsi-offers --tap"),
        _in_vm("surfaces-radv", "Debian testing, radv on drm-shim", "--testing --host-gpu radv",
               "the same, for dma-bufs", "test-wsi-offers --tap '*every_protocol*'"),
        _in_vm("present-2", "Debian testing, lavapipe", "--testing",
               "the newest swapchain extensions", "test-wsi-newer --tap --validate"),
        _no_server("no-server", "QEMU 10.0", ""),
        _no_server("no-server-backports", "QEMU 11.1", "--backports"),
    ]
