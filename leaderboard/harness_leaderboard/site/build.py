"""From result files to the site's files."""

from collections.abc import Iterator, Mapping, Sequence
from importlib.resources import files
from pathlib import Path

from harness_leaderboard.columns import find_metric, measured_names
from harness_leaderboard.compressai import QuotedCurve, check_quoted, to_compressai
from harness_leaderboard.kinds import make_boards
from harness_leaderboard.kinds.curves import CurvesBoard
from harness_leaderboard.ranking.rate_range import RateRange
from harness_leaderboard.ranking.series import all_series
from harness_leaderboard.results import Result, read_results, result_files
from harness_leaderboard.site import names
from harness_leaderboard.site.charts import chart_scripts
from harness_leaderboard.site.folder import publish
from harness_leaderboard.site.pages import Pages
from harness_leaderboard.styles import assign_styles
from harness_leaderboard.tables.spreadsheet import rows_to_csv


def build_site(
    sources: Sequence[str | Path],
    site: str | Path,
    anchor: str | None = None,
    quoted: Sequence[QuotedCurve] = (),
    rank_over: RateRange | None = None,
    manual: str | None = None,
) -> Path:
    """Build the site from result files or folders of them, and return its front page.

    `manual` is the address of the manual's folder, which may be relative to the site's.
    """
    results = read_results(sources)
    check_quoted(quoted, results)
    boards = make_boards(results, anchor, rates=rank_over)
    previews = _find_previews(sources, results)
    publish(_site_files(_text_files(boards, quoted, previews, manual), previews), Path(site))
    return Path(site, "index.html")


def _site_files(
    texts: Iterator[tuple[str, str]], previews: Mapping[str, Path]
) -> Iterator[tuple[str, bytes]]:
    yield "assets/plotly.min.js", (files("plotly") / "package_data/plotly.min.js").read_bytes()
    for asset in (files(__package__) / "assets").iterdir():
        yield f"assets/{asset.name}", asset.read_bytes()
    for name, path in previews.items():
        yield f"previews/{name}", path.read_bytes()
    for name, text in texts:
        yield name, text.encode()


def _text_files(
    boards: Sequence[CurvesBoard],
    quoted: Sequence[QuotedCurve],
    previews: Mapping[str, Path],
    manual: str | None,
) -> Iterator[tuple[str, str]]:
    specs = [{entry.spec for entry in board.listed} for board in boards]
    styles = assign_styles(set().union(*specs), specs)
    links = all_series(boards)
    pages = Pages(boards, links, styles, manual, previews)
    for board, series in zip(boards, links, strict=True):
        measured = [find_metric(name, board.results) for name in measured_names(board.results)]
        metrics = measured or board.metrics
        curves = [curve for curve in quoted if curve.belongs_with(board.anchor)]
        for name, script in chart_scripts(board, metrics, styles, curves, previews, series):
            yield f"charts/{names.board_name(board.anchor)}/{name}", script
        yield from _results(board)
        yield from pages.board(board, metrics, curves, series)
    yield from pages.others()


def _results(board: CurvesBoard) -> Iterator[tuple[str, str]]:
    results = [entry.result for entry in board.listed]
    yield f"downloads/{names.board_name(board.anchor)}/rows.csv", rows_to_csv(results)
    for result in results:
        yield names.result_file(result), result.to_json()
        yield names.compressai_file(result), to_compressai(result)


def _find_previews(sources: Sequence[str | Path], results: Sequence[Result]) -> dict[str, Path]:
    """The named previews that came with the files. Results are often published without them."""
    wanted = {row.preview for result in results for row in result.rows}
    wanted |= {scene.preview for result in results for scene in result.dataset.scenes}
    folders = {file.parent / "previews" for path in sources for file in result_files(Path(path))}
    return {
        path.name: path
        for folder in folders
        for path in folder.glob("*.png")
        # A link among submitted files could point at anything on the machine that builds.
        if path.name in wanted and not (path.is_symlink() or folder.is_symlink())
    }
