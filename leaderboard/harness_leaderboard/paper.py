"""What every figure for a paper shares: its look, and how it is written."""

import io
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.textpath import TextPath
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D

from harness_files.writing import write_atomically
from harness_leaderboard.results import ResultError
from harness_leaderboard.styles import Style

# Without a date in it, the same results give the same file.
_METADATA: dict[str, dict[str, Any]] = {
    ".pdf": {"CreationDate": None},
    ".svg": {"Date": None},
    ".png": {},
}
SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "rs-codec-harness",
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
    "text.usetex": False,
}
_MARKERS = {
    "circle": "o",
    "square": "s",
    "diamond": "D",
    "triangle-up": "^",
    "triangle-down": "v",
    "cross": "P",
    "x": "X",
    "star": "*",
    "triangle-left": "<",
    "triangle-right": ">",
    "pentagon": "p",
    "diamond-tall": "d",
    "hexagon": "h",
}
_DASHES = "-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2))
_MARKERS_A_LINE = 8
_GAP = 4  # in usual steps between bands
_DRAWING = threading.Lock()  # all threads share matplotlib's settings


class PaperFigure(Figure):
    """It keeps its look wherever it is saved, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(SETTINGS):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=130)
        return image.getvalue()


def figure_format(path: str | Path) -> str:
    if (suffix := Path(path).suffix.lower()) not in _METADATA:
        raise ResultError(f"cannot write a figure to {path}: end its name in .pdf, .svg or .png")
    return suffix[1:]


def write_figure(draw: Callable[[], Figure], path: str | Path, dpi: int = 200) -> None:
    kind, image = figure_format(path), io.BytesIO()
    with _DRAWING:
        draw().savefig(image, format=kind, dpi=dpi, metadata=_METADATA[f".{kind}"])
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    write_atomically(Path(path), image.getvalue())


def look_of(style: Style) -> dict[str, Any]:
    """The keywords that draw a line in this style."""
    if style.marker in _MARKERS:
        return {"color": style.colour, "marker": _MARKERS[style.marker]}
    letter = TextPath((0, 0), style.marker)
    centred = letter.transformed(Affine2D().translate(*-letter.get_extents().corners().mean(0)))
    return {"color": style.colour, "marker": centred, "ms": 6.5, "mew": 0.5}


def draw_spectrum(
    axes: Axes, positions: np.ndarray, values: np.ndarray, style: Style, index: int, label: str
) -> Line2D:
    """A line over the bands, broken where some are missing. It has too many points to mark each,
    so in grey its dashes tell it from the others. `index` counts the lines."""
    order = np.argsort(positions, kind="stable")
    positions, values = positions[order].astype(float), values[order].astype(float)
    steps, every = np.diff(positions), max(len(positions) // _MARKERS_A_LINE, 1)
    if every > 2:
        gaps = np.flatnonzero(steps > _GAP * np.median(steps)) + 1
        positions, values = np.insert(positions, gaps, np.nan), np.insert(values, gaps, np.nan)
    marked = (index * max(every // 4, 1) % every, every)
    look: dict[str, Any] = {"ls": _DASHES[index % len(_DASHES)], "lw": 0.9, "ms": 3.5}
    return axes.plot(positions, values, label=label, markevery=marked, **look | look_of(style))[0]


def band_positions(axes: Axes, wavelengths: Sequence[float] | None, count: int) -> np.ndarray:
    """Where the bands lie along the horizontal axis, which this labels."""
    axes.set_xlabel("Wavelength (nm)" if wavelengths else "Band")
    if not wavelengths:
        axes.xaxis.set_major_locator(MaxNLocator(nbins="auto", integer=True))
    return np.array(wavelengths or range(1, count + 1))
