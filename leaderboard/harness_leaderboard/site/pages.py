"""The site's HTML. Everything a template prints is escaped, cards' Markdown included."""

import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter

from jinja2 import Environment, PackageLoader, StrictUndefined
from markdown_it import MarkdownIt
from markupsafe import Markup

from harness_leaderboard import previews
from harness_leaderboard.columns import beside_snr, chosen_metrics
from harness_leaderboard.compressai import QuotedCurve
from harness_leaderboard.display import dataset_name, describe, describe_downlink
from harness_leaderboard.kinds import link, sar
from harness_leaderboard.kinds.curves import CurvesBoard
from harness_leaderboard.ranking.at_rate import STANDARD_RATES
from harness_leaderboard.ranking.boards import Board
from harness_leaderboard.ranking.curves import rows_by_scene, whole_scene
from harness_leaderboard.ranking.entries import Entry
from harness_leaderboard.ranking.leaders import LOSSLESS, answers, nearest
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.ranking.series import Series
from harness_leaderboard.site import names
from harness_leaderboard.styles import Style
from harness_leaderboard.tables import ranking, rate_distortion
from harness_leaderboard.tables.grid import Cell, Table
from harness_leaderboard.tables.leaders import BY_DATASET, answer_table
from harness_metrics import Metric

_USUAL_RATE = 1
_MOST_COLUMNS = 30  # of scenes or rivals on a page; the downloads have them all
# No HTML and no images: a card can neither run a script nor call on another host.
_MARKDOWN = MarkdownIt("zero").enable(["list", "backticks", "fence", "code", "link", "autolink"])


def breakdowns(board: Board, most_codecs: int | None = None) -> dict[str, Table]:
    """What lies behind a ranking, by file name."""
    if not board.has_ranks or len(board.entries) < 2:
        return {}
    by_scene = {"scenes": ranking.scene_table(board)} if board.has_gains else {}
    return by_scene | {"head-to-head": ranking.head_to_head_table(board, most_codecs)}


def scene_warnings(board: Board) -> dict[str, list[str]]:
    """Each distinct warning of the readers, with the whole scenes that it is about, if any."""
    scenes: dict[str, dict[str, None]] = {}
    for result in board.results:
        scenes |= {warning: {} for warning in result.dataset.warnings}
        for scene in result.dataset.scenes:
            for warning in scene.warnings:
                scenes.setdefault(warning, {})[whole_scene(result, scene)] = None
    return {warning: list(about) for warning, about in scenes.items()}


def _cards(
    rankings: Sequence[Table], links: Sequence[Series | None]
) -> dict[str, list[tuple[Table, Series | None]]]:
    """The front page's cards by kind. A series of noisy links has one card, that of its middle."""
    cards: dict[str, list[tuple[Table, Series | None]]] = {"boards": [], "strips": [], "link": []}
    for table, series in zip(rankings, links, strict=True):
        board, protocol = table.board, table.board.protocol
        if not series or board is [*series.boards.values()][len(series.boards) // 2]:
            kind = "link" if protocol.channel else "strips" if protocol.strip else "boards"
            cards[kind].append((table, series))
    return cards


class Pages:
    def __init__(
        self,
        boards: Sequence[CurvesBoard],
        links: Sequence[Series | None],
        styles: Mapping[str, Style],
        manual: str | None,
    ) -> None:
        self._boards, self._links = boards, links
        self._templates = Environment(
            loader=PackageLoader(__package__),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        self._templates.globals.update(
            names=names,
            styles=styles,
            manual=manual and manual.rstrip("/"),
            tables=rate_distortion,
            previews=previews,
            sar=sar,
            link=link,
            chosen_metrics=chosen_metrics,
            describe_downlink=describe_downlink,
            beside_snr=beside_snr,
            scene_warnings=scene_warnings,
            nearest=nearest,
            BY_DATASET=BY_DATASET,
            Mark=Mark,
        )
        self._templates.filters.update(
            card=lambda text: Markup(_MARKDOWN.render(text)),
            summary=lambda text: Markup(_MARKDOWN.renderInline(text.strip().partition("\n")[0])),
            breakable=lambda spec: Markup("<wbr>").join(re.split("(?<=[:=,/+])", spec)),
            shell_word=shlex.quote,
            describe=describe,
            dataset_name=dataset_name,
            minus=lambda figures: figures.replace("-", "\N{MINUS SIGN}"),
        )

    def board(
        self,
        board: CurvesBoard,
        metrics: Sequence[Metric],
        quoted: Sequence[QuotedCurve],
        series: Series | None,
    ) -> str:
        scenes = sorted((s.name, index) for index, (s, _) in enumerate(rows_by_scene(board.anchor)))
        return self._render(
            f"kinds/{board.label}",
            board=board,
            metrics=metrics,
            quoted=quoted,
            scenes=scenes,
            series=series,
            science=chosen_metrics(board.results),
            exports=board.tables(),
            breakdowns=breakdowns(board, _MOST_COLUMNS),
            most_columns=_MOST_COLUMNS,
        )

    def others(self) -> Iterator[tuple[str, str]]:
        """The front page, and a page for each codec and each dataset, with their file names."""
        codecs: dict[str, list[tuple[Table, Entry, list[Cell]]]] = {}
        datasets: dict[str, list[Board]] = {}
        rankings = []
        for board in self._boards:
            datasets.setdefault(board.dataset.name, []).append(board)
            shown = [table for _, table in board.tables().values()]
            rankings.append(shown[0])
            unplaced = {id(entry.result) for entry in board.entries + board.bounded}
            for table in shown:
                for entry, cells in table.rows:
                    if id(entry.result) in unplaced:  # each once, in the first table that has it
                        unplaced.remove(id(entry.result))
                        codecs.setdefault(entry.spec, []).append((table, entry, cells))
        records = {
            spec: max((entry.result for _, entry, _ in places), key=attrgetter("created_at")).codec
            for spec, places in sorted(codecs.items())
        }
        cards = _cards(rankings, self._links)
        yield from self._answers(cards=cards, codecs=records, datasets=datasets)
        for spec, places in codecs.items():
            yield names.codec_page(spec), self._render("codec", codec=records[spec], places=places)
        for name, boards in datasets.items():
            yield names.dataset_page(name), self._render("dataset", boards=boards)

    def _answers(self, **context: object) -> Iterator[tuple[str, str]]:
        """The front page, and a page for each kind of imagery."""
        found = answers(self._boards)
        tables = {(a.imagery, a.rate): answer_table(a) for f in found.values() for a in f.values()}
        rates = [rate for rate in (*STANDARD_RATES, LOSSLESS) if any(r == rate for _, r in tables)]
        usual = min(rates, key=lambda rate: (not rate, abs(rate - _USUAL_RATE)), default=None)
        context |= {"answers": found, "answer_tables": tables, "rates": rates, "usual": usual}
        yield "index.html", self._render("index", **context)
        for imagery, by_rate in found.items():
            page = self._render("imagery", imagery=imagery, by_rate=by_rate, answer_tables=tables)
            yield names.imagery_page(imagery), page

    def _render(self, template: str, **context: object) -> str:
        return self._templates.get_template(f"{template}.html").render(context)
