"""The figure that sets each codec's reconstruction beside the original."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke

from harness_leaderboard import previews
from harness_leaderboard.legends import INCHES_A_LETTER, add_legends
from harness_leaderboard.paper import SETTINGS, PaperFigure, band_positions, draw_spectrum
from harness_leaderboard.results import ResultError, Row, SceneRecord
from harness_leaderboard.styles import Style, assign_styles, told_apart
from harness_metrics.radiometric import ratio_image
from harness_metrics.samples import amplitude
from harness_metrics.targets import intensity

# In nanometres, for red, green and blue: near infrared false colour, or else true colour.
_COMPOSITES = (850, 660, 560), (660, 560, 480)
_NEAR_ENOUGH = 60
_PAGE_INCHES, _WIDEST_PANEL, _NARROWEST_PANEL = 7.1, 2.4, 0.6
_TITLE_INCHES, _SPECTRUM_INCHES = 0.45, 1.9
_ERROR_PERCENTILE = 99.5
_OUTLINE = withStroke(linewidth=2, foreground="black")  # so that a mark shows in grey too

_Window = tuple[slice, slice]


@dataclass(frozen=True)
class Original:
    record: SceneRecord
    pixels: np.ndarray
    reference: np.ndarray | None
    valid: np.ndarray | None
    is_simulated: bool


@dataclass(frozen=True)
class Reconstruction:
    name: str
    row: Row
    pixels: np.ndarray

    @property
    def figures(self) -> str:
        row = self.row
        rate = "no rate" if row.bps is None else f"{row.bps:#.3g} bps"
        if row.missed:
            rate += " (missed)"
        return f"{rate}, {'lossless' if row.psnr is None else f'{row.psnr:.2f} dB'}"


@dataclass(frozen=True)
class View:
    """Positions are a column and a row, counted from 0 at the top left."""

    zoom: Sequence[int] | None = None
    """The corner of a square, and its side."""
    pixel: Sequence[int] | None = None
    inches: float | None = None

    def check(self, scene: SceneRecord, panels: int) -> None:
        size = f"{scene.name} is {scene.width} wide and {scene.height} high"
        if self.zoom is not None:
            x, y, side = self.zoom if len(self.zoom) == 3 else (-1, -1, 0)
            if not (side > 0 and 0 <= x <= scene.width - side and 0 <= y <= scene.height - side):
                raise ResultError(f"--zoom takes X,Y,SIZE, a square inside the scene; {size}")
        if self.pixel is not None:
            x, y = self.pixel if len(self.pixel) == 2 else (-1, -1)
            if not (0 <= x < scene.width and 0 <= y < scene.height):
                raise ResultError(f"--pixel takes X,Y, counted from 0; {size}")
            if scene.bands == 1:
                raise ResultError(f"--pixel shows a spectrum, and {scene.name} has one band")
        if not _NARROWEST_PANEL * panels <= self.width(panels) <= 50:
            least = _NARROWEST_PANEL * panels
            raise ResultError(f"{panels} pictures need a --width of {least:.2g} to 50 inches")

    def width(self, panels: int) -> float:
        return min(_PAGE_INCHES, _WIDEST_PANEL * panels) if self.inches is None else self.inches

    @property
    def window(self) -> _Window:
        if self.zoom is None:
            return slice(None), slice(None)
        x, y, side = self.zoom
        return slice(y, y + side), slice(x, x + side)


@matplotlib.rc_context(SETTINGS)
def draw_comparison(original: Original, decoded: Sequence[Reconstruction], view: View) -> Figure:
    """A column for each image: all of it, the zoomed square, and the error in what is zoomed."""
    scene, has_reference = original.record, original.reference is not None
    valid = (
        np.broadcast_to(True, original.pixels.shape) if original.valid is None else original.valid
    )
    bands = [0] if scene.sar else _composite(scene)
    listed = f"band{'s' * bool(bands[1:])} {', '.join(str(band + 1) for band in bands)}"
    beneath = listed if scene.bands > 1 else ""
    images = [("Input" if has_reference else "Original", beneath, original.pixels)]
    if scene.sar and not has_reference:
        images[0] = "Speckled input", "PSNR is against this", original.pixels
    if original.is_simulated:
        images[0] = f"{images[0][0]} (simulated)", *images[0][1:]
    if original.reference is not None:
        images.append(("Reference", "", original.reference))
    images += [(each.name, each.figures, each.pixels) for each in decoded]

    width = view.width(len(images))
    shape = min(max(scene.height / scene.width, 0.3), 2)
    heights = [shape, 1, 1] if view.zoom else [shape, shape]
    inches = _TITLE_INCHES + sum(heights) * width / len(images)
    parts = [inches, _SPECTRUM_INCHES] if view.pixel else [inches]
    figure = PaperFigure((width, sum(parts)), layout="constrained")
    top, *bottom = figure.subfigures(len(parts), height_ratios=parts, squeeze=False).flat
    grid = top.subplots(len(heights), len(images), height_ratios=heights, squeeze=False)
    for axes in grid.flat:
        axes.set_axis_off()

    pictures = _pictures([pixels[bands] for *_, pixels in images], valid[bands], scene)
    for column, (name, figures, _), picture in zip(grid.T, images, pictures, strict=True):
        column[0].set_title(_title(name, figures, width / len(images)))
        column[0].imshow(picture)
        _mark(column[0], view)
        if view.zoom:
            column[1].imshow(picture[view.window], interpolation="nearest")
    _draw_errors(grid[-1], original, decoded, valid, view)
    if view.pixel:
        _draw_spectra(bottom[0], original, decoded, valid, view.pixel)
    return figure


def _title(name: str, figures: str, inches: float) -> str:
    """Where they must break, the rate and the PSNR each keep their unit."""
    letters = int(inches / INCHES_A_LETTER)
    parts = figures.split(", ") if len(figures) > letters and " bps" in figures else [figures]
    return "\n".join(textwrap.fill(part, letters) for part in (name, *parts))


def _composite(scene: SceneRecord) -> list[int]:
    """The bands for red, green and blue, or one for grey."""
    centres = np.array(scene.wavelengths or ())
    for wanted in _COMPOSITES if centres.size else ():
        distances = np.abs(centres - np.array(wanted)[:, None])
        if distances.min(axis=1).max() <= _NEAR_ENOUGH:
            return [int(band) for band in distances.argmin(axis=1)]
    return list(dict.fromkeys(previews.shown_bands(scene.bands)))


def _pictures(images: list[np.ndarray], valid: np.ndarray, scene: SceneRecord) -> list[np.ndarray]:
    """All with the first one's stretch."""
    if scene.sar:
        level = previews.median_power(intensity(images[0]), valid)
        colours = [previews.grey(intensity(each) / level, previews.SAR_DECIBELS) for each in images]
    else:
        low, span = previews.stretch(amplitude(images[0], None), valid, common=scene.bands == 3)
        scaled = (255 * (amplitude(each, None) - low) / span for each in images)
        colours = [np.dstack([*each] * (3 // len(each))) for each in scaled]
    return [previews.with_opacity(each, valid) for each in colours]


def _mark(axes: Axes, view: View) -> None:
    if view.zoom:
        x, y, side = view.zoom
        box = Rectangle((x - 0.5, y - 0.5), side, side, fill=False, color="white", lw=0.9)
        axes.add_patch(box).set_path_effects([_OUTLINE])
    if view.pixel:
        x, y = view.pixel
        axes.scatter(x, y, s=25, c="white", marker="+", lw=0.9, path_effects=[_OUTLINE])


def _draw_errors(
    row: Sequence[Axes],
    original: Original,
    decoded: Sequence[Reconstruction],
    valid: np.ndarray,
    view: View,
) -> None:
    """The maps share one scale, which stands beneath the original."""
    at = slice(None), *view.window
    if original.record.sar:
        ratios = (ratio_image(original.pixels[at][:1], each.pixels[at][:1]) for each in decoded)
        maps = [np.ma.array(10 * np.log10(r[0].clip(1e-30)), mask=~valid[at][0]) for r in ratios]
        scale = ScalarMappable(Normalize(*previews.RATIO_DECIBELS), "gray")
        label, ends = "Ratio image (dB)", "both"
    else:
        truth = original.pixels if original.reference is None else original.reference
        before, unused = amplitude(truth[at], None), ~valid[at].any(axis=0)
        after = (amplitude(each.pixels[at], None) for each in decoded)
        maps = [np.ma.array(previews.pixel_rmse(before, a, valid[at]), mask=unused) for a in after]
        highest = max(np.percentile(each.filled(0), _ERROR_PERCENTILE) for each in maps)
        scale = ScalarMappable(
            Normalize(0, highest or max(m.data.max() for m in maps) or 1), "magma"
        )
        label, ends = "RMS error" if original.record.bands > 1 else "Absolute error", "max"
    for axes, errors in zip(row[-len(maps) :], maps, strict=True):
        how = "nearest" if view.zoom else None
        axes.imshow(errors, cmap=scale.cmap, clim=scale.get_clim(), interpolation=how)
    beside = row[-len(maps) - 1]
    bar = beside.inset_axes((0.88, 0.04, 0.07, 0.92))
    beside.figure.colorbar(scale, bar, location="left", label=label, extend=ends)
    bar.grid(False)


def _draw_spectra(
    figure: SubFigure,
    original: Original,
    decoded: Sequence[Reconstruction],
    valid: np.ndarray,
    pixel: Sequence[int],
) -> None:
    def spectrum(pixels: np.ndarray) -> np.ndarray:
        at = slice(None), pixel[1], pixel[0]
        return np.where(valid[at], amplitude(pixels[at], None), np.nan)

    scene, (values, errors) = original.record, figure.subplots(1, 2)
    truth = spectrum(original.pixels if original.reference is None else original.reference)
    for axes in values, errors:
        positions = band_positions(axes, scene.wavelengths, scene.bands)
    name = "Original" if original.reference is None else "Reference"
    lines = [draw_spectrum(values, positions, truth, Style("#cccccc", "circle"), 0, name)]
    lines[0].set(marker="", linewidth=2.5)
    specs = [each.row.codec for each in decoded]
    styles = told_apart(assign_styles(specs, [specs]))
    for index, each in enumerate(decoded):
        own, look = spectrum(each.pixels), (styles[each.row.codec], index, each.name)
        lines.append(draw_spectrum(values, positions, own, *look))
        draw_spectrum(errors, positions, own - truth, *look)
    values.set_ylabel(f"Value at {pixel[0]}, {pixel[1]}")
    errors.set_ylabel("Error")
    add_legends(figure.figure, [lines], figure.figure.get_figwidth())
