"""What a codec's process reports about it: its identity, and the images that it takes."""

import hashlib
import inspect
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import PackageNotFoundError, distribution, packages_distributions, version
from pathlib import Path

import numpy as np

from harness.isolation.portable import PortableCodec
from harness_codecs import About, Accepts, Codec, CodecError, Layout, Quality
from harness_codecs.core.about import about_stages
from harness_codecs.core.chain import Chain, stages_of
from harness_codecs.core.contract import files_of, home_of
from harness_codecs.core.identity import hash_files, source_files, weight_choices
from harness_codecs.core.imports import imported_modules
from harness_codecs.core.spec import Spec, chain_options

# The libraries behind the built-in codecs and the metrics, by import name.
_LIBRARIES = {
    "numpy": "numpy",
    "numba": "numba",
    "torch": "torch",
    "constriction": "constriction",
    "safetensors": "safetensors",
    "pydantic": "pydantic",
    "PIL": "pillow",
    "imagecodecs": "imagecodecs",
    "glymur": "glymur",
    "cv2": "opencv-python-headless",
    "rasterio": "rasterio",
    **dict.fromkeys(["harness_codecs", "harness_files", "harness_metrics"], "rs-codec-harness"),
}


@dataclass(frozen=True)
class Description:
    """All that the harness knows of a codec, whose code it never runs in its own process."""

    about: About
    card: str
    code_hash: str
    weights_hash: str | None
    retired_hashes: list[str | None]  # of weights whose streams it still decodes
    options: dict[str, str]  # with files as their hashes
    libraries: dict[str, str]
    folders: list[str]  # that its classes lie in, and its relative paths start from
    quality: Quality | None
    accepts: Accepts
    training_scenes: frozenset[str]
    has_filters: bool
    has_rate: bool  # False for filters with no codec
    promises_lossless: bool  # at its best quality
    lossless_options: str
    has_error_limit: bool  # its quality is the largest error
    error_bounds: dict[float, float]  # at some of its qualities, worst first, where it has any
    takes_limits: bool  # by band, as the option `limits`

    @property
    def identity(self) -> list[object]:
        return [self.code_hash, self.weights_hash, self.options, self.libraries]


def describe(codec: Codec, ref: PortableCodec) -> Description:
    if not isinstance(codec.quality, Quality | None) or not isinstance(codec.accepts, Accepts):
        raise CodecError("`quality` must be a Quality or None, and `accepts` an Accepts")
    stages = stages_of(codec)
    sources, knob = _sources(codec), codec.quality
    classes = "+".join(type(stage).__qualname__ for stage in stages)
    code = f"{classes} {hash_files(sources)}".encode() + (ref.pickled or b"")
    return Description(
        about=about_stages(ref.name, stages),
        card=codec.card(),
        code_hash=hashlib.sha256(code).hexdigest(),
        weights_hash=hash_files(_weights(codec, ref)),
        retired_hashes=_retired_hashes(codec, ref),
        options=chain_options(ref.stages, [_hashed_options(spec) for spec in ref.stages]),
        libraries=_libraries(sources) | dict(codec.versions()),
        folders=[str(home_of(stage)) for stage in stages],
        quality=codec.quality,
        accepts=codec.accepts,
        training_scenes=frozenset(codec.training_scenes()),
        has_filters=isinstance(codec, Chain),
        has_rate=not isinstance(codec, Chain) or codec.has_rate,
        promises_lossless=0 in _error_bounds(codec, [knob.best if knob else 0]).values(),
        lossless_options=codec.lossless_options,
        has_error_limit=bool(knob) and _error_bounds(codec, [1, 2]) == {1: 1, 2: 2},
        error_bounds=_error_bounds(
            codec, [float(f"{knob.at(n / 64):.6g}") for n in range(65)] if knob else []
        ),
        takes_limits="limits" in inspect.signature(type(codec)).parameters,
    )


def _error_bounds(codec: Codec, qualities: Iterable[float]) -> dict[float, float]:
    depth = min(codec.accepts.max_bit_depth, 16)
    dtype = np.dtype(np.uint16 if depth > 8 else np.uint8)
    layout, knob = Layout((min(codec.accepts.bands or [1]), 64, 64), dtype, depth), codec.quality
    with suppress(Exception):  # a codec that is set up for other images may refuse this one
        bounds = {q: codec.error_bound(layout, q) for q in qualities if not knob or q in knob}
        return {quality: bound for quality, bound in bounds.items() if bound is not None}
    return {}


def declared_files(codec: Codec, ref: PortableCodec) -> set[Path]:
    """The files whose content is part of the description."""
    return {file.resolve() for file in (*_sources(codec), *_weights(codec, ref))}


def _sources(codec: Codec) -> list[Path]:
    return [file for stage in stages_of(codec) for file in source_files(stage)]


def _weights(codec: Codec, ref: PortableCodec) -> list[Path]:
    return [*files_of(codec), *_named_files(ref)]


def _named_files(ref: PortableCodec) -> list[Path]:
    return [file for spec in ref.stages for file in spec.option_files().values()]


def _retired_hashes(codec: Codec, ref: PortableCodec) -> list[str | None]:
    """What `weights_hash` was while any of the stages had weights that it has since retired."""
    return [hash_files([*files, *_named_files(ref)]) for files in weight_choices(codec)[1:]]


def _hashed_options(spec: Spec) -> dict[str, str]:
    files = spec.option_files()
    return spec.options | {key: str(hash_files([file])) for key, file in files.items()}


def _libraries(sources: list[Path]) -> dict[str, str]:
    """The versions of those that are installed."""
    imported = {name for file in sources for name in _imported_libraries(file)}
    others = (found for name in imported - set(_LIBRARIES) for found in _distributions_of(name))
    versions = {}
    for name in sorted({*_LIBRARIES.values(), *others}):
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


def _imported_libraries(file: Path) -> set[str]:
    return (
        {name.partition(".")[0] for name in imported_modules(file)} - sys.stdlib_module_names - {""}
    )


def _distributions_of(module: str) -> list[str]:
    """Most have their module's name, which spares a slow search of all that are installed."""
    with suppress(PackageNotFoundError):
        return [distribution(module).name]
    return _all_distributions().get(module, [])


_all_distributions = cache(packages_distributions)
