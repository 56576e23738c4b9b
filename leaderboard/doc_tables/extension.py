"""A Markdown extension for the built manual: its links to the repository, and its options."""

import os
import re
from functools import cache
from pathlib import Path

from markdown import Extension, Markdown
from markdown.preprocessors import Preprocessor

from doc_tables.commands import command_reference
from harness_leaderboard import read_result
from harness_leaderboard.site.names import board_page

_RESULT = re.compile(r"\[([^][]+)\]\(\.\./leaderboard/results/([^)/]+\.json)\)")
_OUTSIDE = re.compile(r"\[([^][]+)\]\(\.\./([^)]+)\)")
_COMMANDS = "<!-- commands -->"
_BEFORE_ALL_OTHERS = 100


def as_published(page: str) -> str:
    """A link to a published result leads to its board. Other links out of the manual lead to
    `SOURCE_URL` if that is set, and are plain text otherwise. It gives the repository's too."""
    # As HTML, because the boards are built apart and would be taken for missing pages.
    page = _RESULT.sub(lambda link: f'<a href="../{_board(link[2])}">{link[1]}</a>', page)
    source = os.environ.get("SOURCE_URL")
    page = _OUTSIDE.sub(rf"[\1]({source}/\2)" if source else r"\1", page)
    if source:
        page = page.replace("REPOSITORY_URL", source.partition("/blob/")[0])
    return page.replace(_COMMANDS, command_reference()) if _COMMANDS in page else page


class Published(Extension, Preprocessor):  # type: ignore[misc]
    def extendMarkdown(self, md: Markdown) -> None:
        md.preprocessors.register(self, "published", _BEFORE_ALL_OTHERS)

    def run(self, lines: list[str]) -> list[str]:
        return as_published("\n".join(lines)).split("\n")


@cache
def _board(result_file: str) -> str:
    return board_page(read_result(Path(__file__).parents[1] / "results" / result_file))
