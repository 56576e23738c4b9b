"""Export a codec's image transform, and measure what running the export in its place costs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from torch import Tensor, nn

from harness.errors import UsageError
from harness.synthetic import terrain
from harness.tools.export import graph
from harness_codecs import Codec, Layout
from harness_codecs.core.contract import files_of
from harness_codecs.core.fitting import (
    Setting,
    amplitude,
    decode_image,
    encode_image,
    output_layout,
)
from harness_codecs.core.identity import hash_files
from harness_datasets import Scene
from harness_metrics import psnr

TOLERANCE = 1e-4  # of the float32 model's largest error, as a share of the largest output
MAX_SCENES, MAX_BANDS, MAX_SIDE = 8, 4, 512  # of the imagery that calibrates and measures
_SMALLEST_SIDE = 32

Image = tuple[np.ndarray, Layout]


@dataclass(frozen=True)
class Point:
    """Means over the images, with the transform in torch and in ONNX Runtime."""

    target_bps: float
    torch_bps: float
    onnx_bps: float
    torch_psnr: float
    onnx_psnr: float

    @property
    def loss_db(self) -> float:
        return self.torch_psnr - self.onnx_psnr


@dataclass(frozen=True)
class Export:
    model: bytes
    relative_error: float  # of the float32 model against torch
    points: list[Point]


class Mismatch(ValueError):
    exit_status = 1


def export(
    codec: Codec, name: str, scenes: Iterable[Scene], rates: Sequence[float], *, int8: bool
) -> Export:
    """The upper half of each scene calibrates, and the lower half measures."""
    networks = codec.networks(_SMALLEST_SIDE, _SMALLEST_SIDE)
    if networks is None or (transform := networks.transform) is None:
        raise UsageError(
            f"{name} has no learned encoder to export; give a learned codec, such as multirate"
        )
    upper, lower = zip(*map(_halves, islice(scenes, MAX_SCENES)), strict=True)
    examples = _inputs(codec, transform, upper, rates[0])
    weights = hash_files(files_of(codec)) or ""
    model = graph.to_onnx(transform, examples[0], {"codec": name, "weights_sha256": weights})
    error = _relative_error(transform, model, _inputs(codec, transform, lower, rates[0]))
    if not error <= TOLERANCE:
        raise Mismatch(f"ONNX Runtime differs from torch by {error:.2g} of the largest output")
    if int8:
        model = graph.to_int8(model, examples)
    exported, points = graph.runner(model), []
    for bps in rates:
        means = [
            np.mean([_score(codec, transform, run, image, bps) for image in lower], 0)
            for run in (None, exported)
        ]
        points.append(Point(bps, *np.transpose(means).ravel().tolist()))
    return Export(model, error, points)


def generated_scene(codec: Codec) -> Scene:
    bands, depth = max(codec.accepts.bands or (1,)), min(codec.accepts.max_bit_depth, 12)
    layout = Layout((bands, 512, 256), np.dtype(np.uint8 if depth <= 8 else np.uint16), depth)
    pixels = terrain(layout)
    if not codec.accepts.complex:
        return Scene("generated", pixels, depth)
    real, imaginary = pixels * np.random.default_rng(0).normal(size=(2, *layout.shape))
    return Scene("generated", (real + 1j * imaginary).astype(np.complex64), None)


def _halves(scene: Scene) -> tuple[Image, Image]:
    bands, height, width = scene.pixels.shape
    if min(height // 2, width) < _SMALLEST_SIDE:
        raise UsageError(f"{scene.name} is too small to measure on; it needs 64 x 32 pixels")
    top, left = max(height - MAX_SIDE, 0) // 2, max(width - MAX_SIDE, 0) // 2
    crop = scene.pixels[:: -(-bands // MAX_BANDS), top : top + MAX_SIDE, left : left + MAX_SIDE]
    upper, lower = (np.nan_to_num(half) for half in np.array_split(crop, 2, axis=1))
    return (upper, Layout.of(upper, scene.bit_depth)), (lower, Layout.of(lower, scene.bit_depth))


def _inputs(
    codec: Codec, transform: nn.Module, images: Iterable[Image], bps: float
) -> list[Tensor]:
    """What the codec feeds its transform, after its own normalisation and padding."""
    inputs: list[Tensor] = []
    with transform.register_forward_pre_hook(lambda _, given: inputs.append(given[0])):
        for pixels, layout in images:
            encode_image(codec, pixels, layout, Setting(bps))
    if not inputs:
        raise UsageError("the codec did not run its transform on this imagery; is it constant?")
    return inputs


def _relative_error(transform: nn.Module, model: bytes, inputs: Iterable[Tensor]) -> float:
    exported = graph.runner(model)
    pairs = [(transform(x).detach(), exported(x)) for x in inputs]
    return max(float((ours - theirs).abs().max() / ours.abs().max()) for ours, theirs in pairs)


def _score(
    codec: Codec,
    transform: nn.Module,
    stand_in: Callable[[Tensor], Tensor] | None,
    image: Image,
    bps: float,
) -> tuple[float, float]:
    """The rate and the PSNR. Only the encoder uses the stand-in: the ground keeps torch."""
    pixels, layout = image
    with transform.register_forward_hook(lambda _, given, __: stand_in and stand_in(given[0])):
        stream = encode_image(codec, pixels, layout, Setting(bps))
    decoded = output_layout(codec, layout).cast(decode_image(codec, stream, layout))
    original = amplitude(pixels)
    peak = 2**layout.bit_depth - 1 if layout.bit_depth else float(np.ptp(original))
    return 8 * len(stream) / layout.samples, psnr(original, decoded, peak)
