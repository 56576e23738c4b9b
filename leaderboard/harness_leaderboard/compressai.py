"""CompressAI's result JSON: mean curves, read to be quoted and written to be compared elsewhere."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ValidationError

from harness_leaderboard.ranking.curves import mean, mean_curve, rows_by_setting
from harness_leaderboard.results import Number, Result, ResultError, first_fault, read_json

# Its newer files add "-rgb", and its plotter asks for that, whatever the bands are.
_METRICS = {"psnr": "psnr", "ms-ssim": "ms_ssim"}


@dataclass(frozen=True)
class QuotedCurve:
    """Somebody else's figures. They are drawn and labelled as quoted, and never ranked."""

    dataset: str
    name: str
    description: str
    points: dict[str, list[tuple[float, float]]]
    """Bits per pixel and quality, by metric."""

    @property
    def label(self) -> str:
        return f"{self.name} (quoted)"

    def belongs_with(self, result: Result) -> bool:
        """Quoted figures are of whole images, and their rate needs one band count to convert."""
        return (
            result.dataset.name.casefold() == self.dataset.casefold()
            and (result.protocol.track, result.protocol.tile) == ("whole-scene", None)
            and len({scene.bands for scene in result.dataset.scenes}) == 1
        )

    def in_bps(self, metric: str, beside: Result) -> list[tuple[float, float]]:
        bands = beside.dataset.scenes[0].bands
        return [(bpp / bands, value) for bpp, value in self.points.get(metric, [])]


def _as_list(values: object) -> object:
    """A file of one setting holds bare numbers."""
    return values if isinstance(values, list) else [values]


class _File(BaseModel):
    name: str
    description: str = ""
    results: dict[str, Annotated[list[Number], BeforeValidator(_as_list)]]


def read_compressai(path: Path, dataset: str) -> QuotedCurve:
    """Read a curve. The format does not say what data it is of, so the caller does."""
    problem = f"{path} is not a CompressAI result file"
    try:
        file = _File.model_validate(read_json(path))
    except ValidationError as error:
        raise ResultError(f"{problem}: {first_fault(error)}") from error
    columns = {key.removesuffix("-rgb"): values for key, values in file.results.items()}
    if in_decibels := columns.get("ms-ssim-db"):
        columns.setdefault("ms-ssim", [_ms_ssim(value) for value in in_decibels])
    rates = columns.get("bpp", [])
    points = {}
    for key in _METRICS.keys() & columns.keys():
        if len(columns[key]) != len(rates):
            raise ResultError(f"{problem}: it has {len(rates)} bpp and {len(columns[key])} {key}")
        pairs = zip(rates, columns[key], strict=True)
        points[_METRICS[key]] = sorted((r, v) for r, v in pairs if r and r > 0 and v is not None)
    if not any(points.values()):
        raise ResultError(f"{problem}: it has no points of bpp with psnr or ms-ssim")
    return QuotedCurve(dataset, file.name, file.description, points)


def _ms_ssim(decibels: float | None) -> float | None:
    return None if decibels is None or decibels < 0 else 1 - 10 ** (-decibels / 10)


def check_quoted(curves: Sequence[QuotedCurve], results: Sequence[Result]) -> None:
    for curve in curves:
        if not any(map(curve.belongs_with, results)):
            raise ResultError(
                f"{curve.name} is quoted for {curve.dataset}, but that dataset has no result"
                " on the whole-scene track, untiled and with one band count"
            )


def to_compressai(result: Result) -> str:
    """The mean curve, at the lossy settings that every scene ran at."""
    scenes = result.dataset.scenes
    points = [p for p in mean_curve(result) if p.value is not None and p.scenes == len(scenes)]
    by_setting = rows_by_setting(result)
    is_colour = all(scene.bands == 3 for scene in scenes)
    names = {f"{key}-rgb": name for key, name in _METRICS.items()} | ({} if is_colour else _METRICS)
    names |= {"bpp": "bpp", "encoding_time": "encode_s", "decoding_time": "decode_s"}
    columns = {
        key: [mean(row.number(name) for row in by_setting[p.target_bps, p.quality]) for p in points]
        for key, name in names.items()
    }
    document = {
        "name": result.codec.spec,
        "description": f"{result.dataset.name}, {result.protocol.track}, by rs-codec-harness",
        "results": {key: values for key, values in columns.items() if None not in values},
    }
    return json.dumps(document, indent=2) + "\n"
