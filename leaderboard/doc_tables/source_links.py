"""A hook of MkDocs, for links from the manual to files of the repository outside it.

A link to a published result leads to its board. Others lead to `SOURCE_URL` if that is set, and
are plain text otherwise.
"""

import os
import re
from functools import cache
from pathlib import Path

from harness_leaderboard import read_result
from harness_leaderboard.site.names import board_page

_RESULT = re.compile(r"\[([^][]+)\]\(\.\./leaderboard/results/([^)/]+\.json)\)")
_OUTSIDE = re.compile(r"\[([^][]+)\]\(\.\./([^)]+)\)")


def on_page_markdown(markdown: str, **_: object) -> str:
    # As HTML, because the boards are built apart and MkDocs would look for them.
    markdown = _RESULT.sub(lambda link: f'<a href="../{_board(link[2])}">{link[1]}</a>', markdown)
    source = os.environ.get("SOURCE_URL")
    return _OUTSIDE.sub(rf"[\1]({source}/\2)" if source else r"\1", markdown)


@cache
def _board(result_file: str) -> str:
    return board_page(read_result(Path(__file__).parents[1] / "results" / result_file))
