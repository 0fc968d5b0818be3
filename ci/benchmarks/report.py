"""Results as a table: for a terminal, for docs/performance.md, and in brief for the README."""

import re
import statistics
from collections.abc import Iterable, Sequence
from pathlib import Path

from rig.util import RigError, print_table

from .figures import SOCKET, VM, Figure, Results, quantity
from .presentations import CPU
from .schedule import NAMES, TIMED_PROGRAMS

Table = list[list[str]]

_ORDER = [row for name in NAMES for row in (name, name + CPU)]
_START, _END = "<!-- ci/bench --write-docs replaces from here -->", "<!-- to here -->"


def _number(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio >= 0.01 else f"{ratio:.1g}"


def spread(ratios: Sequence[float]) -> str:
    """The median, with the lowest and the highest."""
    ends = f"{_number(min(ratios))}–{_number(max(ratios))}" if len(ratios) > 1 else "one turn"
    return f"{_number(statistics.median(ratios))} ({ends})"


def _ratio(results: Results, name: str, transport: str, peer: str, *,
           is_brief: bool = False) -> str:
    figure = results.find(name, transport)
    if not figure or not (ratios := figure.ratios(peer)):
        failed = [driver for driver in ("vesper", peer)
                  if results.count_failures(name, transport, driver)]
        return f"{failed[0].capitalize()} failed" if failed else ""
    return _number(statistics.median(ratios)) if is_brief else spread(ratios)


def _titles(results: Results) -> dict[str, str]:
    titles = {failure[0]: "" for failure in results.failures}
    titles.update({figure.name: figure.title for figure in results.figures})
    return {name: titles[name] for name in _ORDER if name in titles}


def table(results: Results) -> Table:
    def cost(name: str, transport: str) -> str:
        figure = results.find(name, transport)
        return quantity(figure.cost, figure.unit) if figure else ""

    return [["name", "workload", "VM", "over Mesa", "socket", "over Mesa", "over lavapipe"],
            *([name, title, cost(name, VM), _ratio(results, name, VM, "mesa"),
               cost(name, SOCKET),
               *(_ratio(results, name, SOCKET, peer) for peer in ("mesa", "lavapipe"))]
              for name, title in _titles(results).items())]


def headline(results: Results) -> Table:
    """The programs, and the rows with the lowest and the highest ratio of all."""
    def ratio(figure: Figure) -> float:
        return statistics.median(figure.ratios("mesa"))

    titles = _titles(results)
    rows = [(name, titles[name] or name) for name in TIMED_PROGRAMS if name in titles]
    if compared := [figure for figure in results.figures if figure.ratios("mesa")]:
        rows += [(figure.name, f"**the {word} row:** {figure.title}") for word, figure in (
            ("best", min(compared, key=ratio)), ("worst", max(compared, key=ratio)))]
    return [["Vesper's cost over Mesa's", "in the VM", "over the socket"],
            *([title, *(_ratio(results, name, transport, "mesa", is_brief=True)
                        for transport in (VM, SOCKET))] for name, title in rows)]


def show(results: Results) -> None:
    for name, transport, driver, why in results.failures:
        print(f"{name} ({transport}) failed on {driver}: {why}\n")
    print_table([[name, *cells] for name, _, *cells in table(results)])
    print(results.machine)


def _markdown(rows: Table) -> Iterable[str]:
    header, *body = rows
    return (f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *body))


def _replace(page: Path, lines: Iterable[str]) -> None:
    text = "\n".join([_START, "", *lines, "", _END])
    content, count = re.subn(f"{_START}.*?{_END}", lambda _: text, page.read_text(),
                             flags=re.DOTALL)
    if count != 1:
        raise RigError(f"{page} must have one `{_START}`, and then `{_END}`")
    page.write_text(content)


def rewrite_docs(checkout: Path, results: Results) -> None:
    header, *rows = table(results)
    _replace(checkout / "docs/performance.md", [
        results.machine, "", *_markdown([header, *([f"`{name}`", *rest] for name, *rest in rows)])])
    _replace(checkout / "README.md", _markdown(headline(results)))
