"""The linter finds a dead link and a conflict's markers, and lets a sound page be."""

import tempfile
import unittest
from pathlib import Path

from rig import manual

OTHER = "# Other\n\n## The `vesper` command's flags\n\n```sh\n# a comment\n```\n"


class Manual(unittest.TestCase):
    def findings(self, text: str) -> list[str]:
        top = Path(self.enterContext(tempfile.TemporaryDirectory()))
        (top / "other.md").write_text(OTHER)
        (top / "page.md").write_text(f"# Page\n{text}\n")
        return list(manual.findings(top / "page.md"))

    def test_sound_links_pass(self) -> None:
        self.assertEqual(self.findings("[a](other.md), [b](other.md#the-vesper-commands-flags), "
                                       "[c](#page), [d](https://example.org/#e)"), [])

    def test_a_missing_file_or_heading_is_named(self) -> None:
        self.assertEqual(self.findings("[a](gone.md)\n[b](#other) [c](other.md#a-comment)"),
                         ["2: there is no gone.md", "3: page.md has no heading for #other",
                          "3: other.md has no heading for #a-comment"])

    def test_each_marker_of_a_conflict_is_found(self) -> None:
        found = self.findings(f"{'<' * 7} HEAD\nours\n{'=' * 7}\ntheirs\n{'>' * 7} main")
        self.assertEqual([line.partition(":")[0] for line in found], ["2", "4", "6"])


if __name__ == "__main__":
    unittest.main()
