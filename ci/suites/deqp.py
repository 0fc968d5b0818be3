"""Lists and runs the cases of a deqp-vk, and goes on after one that takes it down."""

import fnmatch
import hashlib
import queue
import re
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rig.target import TIMED_OUT, Command, Local, Result, Target
from rig.util import CACHE, Env, RigError, cached, tail

from .compare import CRASH, FAIL, HANG, PASS, UNSUPPORTED, Outcome, Outcomes

PACKAGE = "dEQP-VK"
CASE_SECONDS = 300

_STATUSES = {"Pass": PASS, "QualityWarning": PASS, "CompatibilityWarning": PASS, "Waiver": PASS,
             "NotSupported": UNSUPPORTED, "Timeout": HANG, "Crash": CRASH}
_CASE = re.compile(r"^Test case '(\S+)'\.\.$", re.MULTILINE)
_VERDICT = re.compile(rf"^  ({'|'.join(_STATUSES)}|Fail|\w+Error|DeviceLost) \((.*)", re.MULTILINE)
_TOOK = re.compile(r"^Took ([\d.]+) s$", re.MULTILINE)
_CASE_LIMIT = Path(__file__).with_name("case_limit.py")
# It runs its arguments beside an X server and a Wayland compositor.
WITH_DISPLAYS = (str(Path(__file__).with_name("with-displays")),)
_NEED_DISPLAYS = ("wsi.xcb", "wsi.xlib", "wsi.wayland")
# A start builds the whole of a group's tree, which takes seconds.
_BATCH = 1000
# What a start may take beyond its cases' limits. Only a VM that has frozen needs this.
_SPARE_SECONDS = 3600


def _by_case(stdout: str) -> Iterator[tuple[str, str]]:
    pieces = _CASE.split(stdout)
    return zip(pieces[1::2], pieces[2::2])


def parse(result: Result) -> Outcomes:
    """The outcome of each case that a run of deqp-vk began."""
    outcomes = {}
    for name, text in _by_case(result.stdout):
        if verdict := _VERDICT.search(text):
            outcomes[name] = Outcome(_STATUSES.get(verdict[1], FAIL), verdict[2].removesuffix(")"))
        else:
            outcomes[name] = _death(result)
    return outcomes


def _death(result: Result) -> Outcome:
    if result.status == TIMED_OUT:
        return Outcome(HANG, "over the time limit")
    return Outcome(CRASH, f"exit status {result.status}")


def matcher(patterns: Iterable[str]) -> re.Pattern[str]:
    """Matches each case that one of the globs names, or whose group it names."""
    globs = [f"{PACKAGE}.{pattern.removeprefix(f'{PACKAGE}.')}" for pattern in patterns]
    return re.compile("|".join(fnmatch.translate(glob + rest)
                               for glob in globs for rest in ("", ".*")) or "(?!)")


def _part(name: str) -> str:
    """Cases of one part can share a process. Each window system needs its own surroundings."""
    _, group, subgroup, *_ = *name.split("."), "", ""
    return f"{group}.{subgroup}" if group == "wsi" else group


@dataclass(frozen=True)
class Deqp:
    program: Path

    @property
    def cache(self) -> Path:
        status = self.program.stat()
        identity = f"{self.program} {status.st_size} {status.st_mtime_ns}"
        return CACHE / "cts" / hashlib.sha256(identity.encode()).hexdigest()[:12]

    def command(self, env: Env, log: Path, *options: str) -> Command:
        argv = [str(self.program), f"--deqp-log-filename={log}", "--deqp-shadercache=disable",
                f"--deqp-archive-dir={self.program.parent}", *options]
        return Command(argv, env, log.parent, _SPARE_SECONDS, capture=True)

    def cases(self, pattern: str, env: Env) -> list[str]:
        """The names that match a glob, whose first part must name one group, or be `*`."""
        pattern = pattern.removeprefix(f"{PACKAGE}.")
        group = pattern.partition(".")[0]
        if not re.fullmatch(r"\w+|\*", group):
            raise RigError(f"`{pattern}` must begin with a group's name, as in api.smoke.*")

        def fill(target: Path) -> None:
            options = f"--deqp-case={PACKAGE}.{group}.*", "--deqp-runmode=stdout-caselist"
            result = Local().run(self.command(env, target / "log", *options))
            names = re.findall(r"^TEST: (.*)", result.stdout, re.MULTILINE)
            if result.status != 0 or not names:
                raise RigError(f"{result.stderr}{self.program} lists no group named `{group}`")
            (target / "cases").write_text("\n".join(names))

        key = "every-group" if group == "*" else group
        listing = cached(self.cache / key, f"listing the cases of {key}", fill) / "cases"
        if names := list(filter(matcher([pattern]).match, listing.read_text().split("\n"))):
            return names
        raise RigError(f"no case matches `{pattern}`")


