"""What the MLflow run of a result file holds."""

import json
import shlex
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from harness.run.tracking.client import LONGEST_VALUE, MetricPoint, as_key, log
from harness.run.tracking.rates import AT_RATES, LOSSLESS, at_standard_rates
from harness_leaderboard import Result, read_result
from harness_leaderboard.columns import RATE_AND_COST
from harness_leaderboard.display import describe
from harness_leaderboard.kinds import make_boards
from harness_leaderboard.ranking.boards import Board, like_with_like
from harness_leaderboard.ranking.curves import mean_figures, with_curves

RESULT_TAG, ANCHOR_TAG = "harness.result", "harness.anchor"
RANKING_VIEW = "by-rate"
_GAIN_SPAN_TAG = "bd_psnr_span"
_COLUMNS = [
    *(f"metrics.`{name}`" for name in (*AT_RATES.values(), LOSSLESS, "bd_psnr", "bd_rate")),
    *(f"params.`{name}`" for name in ("conditions", "bit_depth", "bands", "scenes")),
    *(f"tags.`{name}`" for name in (ANCHOR_TAG, _GAIN_SPAN_TAG, "fingerprint")),
]
_VIEW = {"orderByKey": f"metrics.`{AT_RATES[1]}`", "orderByAsc": False, "selectedColumns": _COLUMNS}
VIEW_TAGS = {f"mlflow.sharedViewState.{RANKING_VIEW}": json.dumps(_VIEW)}
_HEADLINE = "psnr", "bps"
# The UI gives each prefix a section of charts, in alphabetical order, and puts bare names last.
_RATES_SECTION, _CURVES_SECTION = "at a fixed rate/", "at a glance/"


@dataclass(frozen=True)
class ResultRun:
    result: Result
    file: Path
    board: Board | None
    """The board of the results that it is sent with, if it has any rival among them."""

    @cached_property
    def marks(self) -> dict[str, str]:
        """The tags of a run that holds all of this. Each is set last, once its part is whole."""
        anchor = {ANCHOR_TAG: self.board.anchor.codec.spec[:LONGEST_VALUE]} if self.board else {}
        return {RESULT_TAG: self.result.content_hash()} | anchor

    def send(self, client: Any, experiment: str) -> None:
        """A run that is there already gets only the figures and the comparison that it lacks."""
        found = client.search_runs(
            [experiment], f"tags.`{RESULT_TAG}` = '{self.marks[RESULT_TAG]}'"
        )
        run = found[0].info.run_id if found else self._create(client, experiment)
        if not (found and any(key.startswith(_RATES_SECTION) for key in found[0].data.metrics)):
            figures = at_standard_rates(self.result).items()
            log(client, run, {}, ((s + k, v, 0) for k, v in figures for s in ("", _RATES_SECTION)))
        if self.board and not (found and self.marks.items() <= found[0].data.tags.items()):
            _log_gains(client, run, self.board, self.result)
            _log_plot(client, run, self.board.results, "comparison.png")
            client.set_tag(run, ANCHOR_TAG, self.marks[ANCHOR_TAG])

    def _create(self, client: Any, experiment: str) -> str:
        result, codec, dataset = self.result, self.result.codec, self.result.dataset
        tags = {
            "command": shlex.join(result.command),
            "fingerprint": result.protocol.fingerprint,
            "code_hash": codec.code_hash,
            "weights_hash": codec.weights_hash or "none",
            **result.provenance,
        }
        tags = {as_key(key): value[:LONGEST_VALUE] for key, value in tags.items()}
        name = f"{codec.spec} on {_conditions(result)}"
        run: str = client.create_run(experiment, tags=tags, run_name=name[:250]).info.run_id
        log(client, run, _parameters(result), list(_points(result)))
        _log_dataset(client, run, result)
        client.log_artifact(run, str(self.file), "results")
        previews = {row.preview for row in result.rows} | {each.preview for each in dataset.scenes}
        for preview in filter(None, previews):
            if (picture := self.file.with_name("previews") / preview).is_file():
                client.log_artifact(run, str(picture), "results/previews")
        _log_plot(client, run, [result], "rate-distortion.png")
        client.set_tag(run, RESULT_TAG, self.marks[RESULT_TAG])
        client.set_terminated(run)
        return run


