"""One turn of each kind of workload: every driver runs it once, one after another."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

from applications.catalog import PROGRAMS
from applications.runs import Runner, driver_settings
from rig.target import Command, Result, Target
from rig.util import CHECKOUT, tail

from .figures import SOCKET, Figure, Results
from .presentations import CPU, PRESENTATIONS, Presentation

# The workloads of `vesper bench` that compare drivers.
CALLS = ("export", "export-work", "submit", "submit-buffer", "wait", "wait-cpu", "queries",
         "poll-query", "poll-event", "poll-counter", "poll-fence", "record", "record-submit",
         "submit-beside", "buffer", "image", "memory", "memory-first", "memory-varied",
         "descriptor", "start", "resident")
# And those that compare two sizes.
SCALING = ("scale-commands", "scale-objects", "scale-submits", "scale-fds", "scale-threads")
# A socket carries no sync_files.
VM_ONLY = {"export", "export-work", "scale-fds"}
# Lavapipe's figure for these would be the GPU's own work or size.
_NOT_DIRECT = {"wait-cpu", "resident"}

_CALL_ROUNDS = 3
_LEAST_FRAMES = 10
# A driver that has failed a workload so often is not given it again.
MOST_FAILURES = 2


@dataclass(frozen=True)
class Bench:
    transport: str
    target: Target
    runner: Runner
    results: Results
    milliseconds: int  # of a program's turn

    def execute(self, *argv: str, timeout: float | None = None) -> Result:
        env = {**self.runner.env, **driver_settings(self.runner.env, "vesper")}
        return self.target.run(Command(argv, env, CHECKOUT, timeout, capture=True))

    def _drivers(self, name: str, turn: int) -> list[str]:
        """Each goes first in turn. Inside the guest lavapipe would be emulated too."""
        has_direct = self.transport == SOCKET and name not in _NOT_DIRECT
        drivers = [driver for driver in ("vesper", "mesa", *(["lavapipe"] if has_direct else []))
                   if self.results.count_failures(name, self.transport, driver) < MOST_FAILURES]
        return drivers[turn % len(drivers):] + drivers[:turn % len(drivers)]

    def _fail(self, name: str, driver: str, why: str) -> None:
        self.results.failures.append([name, self.transport, driver, why])

    def calls(self, names: Sequence[str], turn: int) -> None:
        for name in names:
            drivers = self._drivers(name, turn)
            manifests = [self.runner.env[f"VESPER_ICD_{driver.upper()}"] for driver in drivers]
            result = self.execute("vesper", "bench", "--json", f"--rounds={_CALL_ROUNDS}", name,
                                  *(f"--driver={path}" for path in manifests),
                                  timeout=self.runner.timeout)
            try:
                rows = dict(zip(drivers, json.loads(result.stdout), strict=True))
            except ValueError:
                self._fail(name, "vesper", f"status {result.status}\n{tail(result.stderr, 10)}")
                continue
            for driver, row in rows.items():
                if row["status"] != "ok":
                    self._fail(name, driver, row["message"])
            ours = rows["vesper"]
            self.results.add(
                Figure(name, ours["summary"], self.transport, ours.get("unit", "")),
                {driver: row["median"] for driver, row in rows.items() if row["status"] == "ok"})

    def programs(self, names: Sequence[str], turn: int) -> None:
        for name in names:
            program, costs = PROGRAMS[name], {}
            for driver in self._drivers(name, turn):
                run = self.runner.run(program, self.target, driver, frames=_LEAST_FRAMES,
                                      milliseconds=self.milliseconds)
                if fault := run.fault(program):
                    self._fail(name, driver, f"it {fault}")
                else:
                    costs[driver] = run.nanoseconds
            self.results.add(Figure(name, f"a {program.step} of {program.title}", self.transport),
                             costs)

    def present(self, server: Sequence[str], runs: Sequence[tuple[Presentation, str]]) -> list[str]:
        """Starts the server once, for each workload on its driver. Returns what each printed."""
        script = ""
        for index, (workload, driver) in enumerate(runs):
            command = workload.command(self.runner.env, driver, self.milliseconds,
                                       self.runner.timeout / 6)
            script += f'echo "run {index}"; {command} 2>&1; echo "status $?"\n'
        result = self.execute(*server, "sh", "-c", script, timeout=2 * self.runner.timeout)
        outputs = dict(re.findall(r"run (\d+)\n(.*?status \d+)\n", result.stdout, re.DOTALL))
        return [outputs.get(str(index), f"it did not run:\n{result.stderr}")
                for index in range(len(runs))]

    def presentations(self, names: Sequence[str], turn: int) -> None:
        """They must all need the same server."""
        runs = [(name, driver) for name in names for driver in self._drivers(name, turn)]
        outputs = self.present(PRESENTATIONS[names[0]].server,
                               [(PRESENTATIONS[name], driver) for name, driver in runs])
        costs: dict[str, dict[str, tuple[float, float]]] = {name: {} for name in names}
        for (name, driver), output in zip(runs, outputs):
            try:
                costs[name][driver] = PRESENTATIONS[name].read(driver, output)
            except ValueError as error:
                self._fail(name, driver, str(error))
        for name, pairs in costs.items():
            title = PRESENTATIONS[name].title
            for index, blank in enumerate([
                    Figure(name, title, self.transport),
                    Figure(name + CPU, f"CPU time for {title}", self.transport)]):
                self.results.add(blank, {driver: pair[index] for driver, pair in pairs.items()})