@dataclass(frozen=True)
class Session:
    """A deqp-vk on one driver. A run in which a case fails leaves its logs in `output`."""
    deqp: Deqp
    target: Target
    env: Env
    output: Path
    case_seconds: int = CASE_SECONDS
    jobs: int = 1
    servers: Sequence[str] = WITH_DISPLAYS

    def run(self, cases: Sequence[str]) -> Iterator[Outcomes]:
        self.output.mkdir(parents=True, exist_ok=True)
        parts = defaultdict(list)
        for name in sorted(cases):
            parts[_part(name)].append(name)
        waiting = iter(parts.items())
        ended: queue.SimpleQueue[Outcomes | Exception | None] = queue.SimpleQueue()

        def work() -> None:
            try:
                for part, left in waiting:
                    while left:
                        outcomes = self._start(part, left[:_BATCH])
                        left = [name for name in left if name not in outcomes]
                        ended.put(outcomes)
                ended.put(None)
            except Exception as error:
                ended.put(error)

        for _ in range(self.jobs):
            threading.Thread(target=work, daemon=True).start()
        for _ in range(self.jobs):
            while (item := ended.get()) is not None:
                if isinstance(item, Exception):
                    raise item
                yield item

    def _start(self, part: str, cases: list[str]) -> Outcomes:
        listing, log = self.output / f"{part}.txt", self.output / f"{part}.qpa"
        listing.write_text("".join(f"{name}\n" for name in cases))
        # Cases share a device, so one that loses it would fail those after it.
        command = self.deqp.command(
            self.env, log, f"--deqp-caselist-file={listing}", "--deqp-log-flush=disable",
            "--deqp-log-images=disable", "--deqp-log-shader-sources=disable",
            "--deqp-log-decompiled-spirv=disable", "--deqp-terminate-on-fail=enable")
        argv = ["python3", "-IS", str(_CASE_LIMIT), str(self.case_seconds), *command.argv]
        if part in _NEED_DISPLAYS:
            argv = [*self.servers, *argv]
        result = self.target.run(
            replace(command, argv=argv, timeout=len(cases) * self.case_seconds + _SPARE_SECONDS))
        listing.unlink()
        self._note_times(result.stdout)
        outcomes = parse(result)
        if not outcomes:
            raise RigError(f"{tail(result.stdout + result.stderr + result.host_log, 20)}\n"
                           f"deqp-vk exited with {result.status} before it reached {cases[0]}")
        last = next(reversed(outcomes))
        if result.status not in (0, 1) and outcomes[last].status in (PASS, UNSUPPORTED):
            status, detail = _death(result)
            outcomes[last] = Outcome(status, f"{detail}, after the case had ended")
        failed = [name for name, outcome in outcomes.items()
                  if outcome.status not in (PASS, UNSUPPORTED)]
        if failed:
            log.rename(self.output / f"{failed[0][:200]}.qpa")
            (self.output / f"{failed[0][:200]}.log").write_text(
                f"{result.stdout}\n--- stderr\n{result.stderr}\n--- host\n{result.host_log}")
        log.unlink(missing_ok=True)
        return outcomes

    def _note_times(self, stdout: str) -> None:
        with (self.output / "seconds.txt").open("a") as file:
            file.write("".join(f"{took[1]} {name}\n" for name, text in _by_case(stdout)
                               if (took := _TOOK.search(text))))
