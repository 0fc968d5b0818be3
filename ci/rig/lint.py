"""The linters, the type checker, and the rules of the tree that no linter knows."""

import hashlib
import json
import os
import re
import shlex
import subprocess
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from . import layers, manual, runner
from .build import Build, home
from .report import Report, Verdict
from .util import CACHE, CHECKOUT, JOBS, Argv, RigError, attempt, run

_MOST_LINES = 600
_DRIVER_OBJECTS = ("guest/libvulkan_vesper.so.p/", "protocol/libcodec.a.p/")

# These need headers that only ci/programs installs, which compiles them with warnings as errors.
_OUTSIDE_CLIENTS = Path("tests/programs")


def _files(paths: Iterable[Path]) -> Iterator[Path]:
    for path in paths:
        if path.is_dir():
            if not (path / "meson-private").exists():
                yield from _files(item for item in sorted(path.iterdir())
                                  if item.name not in (".git", ".mypy_cache", "__pycache__"))
        elif path.is_file() and path.resolve().is_relative_to(CHECKOUT):
            yield path.resolve().relative_to(CHECKOUT)
        else:
            raise RigError(f"{path} is not a file of this checkout")


def _language(path: Path) -> str:
    by_suffix = {".c": "c", ".h": "c", ".py": "python", ".sh": "shell", ".bash": "shell",
                 ".md": "markdown"}
    if path.suffix in by_suffix:
        return by_suffix[path.suffix]
    with (CHECKOUT / path).open("rb") as file:
        first = file.readline(100)
    if re.match(rb"#!.*python", first):
        return "python"
    return "shell" if re.match(rb"#!.*sh\b|# shellcheck", first) else "other"


def _findings(argv: Argv) -> str:
    result = attempt(argv, cwd=CHECKOUT)
    return "" if result.returncode == 0 else result.stdout or f"{argv[0]} failed\n"


def _length(files: Sequence[Path]) -> str:
    return "".join(f"{path}: more than {_MOST_LINES} lines: give it one job\n" for path in files
                   if (CHECKOUT / path).read_text().count("\n") > _MOST_LINES)


def _manual(files: Sequence[Path]) -> str:
    return "".join(f"{path}:{line}\n" for path in files
                   for line in manual.findings(CHECKOUT / path))


def _layers(files: Sequence[Path]) -> str:
    # This build has every optional feature, and the calls that only assertions make.
    build = Build("debug")
    build.configure()
    entries = [entry for entry in json.loads((build.path / "compile_commands.json").read_text())
               if entry["output"].startswith(_DRIVER_OBJECTS)]
    if not entries:
        raise RigError(f"the build has no objects in {' or '.join(_DRIVER_OBJECTS)}")
    build.compile(*(entry["output"] for entry in entries))
    objects = {(build.path / entry["file"]).resolve(): build.path / entry["output"]
               for entry in entries}
    tree = layers.Tree(CHECKOUT, build.path)
    paths = [tree.checkout / path for path in files]
    graph = layers.Graph(tree, paths, objects)
    return "".join(f"{line}\n" for line in graph.findings(map(tree.node, paths)))


def _mypy(files: Sequence[Path]) -> str:
    # Modules are named from the directory above their package. Every script is called __main__.
    groups: dict[Path, list[Path]] = defaultdict(list)
    for path in files:
        top = next(up for up in path.parents if not (CHECKOUT / up / "__init__.py").exists())
        groups[top if path.suffix else path].append(path)
    cache = home("mypy")
    return "".join(_findings(["mypy", "--no-error-summary", "--cache-dir", cache, *group])
                   for group in groups.values())


def _tidy_one(path: Path, flags: list[str] | None, directory: Path) -> str:
    if flags is None:
        return f"{path}: no meson.build compiles it\n"
    source = CHECKOUT / path
    # The analyser is slow, so remember what was clean.
    text = subprocess.run(["clang", "-E", "-CC", "-dD", "-P", *flags, source], cwd=directory,
                          capture_output=True).stdout
    key = hashlib.sha256(text + source.read_bytes() + (CHECKOUT / ".clang-tidy").read_bytes())
    clean = CACHE / "tidy" / key.hexdigest()
    if clean.exists():
        return ""
    headers = f"--header-filter={re.escape(str(CHECKOUT))}/"
    result = attempt(["clang-tidy", "--quiet", headers, source, "--", *flags], cwd=directory)
    if result.returncode != 0:
        return re.sub(r"\d+ warnings? generated\.\n", "", result.stdout) or f"{path}: failed\n"
    clean.parent.mkdir(exist_ok=True)
    clean.touch()
    return ""


def _tidy(files: Sequence[Path]) -> str:
    # Clang's build is the one that has the fuzzers too.
    build = Build("fuzz")
    build.configure()
    generated = [name for rule in ("CUSTOM_COMMAND", "CUSTOM_COMMAND_DEP")
                 for name in run(["ninja", "-t", "targets", "rule", rule], cwd=build.path).split()
                 if Path(name).suffix in (".h", ".inc", ".spv")]
    build.compile("build.ninja", *generated)
    flags = {}
    for entry in json.loads((build.path / "compile_commands.json").read_text()):
        words = shlex.split(entry["command"])
        kept = [f"-I{os.path.normpath(build.path / word[2:])}" if word.startswith("-I") else word
                for word in words[1:words.index("-MD")]
                if not word.startswith(("-fsanitize", "-fdiagnostics"))]
        flags[(build.path / entry["file"]).resolve()] = kept
    with ThreadPoolExecutor(JOBS) as pool:
        return "".join(pool.map(
            lambda path: _tidy_one(path, flags.get(CHECKOUT / path), build.path), files))


def _verdict(linter: Callable[[Sequence[Path]], str], files: Sequence[Path]) -> Verdict:
    findings = linter(files)
    return Verdict(failed=["has findings"], output=findings) if findings else Verdict(passed=1)


def check(paths: Iterable[Path], report: Report, *, fix: bool = False) -> None:
    files: dict[str, list[Path]] = defaultdict(list)
    for path in _files(paths):
        files[_language(path)].append(path)

    def tool(*words: str) -> Callable[[Sequence[Path]], str]:
        return lambda names: _findings([*words, *names])

    linters = {
        "length": (_length, files["c"] + files["python"]),
        "manual": (_manual, files["markdown"]),
        "clang-format": (tool("clang-format", "--Werror", "-i" if fix else "-n"), files["c"]),
        "shellcheck": (tool("shellcheck"), files["shell"]),
        "flake8": (tool("flake8"), files["python"]),
        "mypy": (_mypy, files["python"]),
        "layers": (_layers, [path for path in files["c"] if layers.folder(str(path))]),
        "clang-tidy": (_tidy, [path for path in files["c"]
                               if path.suffix == ".c" and path.parent != _OUTSIDE_CLIENTS]),
    }
    for name, (linter, names) in linters.items():
        if names:
            runner.attempt(f"lint/{name}", report, partial(_verdict, linter, names))
