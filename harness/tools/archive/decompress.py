"""A container back to an image, tile by tile."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from harness.destination import check_destination
from harness.errors import UsageError
from harness.isolation import child
from harness.isolation.description import Description
from harness.isolation.pair import Pair
from harness.isolation.portable import PortableCodec
from harness.isolation.process import Limits
from harness.tools.archive import samples
from harness.tools.archive.parallel import in_order
from harness_codecs import CodecError
from harness_codecs.core.container import CodedTile, Header, Window, read_container
from harness_codecs.core.exact_samples import inflated_bits
from harness_codecs.core.fitting import output_layout
from harness_codecs.core.registry import is_installed
from harness_codecs.core.spec import Spec
from harness_datasets import DatasetError, Metadata
from harness_datasets.writers import check_format, writing
from harness_datasets.writers.image import Image


def decompress(
    file: Path,
    out: Path,
    codec: str | None,
    device: str,
    limits: Limits,
    workers: int | None,
    progress: Callable[[int, int], None],
) -> Image:
    check_destination(out, [file], is_an_image=True)
    check_format(out)
    with ExitStack() as opened:
        try:
            header, tiles = read_container(opened.enter_context(file.open("rb")))
            metadata = Metadata.from_json(header.metadata, header.layout.bands)
        except (CodecError, DatasetError) as error:
            raise UsageError(f"cannot decompress {file}: {error}") from error
        except OSError as error:
            raise UsageError(f"cannot read {file}: {error.strerror}") from error
        portable = PortableCodec.to(codec or _installed_codec(file, header), device)
        pair = opened.enter_context(Pair(portable, limits))
        _check_codec(file, header, portable, pair.decoder.describe())
        image = Image(header.layout.shape, _output_type(header, pair), header.fill, metadata)
        coded = zip(header.windows(), tiles, strict=True)
        with writing(out, image) as write:
            decoded = in_order(partial(_decoded, header, image.dtype), coded, pair, workers)
            for done, (window, pixels, masked) in enumerate(decoded, 1):
                write(window, pixels, masked)
                progress(done, header.tile_count)
    return image


def _installed_codec(file: Path, header: Header) -> str:
    """A file never chooses what code is run: beyond an installed codec's name, the user must."""
    if header.options or not is_installed(header.codec):
        raise UsageError(
            f"{file} was made by {_made_by(header)}; give --codec as you did to compress it "
            "(a file option shows here as the start of its SHA-256)"
        )
    return header.codec


def _check_codec(file: Path, header: Header, codec: PortableCodec, found: Description) -> None:
    if codec.name != header.codec:
        raise UsageError(f"{file} was made by {_made_by(header)}, not {codec.label}")
    if header.weights_hash not in (found.weights_hash, *found.retired_hashes):
        raise UsageError(
            f"{file} was made with other weights ({str(header.weights_hash)[:12]}) than "
            f"{codec.label} has ({str(found.weights_hash)[:12]}); name them in --codec"
        )
    if _settings(found.options) != _settings(header.options):
        raise UsageError(f"{file} was made by {_made_by(header)}; give --codec the same options")


def _made_by(header: Header) -> str:
    return str(Spec(header.codec, {key: value[:40] for key, value in header.options.items()}))


def _settings(options: dict[str, str]) -> dict[str, str]:
    """Without `weights`: the same weights may be named in one spec and the default in another."""
    return {key: value for key, value in options.items() if key.rpartition(".")[2] != "weights"}


def _output_type(header: Header, pair: Pair) -> np.dtype:
    """That of the original file, unless the codec returns another kind, such as amplitude."""
    if header.is_split or header.error_bound is not None:
        return header.stored
    dtype: np.dtype = pair.decoder.load(output_layout, header.layout).value.dtype
    return header.stored if dtype == header.layout.dtype else dtype


def _decoded(
    header: Header, dtype: np.dtype, pair: Pair, coded: tuple[Window, CodedTile]
) -> tuple[Window, np.ndarray, np.ndarray | None]:
    window, tile = coded
    pair.decoder.prepare()
    decoded = pair.decoder.call(child.decode, [tile.stream], header.layout_of(window)).value
    pixels = samples.restored(decoded.pixels, tile, header, dtype)
    return window, pixels, inflated_bits(tile.masked, pixels.shape) if tile.masked else None