def result_runs(files: Iterable[Path], anchor: str | None) -> list[ResultRun]:
    """The files are read, unless they come as a mapping to their results."""
    results = files if isinstance(files, Mapping) else {file: read_result(file) for file in files}
    by_age = sorted(results.values(), key=lambda each: each.created_at)
    newest = {(each.codec.spec, each.conditions, each.is_bounded): each for each in by_age}
    boards: dict[int, Board] = {}
    for group in like_with_like(each for each in newest.values() if not each.codec.filter_only):
        if not group[1:]:
            continue
        has_anchor = any(each.codec.spec == anchor for each in group)
        (board,) = make_boards(group, anchor if has_anchor else None, ["psnr"])
        boards |= {id(each): board for each in board.results if board.results[1:]}
    return [ResultRun(result, file, boards.get(id(result))) for file, result in results.items()]


def _conditions(result: Result) -> str:
    options = (f"{key}={value}" for key, value in result.dataset.options.items())
    return ", ".join([describe(result, brief=True), *options])


def _parameters(result: Result) -> dict[str, object]:
    codec, dataset, protocol = result.codec, result.dataset, result.protocol
    return {
        "codec": codec.spec,
        "conditions": _conditions(result),
        "dataset": dataset.name,
        "split": dataset.split,
        "track": protocol.track,
        "tile": protocol.tile,
        "scenes": len(dataset.scenes),
        "bit_depth": ", ".join(map(str, sorted({scene.bits for scene in dataset.scenes}))),
        "bands": ", ".join(map(str, sorted({scene.bands for scene in dataset.scenes}))),
        **({"strip": protocol.strip} if protocol.strip else {}),
        **(protocol.channel.options if protocol.channel else {}),
        **{f"option.{key}": value for key, value in codec.options.items()},
    }


def _points(result: Result) -> Iterator[MetricPoint]:
    """Means over scenes. The step is 1000 times the target rate, or the knob.

    MLflow compares runs by their last steps, so the rates that only an anchor ran at go apart.
    """
    extra_rates = {row.target_bps for row in result.rows if row.extra_rate}
    for mean in mean_figures(result):
        step = round(1000 * (mean.target_bps or mean.quality or 0))
        for key, value in mean.figures.items():
            group = "" if key in _HEADLINE else "cost/" if key in RATE_AND_COST else "quality/"
            if mean.target_bps in extra_rates:
                yield f"with extra rates/{key}", value, step
                continue
            yield group + key, value, step
            if key in _HEADLINE:
                yield _CURVES_SECTION + key, value, step
    yield from ((f"networks/{key}", value, 0) for key, value in (result.codec.cost or {}).items())


def _log_gains(client: Any, run: str, board: Board, result: Result) -> None:
    entry = next(each for each in board.entries if each.result is result)
    gain = board.any_gain(entry) if entry.ran_all else None
    figures = {
        "bd_psnr": gain.value if gain else None,
        "bd_rate": entry.comparisons["psnr"].bd_rate,
    }
    log(client, run, {}, [(key, value, 0) for key, value in figures.items() if value is not None])
    if gain:
        client.set_tag(run, _GAIN_SPAN_TAG, gain.span or board.scoring.span)


def _log_dataset(client: Any, run: str, result: Result) -> None:
    from mlflow.entities import Dataset, DatasetInput, InputTag

    dataset = result.dataset
    name = f"{dataset.name} ({dataset.split})" if dataset.split else dataset.name
    source = json.dumps({"tags": {"dataset": dataset.name, "split": dataset.split}})
    entity = Dataset(name[:500], result.protocol.fingerprint[:8], "code", source)
    client.log_inputs(run, [DatasetInput(entity, [InputTag("mlflow.data.context", "eval")])])


def _log_plot(client: Any, run: str, results: list[Result], name: str) -> None:
    from harness_leaderboard.figures import plot_curves

    if drawn := with_curves(results):
        with tempfile.TemporaryDirectory() as folder:
            plot_curves(drawn, plot := Path(folder, name))
            client.log_artifact(run, str(plot))
