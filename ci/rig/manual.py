"""What a reader of the manual would trip over: a dead link, or what a merge has left behind."""

import re
from collections.abc import Iterator
from pathlib import Path

_CODE = re.compile(r"^```.*?^```", re.MULTILINE | re.DOTALL)
_CONFLICT = re.compile(r"^(<{7} |={7}$|>{7} )")
_HEADING = re.compile(r"^#+ (.*)", re.MULTILINE)
_LINK = re.compile(r"\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)")


def _anchors(page: Path) -> set[str]:
    headings = _HEADING.findall(_CODE.sub("", page.read_text()))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def findings(page: Path) -> Iterator[str]:
    """Each begins with a line's number."""
    for number, line in enumerate(page.read_text().splitlines(), 1):
        if _CONFLICT.match(line):
            yield f"{number}: the marker of a merge conflict"
        for name, anchor in _LINK.findall(line):
            target = page.parent / name if name else page
            if not target.exists():
                yield f"{number}: there is no {name}"
            elif anchor and anchor not in _anchors(target):
                yield f"{number}: {target.name} has no heading for #{anchor}"
