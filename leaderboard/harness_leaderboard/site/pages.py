"""The site's HTML. Everything a template prints is escaped, cards' Markdown included."""

import re
import shlex
from collections.abc import Container, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from harness_leaderboard import previews
from harness_leaderboard.columns import beside_snr, chosen_metrics
from harness_leaderboard.compressai import QuotedCurve
from harness_leaderboard.display import codec_names, dataset_name, describe, describe_downlink
from harness_leaderboard.kinds import link, sar
from harness_leaderboard.kinds.curves import CurvesBoard
from harness_leaderboard.ranking.at_rate import STANDARD_RATES
from harness_leaderboard.ranking.boards import Board
from harness_leaderboard.ranking.curves import rows_by_scene, whole_scene
from harness_leaderboard.ranking.entries import Entry
from harness_leaderboard.ranking.leaders import LOSSLESS, answers, nearest
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.ranking.series import Series
from harness_leaderboard.results import Result
from harness_leaderboard.site import names
from harness_leaderboard.site.cards import card_html, summary_html
from harness_leaderboard.site.charts import gains, view_script
from harness_leaderboard.site.downloads import Downloads
from harness_leaderboard.styles import Style
from harness_leaderboard.tables import ranking, rate_distortion
from harness_leaderboard.tables.grid import Cell, Table
from harness_leaderboard.tables.leaders import BY_DATASET, answer_table
from harness_metrics import Metric

Files = Iterator[tuple[str, str]]

_USUAL_RATE = 1
_MOST_COLUMNS = 30  # of scenes or rivals on a page


def breakdowns(board: Board) -> dict[str, Table]:
    """What lies behind a ranking, by the name of its section."""
    if not board.has_ranks or len(board.entries) < 2:
        return {}
    tables = {
        "scenes": ranking.scene_table(board),
        "head-to-head": ranking.head_to_head_table(board, _MOST_COLUMNS),
    }
    return {name: table for name, table in tables.items() if table.columns}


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
        if not series or board.anchor is series.middle.anchor:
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
        pictures: Container[str],
    ) -> None:
        self._boards, self._links, self._pictures = boards, links, pictures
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
            most_columns=_MOST_COLUMNS,
            BY_DATASET=BY_DATASET,
            Mark=Mark,
        )
        self._templates.filters.update(
            card=card_html,
            summary=summary_html,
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
    ) -> Files:
        """Its page, with a script of the tables at each rate, and the tables' downloads."""
        name, views = names.board_name(board.anchor), board.views()
        downloads, shown = Downloads(name), list[dict[str, Any]]()
        for rate, view in views.items():
            shown.append(self._view(view, board.metrics, downloads, is_first=not shown))
            script, text = view_script(f"rate-{rate or 0:g}", shown[-1])
            yield f"charts/{name}/{script}", text
        scenes = sorted((s.name, index) for index, (s, _) in enumerate(rows_by_scene(board.anchor)))
        page = self._render(
            f"kinds/{board.label}",
            board=board.titled(),
            metrics=metrics,
            quoted=quoted,
            scenes=scenes,
            series=series,
            science=chosen_metrics(board.results),
            rates=list(views),
            shown=shown[0][board.metrics[0].name]["tables"],
            downloads=downloads,
            contents=[],
        )
        yield names.board_page(board.anchor), page
        yield from downloads.files.items()

    def others(self) -> Files:
        """The front page, and a page for each kind of imagery, codec and dataset."""
        codecs: dict[str, list[tuple[Table, Entry, list[Cell]]]] = {}
        datasets: dict[str, list[Board]] = {}
        rankings = []
        for board in self._boards:
            datasets.setdefault(board.dataset.name, []).append(board)
            shown = list(board.titled().tables().values())
            rankings.append(shown[0])
            unplaced = {id(entry.result) for entry in board.listed}
            for table in shown:
                for entry, cells in table.rows:
                    if id(entry.result) in unplaced:  # each once, in the first table that has it
                        unplaced.remove(id(entry.result))
                        codecs.setdefault(entry.spec, []).append((table, entry, cells))
        records = {
            spec: max((entry.result for _, entry, _ in places), key=attrgetter("created_at")).codec
            for spec, places in sorted(codecs.items())
        }
        titles, cards = codec_names(records.values()), _cards(rankings, self._links)
        yield from self.answers(cards=cards, codecs=records, titles=titles, datasets=datasets)
        for spec, places in codecs.items():
            page = self._render("codec", codec=records[spec], places=places)
            yield names.codec_page(spec), page
        for name, boards in datasets.items():
            yield names.dataset_page(name), self._render("dataset", boards=boards)

    def answers(self, **directory: object) -> Files:
        """The front page, whose other sections `directory` fills, and each kind of imagery's."""
        found, downloads = answers(self._boards), Downloads("imagery")
        tables = {(a.imagery, a.rate): answer_table(a) for f in found.values() for a in f.values()}
        rates = [rate for rate in (*STANDARD_RATES, LOSSLESS) if any(r == rate for _, r in tables)]
        usual = min(rates, key=lambda rate: (not rate, abs(rate - _USUAL_RATE)), default=None)
        pictured = [b for b in self._boards if any(map(self._is_pictured, b.results))]
        context = {"answers": found, "answer_tables": tables, "downloads": downloads}
        front = {"rates": rates, "usual": usual, "pictured": pictured}
        yield "index.html", self._render("index", **context | front | directory)
        for imagery in found:
            yield names.imagery_page(imagery), self._render("imagery", imagery=imagery, **context)
        yield from downloads.files.items()

    def _is_pictured(self, result: Result) -> bool:
        return any(row.preview in self._pictures for row in result.rows if row.preview)

    def _view(
        self, board: CurvesBoard, metrics: Sequence[Metric], downloads: Downloads, *, is_first: bool
    ) -> dict[str, Any]:
        """For each metric that can rank, the tables that depend on it, and the gains to plot."""
        parts: Any = self._templates.get_template("parts.html").module
        first, *others = metrics
        at = board.scoring.span.removeprefix("from ")
        titled = board.titled()
        by_metric = {first.name: (titled, titled.tables() | breakdowns(titled))}
        for metric in others if "ranking" in by_metric[first.name][1] else ():
            rates = board.rates if board.rates or board.rates.is_point else None
            other = board.ranked_by(metric, rates).titled()
            by_metric[metric.name] = other, {"ranking": other.ranking()}
        view = {}
        for name, (ranked, tables) in by_metric.items():
            is_main = is_first and name == first.name
            html = {
                slot: parts.board_table(
                    table,
                    slot.replace("-", " ").capitalize(),
                    downloads.add(table, _words(slot, name, at), slot if is_main else ""),
                    ranking=slot == "ranking",
                    badged=slot not in ("scenes", "head-to-head"),
                )
                for slot, table in tables.items()
                if is_main or slot != "error-bounds"
            }
            view[name] = {"tables": html, "gains": gains(ranked), "span": ranked.scoring.span}
        return view

    def _render(self, template: str, **context: object) -> str:
        return self._templates.get_template(f"{template}.html").render(context)


def _words(slot: str, metric: str, rates: str) -> str:
    if slot in ("despeckling", "reflectors"):
        return f"{slot} {rates}"
    return slot if slot == "error-bounds" else f"{slot} {metric} {rates}"
