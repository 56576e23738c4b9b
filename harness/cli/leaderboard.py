"""`harness leaderboard`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli.sources import (
    Anchor,
    Quotes,
    RankOver,
    Sources,
    local_paths,
    read_quotes,
)
from harness.option_values import ranked_rates


def leaderboard(
    sources: Sources = None,
    site: Annotated[Path, typer.Option(metavar="DIR", help="The folder to build it in.")] = Path(
        "site"
    ),
    anchor: Anchor = None,
    quote: Quotes = None,
    rank_over: RankOver = None,
    manual: Annotated[
        str | None,
        typer.Option(metavar="URL", help="The address of the manual, for the site to link to."),
    ] = None,
) -> None:
    """Build the static leaderboard site, and print the path of its front page."""
    from harness_leaderboard.site import build_site

    with local_paths(sources) as paths:
        quoted, rates = read_quotes(quote), ranked_rates(rank_over)
        print(build_site(paths, site, anchor, quoted, rates, manual).resolve())
