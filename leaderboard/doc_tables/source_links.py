"""A hook of MkDocs, for links from the manual to files of the repository outside it.

They lead to `SOURCE_URL` if that is set, and are plain text otherwise.
"""

import os
import re

_OUTSIDE = re.compile(r"\[([^][]+)\]\(\.\./([^)]+)\)")


def on_page_markdown(markdown: str, **_: object) -> str:
    source = os.environ.get("SOURCE_URL")
    return _OUTSIDE.sub(rf"[\1]({source}/\2)" if source else r"\1", markdown)
