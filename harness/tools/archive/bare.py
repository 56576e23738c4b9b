"""An image to a standard's own stream and back, with no container around it."""

import logging
from pathlib import Path

import numpy as np

from harness.destination import check_destination
from harness.errors import UsageError
from harness.isolation.pair import Pair, broken_bound
from harness.isolation.portable import PortableCodec
from harness.isolation.process import CodecFault, Limits
from harness.run.assumptions import Reading, announce
from harness.run.conditions import Conditions
from harness.tools.archive.compress import Compressed, one_setting, open_image
from harness_codecs import Codec, CodecError, Layout
from harness_codecs.core.bare import MAX_SAMPLES, Standard, require_room
from harness_codecs.core.container import MAGIC
from harness_codecs.core.fitting import Setting, promised_error
from harness_datasets import Metadata
from harness_datasets.writers import check_format, writing
from harness_datasets.writers.image import Image
from harness_files.writing import write_atomically
from harness_metrics import max_error

_MOST_BYTES = 4 * MAX_SAMPLES
_log = logging.getLogger(__name__)


def compress_bare(
    path: Path, out: Path, codec: PortableCodec, conditions: Conditions, limits: Limits
) -> Compressed:
    if conditions.tile:
        raise UsageError("a bare stream holds the whole image; leave --tile or --raw out")
    _, image = open_image(path, out, codec, conditions)
    kind = image.samples
    layout = Layout(image.shape, kind.dtype, kind.bit_depth)
    if layout.dtype.kind not in "iu" or layout.dtype.itemsize > 2:
        raise UsageError(f"a bare stream holds integers of up to 16 bits, not {layout.dtype}")
    require_room(layout.samples)
    with Pair(codec, limits) as pair:
        pair.encoder.load(_standard)
        setting = one_setting(conditions, codec, pair.encoder.describe())
        scene = image.read(slice(0, layout.height), slice(0, layout.width))
        announce(image.name, [Reading.of(scene, 2 ** (layout.bit_depth or 0) - 1)])
        if scene.valid is not None:
            _log.warning("%s: A bare stream marks no fill, so fill is coded as data.", image.name)
        pair.start()
        stream, bound = pair.encoder.call(_encode, scene.pixels, layout, setting).value
        decoded, _ = pair.decoder.call(_decode, stream).value
    if bound is not None and (error := max_error(scene.pixels, decoded, 1.0, None)) > bound:
        raise broken_bound(bound, error)
    write_atomically(out, stream)
    return Compressed(layout.samples, len(stream), len(stream))


def decompress_bare(file: Path, out: Path, codec: PortableCodec, limits: Limits) -> Image:
    check_destination(out, [file], is_an_image=True)
    check_format(out)
    try:
        if file.stat().st_size > _MOST_BYTES:
            raise UsageError(f"{file} is too large: a bare stream holds {MAX_SAMPLES:,} samples")
        stream = file.read_bytes()
    except OSError as error:
        raise UsageError(f"cannot read {file}: {error.strerror}") from error
    if stream.startswith(MAGIC):
        raise UsageError(f"{file} is a container, and not a bare stream; leave --raw out")
    with Pair(codec, limits) as pair:
        pair.decoder.load(_standard)
        pair.decoder.prepare()
        try:
            pixels, layout = pair.decoder.call(_decode, stream).value
        except CodecFault as fault:
            raise UsageError(f"cannot decompress {file} as {codec.name}: {fault}") from fault
    depth = layout.bit_depth if layout.bit_depth < 8 * layout.dtype.itemsize else None
    image = Image(layout.shape, layout.dtype, None, Metadata(bit_depth=depth))
    with writing(out, image) as write:
        write((slice(0, layout.height), slice(0, layout.width)), pixels, None)
    return image


def _standard(codec: Codec) -> None:
    if not isinstance(codec, Standard):
        raise CodecError(
            "--raw is for ccsds122, ccsds123 and jpeg2000, with no stage before or after, "
            "since only their streams state the image's size"
        )


def _encode(
    codec: Standard, pixels: np.ndarray, layout: Layout, setting: Setting
) -> tuple[bytes, float | None]:
    return codec.encode_bare(pixels, layout, setting), promised_error(codec, layout, setting)


def _decode(codec: Standard, stream: bytes) -> tuple[np.ndarray, Layout]:
    return codec.decode_bare(stream)
