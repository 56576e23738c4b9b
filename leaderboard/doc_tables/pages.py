"""A table stands between `<!-- table: NAME -->` and `<!-- end -->`, where NAME is its function."""

import re
from pathlib import Path

from doc_tables import claims, rankings
from doc_tables.published import ROOT

_BLOCK = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_TABLES = {make.__name__: make for make in (*rankings.TABLES, *claims.TABLES)}


def refreshed_pages() -> dict[Path, str]:
    return {
        page: _BLOCK.sub(lambda m: f"{m[1]}{_TABLES[m[2]]()}\n{m[3]}", page.read_text("utf-8"))
        for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    }
