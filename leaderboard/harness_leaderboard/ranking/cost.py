"""What a codec costs to run: counted for networks, and measured for every codec."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from statistics import fmean

from harness_leaderboard.ranking.curves import Point, measured_rows, rows_by_scene, rows_by_setting
from harness_leaderboard.results import CodecRecord, Result, Row

# For result files that record neither `bands` nor `partial`.
_RELEASED_COLOUR_NETWORKS = {"sparse-cae", "cnn-jpeg"}
_RELEASED_PARTIAL_COUNTS = {"spectral"}
_MACHINE = "processor", "system", "threads"
# The same work in processor time, which other work on the machine hardly changes.
_ON_PROCESSOR = {"encode_once_s": "encode_cpu_s", "decode_s": "decode_cpu_s"}
SPEEDS = {"encode_speed": "encoding", "decode_speed": "decoding"}
SPEED_UNIT = "MS/s"


@dataclass(frozen=True)
class Cost:
    side: str
    label: str
    unit: str
    of: Callable[[Result, Result], float | None]
    """Of a result, given the anchor. None where it is unknown, which is not the same as free."""
    counts_maccs: bool = False

    def is_partial(self, result: Result) -> bool:
        return self.counts_maccs and bool(network_cost(result.codec).get("partial"))


def network_cost(codec: CodecRecord) -> dict[str, float]:
    """`codec.cost`, with `bands` and `partial` filled in where the file lacks them."""
    stages = set(codec.name.split("+"))
    released = {
        "bands": 3 if stages & _RELEASED_COLOUR_NETWORKS else 1,
        "partial": int(bool(stages & _RELEASED_PARTIAL_COUNTS)),
    }
    return released | codec.cost if codec.cost else {}


def maccs_per_sample(result: Result, side: str = "encoder") -> float | None:
    """A pixel takes one pass if the network takes exactly its bands, or else a pass for each."""
    cost, scenes = network_cost(result.codec), result.dataset.scenes
    if (per_pass := cost.get(f"{side}_maccs_per_pixel")) is None or not _samples(result):
        return None
    at_once = cost["bands"] if result.protocol.track == "whole-scene" else 1
    passes = sum(s.height * s.width * (1 if s.bands == at_once else s.bands) for s in scenes)
    return per_pass * (passes / _samples(result))


def time_ratio(result: Result, anchor: Result, column: str) -> float | None:
    """Its time over the anchor's, on one kind of machine and, if they share any, the same rates."""
    is_elsewhere = any(result.provenance.get(key) != anchor.provenance.get(key) for key in _MACHINE)
    if is_elsewhere or result.conditions != anchor.conditions:
        return None
    totals, column = [0.0, 0.0], _steadiest(column, measured_rows(result) + measured_rows(anchor))
    for pair in zip(rows_by_scene(result), rows_by_scene(anchor), strict=True):
        ours, theirs = (_timed(rows, column) for _, rows in pair)
        shared = {row.target_bps for row in ours} & {row.target_bps for row in theirs} - {None}
        for side, rows in enumerate([ours, theirs] if ours and theirs else []):
            alike = [row for row in rows if row.target_bps in shared] or rows
            totals[side] += fmean(row.number(column) or 0 for row in alike)
    return totals[0] / totals[1] if all(totals) else None


def speed(result: Result, point: Point, name: str) -> float | None:
    """Millions of samples a second at one setting, without a rate search. `name` is in SPEEDS."""
    rows = rows_by_setting(result)[point.target_bps, point.quality]
    column = _steadiest("encode_once_s" if name == "encode_speed" else "decode_s", rows)
    seconds = _seconds_per_sample(result, (r for r in rows if r.number(column) is not None), column)
    return 1e-6 / seconds if seconds else None


def _steadiest(column: str, rows: Iterable[Row]) -> str:
    """Processor time, unless some of the rows have only the time by the clock."""
    steady = _ON_PROCESSOR.get(column, column)
    lacks = any(row.number(steady) is None and row.number(column) is not None for row in rows)
    return column if lacks else steady


def _timed(rows: list[Row], column: str) -> list[Row]:
    return [row for row in rows if row.number(column) is not None and not row.extra_rate]


def _samples(result: Result) -> int:
    return sum(scene.bands * scene.height * scene.width for scene in result.dataset.scenes)


def _thousands(count: float | None) -> float | None:
    return None if count is None else count / 1e3


def _maccs_per_pixel(result: Result, side: str) -> float | None:
    """Of a pixel with all its bands."""
    if (per_sample := maccs_per_sample(result, side)) is None:
        return None
    return per_sample * _samples(result) / sum(s.height * s.width for s in result.dataset.scenes)


def _nanoseconds_per_sample(result: Result, column: str) -> float | None:
    rows = _timed(measured_rows(result), column)
    seconds = _seconds_per_sample(result, rows, _steadiest(column, rows))
    return seconds and 1e9 * seconds


def _seconds_per_sample(result: Result, rows: Iterable[Row], column: str) -> float | None:
    sizes = {s.name: s.bands * s.height * s.width for s in result.dataset.scenes}
    seconds = samples = 0.0
    for row in (row for row in rows if sizes.get(row.scene)):
        seconds, samples = seconds + (row.number(column) or 0), samples + sizes[row.scene]
    return seconds / samples if samples else None


def _peak(result: Result, column: str) -> float | None:
    values = (row.number(column) for row in measured_rows(result))
    return max((value for value in values if value is not None), default=None)


def _costs(side: str, verb: str) -> dict[str, Cost]:
    cost, parameters = partial(Cost, side), f"{side}_parameters"
    maccs = partial(cost, "MACCs", counts_maccs=True)
    return {
        "maccs": maccs("k/sample", lambda r, _: _thousands(maccs_per_sample(r, side))),
        "by pixel": maccs("k/pixel", lambda r, _: _thousands(_maccs_per_pixel(r, side))),
        "size": cost(
            "parameters", "k", lambda r, _: _thousands(network_cost(r.codec).get(parameters))
        ),
        "time": cost("time", "ns/sample", lambda r, _: _nanoseconds_per_sample(r, f"{verb}_s")),
        "memory": cost("memory", "MB", lambda r, _: _peak(r, f"{verb}_mb")),
    }


_ENCODER, _DECODER = _costs("encoder", "encode"), _costs("decoder", "decode")
_RELATIVE = Cost(
    "encoder",
    "relative time",
    "\N{MULTIPLICATION SIGN}anchor",
    partial(time_ratio, column="encode_once_s"),
)
COSTS = [_RELATIVE, *_ENCODER.values(), *_DECODER.values()]
BRIEF_COSTS = {"relative_time": _RELATIVE} | {
    f"{costs[key].side}_{name}": costs[key]
    for costs in (_ENCODER, _DECODER)
    for key, name in (("maccs", "maccs"), ("size", "parameters"), ("memory", "memory"))
}
# The first that two codecs have is the plot's default, so those that every codec has come first.
PLOTTED_COSTS = [_RELATIVE, *(_ENCODER[key] for key in ("time", "maccs", "size", "memory"))]
