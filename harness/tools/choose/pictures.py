"""The report's figures, as images to embed in a page."""

import base64
import io
import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from harness.run.requirements import Requirement
from harness.tools.choose.choice import Choice
from harness.tools.choose.review import Review
from harness_codecs.core.fitting import amplitude
from harness_datasets import Scene
from harness_leaderboard.previews import pixel_rmse
from harness_leaderboard.results import Row
from harness_leaderboard.styles import assign_styles

_INCHES = 7.0  # the width of the text on A4
_MOST_PIXELS = 1024  # along a side of a picture
_DASHES = "-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1))
_SETTINGS: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e6e6e6",
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
    "text.usetex": False,
}


def curves(review: Review) -> dict[str, str]:
    """A panel for each figure that steered the search, by the requirements that it shows."""
    steering, panels = review.brief.steering, {}
    for name in dict.fromkeys(each.name for each in steering if _looks(review)):
        bounds = [each for each in steering if each.name == name]
        draw = partial(_draw_panel, review, bounds)
        panels[", ".join(map(str, bounds))] = _embedded(draw, _INCHES / 2, 2.1, "svg+xml")
    return panels


def legend(review: Review) -> dict[str, str]:
    """A sample of each codec's line. The page sets the names, so that they wrap."""

    def draw(look: dict[str, Any], figure: Figure) -> None:
        figure.add_artist(Line2D([0, 0.5, 1], [0.5] * 3, markevery=[1], **look))

    looks = _looks(review).items()
    return {codec: _embedded(partial(draw, look), 0.4, 0.14, "svg+xml") for codec, look in looks}


def error_picture(scene: Scene, reconstruction: np.ndarray, numbers: Sequence[int]) -> str:
    """One band before and after, and each pixel's error."""
    truth, image, band = scene.truth, amplitude(reconstruction), len(scene.truth) // 3
    valid = np.broadcast_to(True, truth.shape) if scene.scored is None else scene.scored
    error = pixel_rmse(truth, image, valid)
    low, high = np.percentile(truth[band][valid[band]], [1, 99]) if valid[band].any() else (0, 1)
    step = math.ceil(max(error.shape) / _MOST_PIXELS)
    # The largest of each block, so that no error is lost when a large scene is made small.
    for axis, side in enumerate(error.shape):
        error = np.maximum.reduceat(error, range(0, side, step), axis)

    def draw(figure: Figure) -> None:
        *panels, errors = figure.subplots(1, 3)
        for axes, title, pixels in zip(
            panels, ("Original", "Decoded"), (truth, image), strict=True
        ):
            shown = np.ma.array(pixels[band], mask=~valid[band])[::step, ::step]
            axes.imshow(shown, cmap="gray", vmin=low, vmax=high)
            axes.set_title(
                f"{title}, band {numbers[band]}" if len(truth) > 1 else title, loc="left"
            )
        drawn = errors.imshow(error, cmap="inferno", vmin=0, vmax=error.max() or 1)
        errors.set_title("RMS error over the bands" if truth[1:].size else "Error", loc="left")
        figure.colorbar(drawn, errors.inset_axes((1.04, 0, 0.05, 1)))
        for axes in figure.axes[:3]:
            axes.set_axis_off()

    height, width = error.shape
    return _embedded(draw, _INCHES, 0.35 + 2.1 * min(max(height / width, 0.3), 1.5), "png")


def _looks(review: Review) -> dict[str, dict[str, Any]]:
    """Each codec has a marker and a dash of its own, for a page that is printed in grey."""
    specs = [choice.codec for choice in review.choices if choice.worst_scene]
    styles = assign_styles(specs, [specs])
    return {
        spec: {"color": styles[spec].colour, "marker": marker, "ls": dash, "lw": 1.2, "ms": 4}
        for spec, marker, dash in zip(specs, cycle("os^DvPX<>*h"), cycle(_DASHES), strict=False)
    }


def _draw_panel(review: Review, bounds: list[Requirement], figure: Figure) -> None:
    axes, looks = figure.add_subplot(), _looks(review)
    for choice in (each for each in review.choices if each.codec in looks):
        tried, answer = (
            _points(rows, choice, bounds[0]) for rows in (choice.tried, choice.result.rows)
        )
        axes.plot(*tried.T, **looks[choice.codec])
        if choice.meets:
            axes.plot(*answer.T, "o", color=looks[choice.codec]["color"], mfc="none", ms=10)
    for bound in bounds:
        axes.axhline(bound.limit, color="#999", lw=2, alpha=0.6, zorder=1)
    if all(bound.sign < 0 < bound.limit for bound in bounds):  # errors fall by orders of magnitude
        axes.set_yscale("symlog", linthresh=bounds[0].limit, linscale=0.5)
        axes.set_ylim(0, 1.3 * axes.get_ylim()[1])
        limit, (_, top) = bounds[0].limit, axes.get_ylim()
        decades = range(math.floor(math.log10(top / limit)) + 1)
        axes.set_yticks([0, limit / 2, *(limit * 10**decade for decade in decades)])
        axes.yaxis.set_major_formatter("{x:g}")
    axes.set_title(", ".join(map(str, bounds)), loc="left")
    axes.set(xlabel="Rate (bits per sample)", ylabel=review.metrics[bounds[0].name].title)
    axes.set_xlim(0, 1.05 * axes.get_xlim()[1])
    axes.grid()


def _points(rows: Sequence[Row], choice: Choice, bound: Requirement) -> np.ndarray:
    """The rate and the figure of each round trip of the worst scene, in the order of rate."""
    found = ((row.bps, bound.figure(row)) for row in rows if row.scene == choice.worst_scene)
    finite = {(x, y) for x, y in found if x and y is not None and math.isfinite(y)}
    return np.reshape(sorted(finite), (-1, 2))


def _embedded(draw: Callable[[Figure], None], width: float, height: float, kind: str) -> str:
    with matplotlib.rc_context(_SETTINGS):
        draw(figure := Figure((width, height), layout="constrained"))
        figure.savefig(image := io.BytesIO(), format=kind[:3], dpi=200)
    return f"data:image/{kind};base64,{base64.b64encode(image.getvalue()).decode()}"
