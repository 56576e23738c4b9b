"""The report's two figures, as images to embed in a page."""

import base64
import io
import math
from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from harness.run.requirements import Requirement
from harness.tools.choose.choice import Choice
from harness.tools.choose.margins import needs_rate
from harness.tools.choose.review import Review
from harness_codecs.core.fitting import amplitude
from harness_datasets import Scene
from harness_leaderboard.previews import pixel_rmse
from harness_leaderboard.styles import assign_styles

_INCHES = 7.0  # the width of the text on A4
_MOST_PIXELS = 1024  # along a side of a picture
_SETTINGS: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e6e6e6",
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
    "text.usetex": False,
}


def curves(review: Review) -> str | None:
    """A panel for each figure that steered the search. None if there is no such figure."""
    choices = [choice for choice in review.choices if choice.worst_scene]
    steering = [r for r in review.requirements if needs_rate(r, review.metrics[r.name])]
    names = list(dict.fromkeys(requirement.name for requirement in steering))
    if not (choices and names):
        return None
    columns = min(len(names), 2)
    rows = math.ceil(len(names) / columns)

    def draw(figure: Figure) -> None:
        for index, name in enumerate(names, start=1):
            axes = figure.add_subplot(rows, columns, index)
            lines = _draw_panel(axes, choices, [each for each in steering if each.name == name])
            axes.set(xlabel="Rate (bits per sample)", ylabel=review.metrics[name].title)
        labels = [choice.codec[-40:] for choice in choices]
        across = max(1, 110 // (max(map(len, labels)) + 6))
        figure.legend(lines, labels, loc="outside lower center", ncols=across, frameon=False)

    return _embedded(draw, 2.5 * rows + 0.4, "svg+xml")


def error_picture(scene: Scene, reconstruction: np.ndarray) -> str:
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
            axes.set_title(f"{title}, band {band + 1}" if len(truth) > 1 else title, loc="left")
        drawn = errors.imshow(error, cmap="inferno", vmin=0, vmax=error.max() or 1)
        errors.set_title("RMS error over the bands" if truth[1:].size else "Error", loc="left")
        figure.colorbar(drawn, errors.inset_axes((1.04, 0, 0.05, 1)))
        for axes in figure.axes[:3]:
            axes.set_axis_off()

    height, width = error.shape
    return _embedded(draw, 0.35 + 2.1 * min(max(height / width, 0.3), 1.5), "png")


def _draw_panel(axes: Axes, choices: list[Choice], bounds: list[Requirement]) -> list[Line2D]:
    specs = [choice.codec for choice in choices]
    styles, lines = assign_styles(specs, [specs]), []
    for choice in choices:
        points = {
            row.setting: (row.bps or 0, figure)
            for row in choice.tried
            if row.scene == choice.worst_scene
            and (figure := bounds[0].figure(row)) is not None
            and math.isfinite(figure)
        }
        colour, curve = styles[choice.codec].colour, np.reshape(sorted(points.values()), (-1, 2))
        lines += axes.plot(*curve.T, ".-", color=colour, lw=1.2, ms=4)
        if choice.meets and (answer := points.get(_setting_on_worst(choice))):
            axes.plot(*answer, "o", color=colour, mfc="none", ms=8, mew=1.3)
    for bound in bounds:
        axes.axhline(bound.limit, color="#555", ls="--", lw=0.8)
    if all(bound.sign < 0 < bound.limit for bound in bounds):  # errors fall by orders of magnitude
        axes.set_yscale("symlog", linthresh=bounds[0].limit, linscale=0.5)
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_formatter("{x:g}")
    axes.set_title(", ".join(map(str, bounds)), loc="left")
    axes.set_xlim(left=0)
    axes.grid()
    return lines


def _setting_on_worst(choice: Choice) -> tuple[float | None, float | None]:
    return next(row.setting for row in choice.result.rows if row.scene == choice.worst_scene)


def _embedded(draw: Callable[[Figure], None], inches: float, kind: str) -> str:
    with matplotlib.rc_context(_SETTINGS):
        draw(figure := Figure((_INCHES, inches), layout="constrained"))
        figure.savefig(image := io.BytesIO(), format=kind[:3], dpi=200)
    return f"data:image/{kind};base64,{base64.b64encode(image.getvalue()).decode()}"
