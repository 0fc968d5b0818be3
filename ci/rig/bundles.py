"""Packages that are unpacked beside the root rather than installed in it.

That lets one root serve several kernels and guests, and two versions each of Mesa, of QEMU and of
virglrenderer.
"""

import contextlib
import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from .guest import Guest
from .root import APT, DEBIAN_13, TESTING, is_testing
from .util import CACHE, RigError, cached, run, scratch

LIBDIR = "usr/lib/x86_64-linux-gnu"
KERNEL_SUITES = {"6.1": "bookworm", "6.12": "trixie", "newest": "forky"}

# What threaded_renderer() needs in the root.
RENDERER_BUILD_PACKAGES = ("libepoxy-dev", "libgbm-dev", "python3-yaml")

_QEMU = ["qemu-system-common", "qemu-system-data", "qemu-system-gui", "qemu-system-modules-opengl",
         "seabios"]
_FOREIGN_TOOLS = ["bash", "busybox-static", "coreutils", "dash", "grep", "util-linux"]


@contextlib.contextmanager
def _index(suite: str, architecture: str, kind: str = "deb") -> Iterator[tuple[Path, list[str]]]:
    """Gives a directory to work in, and the options with which apt sees `suite` alone."""
    mirror = re.search(r"\S+://\S+", Path("/etc/apt/sources.list").read_text())
    if not mirror:
        raise RigError("the root's sources.list names no mirror: delete the root")
    with scratch() as work:
        (work / "lists/partial").mkdir(parents=True)
        (work / "sources.list").write_text(f"{kind} {mirror[0]} {suite} main\n")
        options = [
            f"-oDir::Etc::SourceList={work}/sources.list", f"-oDir::State::Lists={work}/lists",
            f"-oDir::Cache={work}", "-oDir::State::Status=/dev/null",
            f"-oAPT::Architecture={architecture}", f"-oAPT::Architectures={architecture}",
        ]
        run([*APT, *options, "update"])
        yield work, options


def unpack(suite: str, target: Path, choose: Callable[[list[str]], list[str]],
           architecture: str = "amd64") -> None:
    """Unpacks the packages that `choose` names, given apt's options for looking at `suite`."""
    with _index(suite, architecture) as (work, options):
        run([*APT, *options, "download", *choose(options)], cwd=work)
        for package in work.glob("*.deb"):
            run(["dpkg-deb", "--extract", package, target])


def _with_dependencies(options: list[str], packages: list[str]) -> list[str]:
    plan = run([*APT, *options, "--simulate", "--no-install-recommends", "install", *packages])
    return re.findall(r"^Inst (\S+)", plan, re.MULTILINE)


def kernel(version: str, guest: Guest) -> Path:
    """Returns a directory with lib/modules/, and the image there or in boot/."""
    def image(options: list[str]) -> list[str]:
        # Newer suites split the image into three more packages.
        return [name for name in _with_dependencies(options, [f"linux-image-{guest.flavour}"])
                if re.match(r"linux-(image|base|binary|modules)-\d", name)]

    def fill(target: Path) -> None:
        unpack(KERNEL_SUITES[version], target, image, guest.architecture)
        if not (target / "lib").exists():
            (target / "lib").symlink_to("usr/lib")
        run(["depmod", "--basedir", target, next((target / "lib/modules").iterdir()).name])

    name = f"{version}-{guest.flavour}" if guest.is_foreign else version
    return cached(CACHE / f"linux-{name}", f"fetching Linux {name}", fill)


def foreign_tools(guest: Guest) -> Path:
    """The programs that a guest of another architecture lays over the root's own."""
    suite = (TESTING if is_testing() else DEBIAN_13).suite

    def fill(target: Path) -> None:
        unpack(suite, target, lambda options: _with_dependencies(options, _FOREIGN_TOOLS),
               guest.architecture)

    return cached(CACHE / f"tools-{suite}-{guest.architecture}",
                  f"fetching a shell and its tools for {guest.architecture}", fill)


def backports_qemu(guest: Guest) -> Path:
    name = f"backports-qemu-{guest.cpu}" if guest.is_foreign else "backports-qemu"
    return cached(CACHE / name, "fetching QEMU from Debian's backports",
                  lambda target: unpack("trixie-backports", target, lambda _: [guest.qemu, *_QEMU]))


def vkmark() -> Path:
    """Debian 13's, for Debian testing, which has none. Its files must be linked into a guest."""
    packages = ["vkmark", "libassimp5", "libdraco8", "libminizip1t64", "libpugixml1v5"]
    return cached(CACHE / "vkmark", "fetching vkmark from Debian 13",
                  lambda target: unpack(DEBIAN_13.suite, target, lambda _: packages))


def threaded_renderer() -> Path:
    """Returns the prefix of the root's virglrenderer, built with a thread for each context."""
    suite = (TESTING if is_testing() else DEBIAN_13).suite

    def fill(target: Path) -> None:
        with _index(suite, "amd64", "deb-src") as (work, options):
            run([*APT, *options, "source", "virglrenderer"], cwd=work)
            source = next(path for path in work.glob("virglrenderer-*") if path.is_dir())
            run(["meson", "setup", "--prefix=/", "--buildtype=plain", "-Dc_args=-O1",
                 "-Dvenus=true", "-Drender-server-worker=thread", work / "build", source])
            run(["meson", "install", "-C", work / "build", "--destdir", target])

    return cached(CACHE / f"virglrenderer-threads-{suite}",
                  "building virglrenderer with thread workers", fill)


def installed_mesa(driver: str) -> Path:
    """Returns the manifest of one of the root's own drivers."""
    return next(Path("/usr/share/vulkan/icd.d").glob(f"{driver}_icd*.json"))


def newer_mesa(driver: str) -> Path:
    """Returns the manifest of the `lvp` or `virtio` driver of the newest Mesa for this root."""
    if is_testing():
        return installed_mesa(driver)
    bundle = CACHE / "backports-mesa"

    def fill(target: Path) -> None:
        unpack("trixie-backports", target, lambda _: ["mesa-vulkan-drivers"])
        for name in ("lvp", "virtio"):
            packaged = next(target.glob(f"usr/share/vulkan/icd.d/{name}_icd*.json"))
            manifest = json.loads(packaged.read_text())
            manifest["ICD"]["library_path"] = str(bundle / LIBDIR / f"libvulkan_{name}.so")
            (target / f"{name}.json").write_text(json.dumps(manifest))

    return cached(bundle, "fetching Mesa from Debian's backports", fill) / f"{driver}.json"
