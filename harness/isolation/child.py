"""The inside of a codec's process: a loop that serves requests, and the tasks it can be given."""

import fcntl
import logging
import os
import pickle
import resource
import select
import sys
import traceback
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from harness.isolation.last_words import NOTICE
from harness.isolation.loaded_files import LoadedFiles
from harness.isolation.portable import PortableCodec
from harness.isolation.timing import Times, timed
from harness_codecs import Codec, CodecError, Layout
from harness_codecs.core.chain import stages_of
from harness_codecs.core.contract import Unsupported
from harness_codecs.core.fitting import (
    Setting,
    decode_image,
    decoded_layout,
    encode_image,
    one_band,
    promised_error,
)


@dataclass(frozen=True)
class Reply:
    value: Any = None
    peak_mb: float = 0
    loaded_files: dict[str, str] = field(default_factory=dict)
    error: str | None = None
    is_unsupported: bool = False


@dataclass(frozen=True)
class Encoded:
    streams: list[bytes]  # one, or one a band on the per-band track
    times: Times
    error_bound: float | None


@dataclass(frozen=True)
class Decoded:
    pixels: np.ndarray
    times: Times
    returned_dtype: np.dtype[Any]


def prepare(codec: Codec) -> None:
    codec.prepare()


def encode(
    codec: Codec,
    pixels: np.ndarray,
    layout: Layout,
    setting: Setting,
    per_band: bool = False,
    valid: np.ndarray | None = None,
    spare_seconds: float = 0,
) -> Encoded:
    # Only fill can lie beyond the bit depth, and codecs may count on that depth.
    pixels = np.require(layout.clipped(pixels), requirements=["C", "W"])
    checksum = zlib.crc32(pixels.data)
    parts = [slice(band, band + 1) for band in range(layout.bands)] if per_band else [slice(None)]
    each = one_band(layout) if per_band else layout
    images = [(pixels[part], None if valid is None else valid[part]) for part in parts]
    streams, times = timed(
        lambda: [encode_image(codec, image, each, setting, mask) for image, mask in images],
        spare_seconds,
    )
    if zlib.crc32(pixels.data) != checksum:
        raise CodecError("encode changed its input; work on a copy")
    return Encoded(streams, times, promised_error(codec, each, setting))


def decode(codec: Codec, streams: list[bytes], layout: Layout, spare_seconds: float = 0) -> Decoded:
    each = layout if len(streams) == 1 else one_band(layout)
    parts, times = timed(lambda: [decode_image(codec, s, each) for s in streams], spare_seconds)
    output = decoded_layout(codec, streams[0], each)
    pixels = parts[0] if len(parts) == 1 else np.concatenate(parts)
    return Decoded(output.cast(pixels), times, pixels.dtype)


def serve(requests: BinaryIO, replies: BinaryIO, lifeline: int) -> None:
    """The first request is a PortableCodec, and its answer is what the codec wants preloaded.
    Each later one is a task, with its arguments."""
    _end_with_parent(lifeline)
    _pass_on_notices()
    codec, loaded, pid = None, LoadedFiles(), os.getpid()
    with suppress(EOFError):
        while True:
            _reset_peak_memory()
            request = pickle.load(requests)
            try:
                if isinstance(request, PortableCodec):
                    codec = request.build()
                    reply = Reply(sorted({n for each in stages_of(codec) for n in each.preloads}))
                    loaded.belong_to(codec, request)
                else:
                    reply = Reply(request[0](codec, *request[1:]), _peak_memory(), loaded.hashes())
            except Exception as error:
                reply = Reply(error=_reason(error), is_unsupported=isinstance(error, Unsupported))
            if os.getpid() != pid:  # the codec forked, and its child must not answer too
                os._exit(reply.error is not None)
            pickle.dump(reply, replies, pickle.HIGHEST_PROTOCOL)
            replies.flush()
            del request, reply  # idle processes hold no image


def _pass_on_notices() -> None:
    logger, handler = logging.getLogger("harness_codecs.core.compiled"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter(f"{NOTICE}%(message)s"))
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)


def _reason(error: Exception) -> str:
    if isinstance(error, CodecError):
        return str(error)
    if isinstance(error, ModuleNotFoundError) and error.name:
        return f"it needs the Python module {error.name}, which is not installed"
    place = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"{type(error).__name__}: {str(error)[:300]} ({Path(place.filename).name}:{place.lineno})"
    )


def _end_with_parent(lifeline: int) -> None:
    """When the parent's end of this pipe closes, however it died, Linux sends our whole process
    group SIGIO, which is fatal. Unlike a watching thread, that works on a codec stuck in C."""
    fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpgrp())
    fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
    if select.select([lifeline], [], [], 0)[0]:  # it has closed already
        sys.exit()


def _reset_peak_memory() -> None:
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_bytes(b"5")


def _peak_memory() -> float:
    """In MB: since the request came where Linux can tell, or else since the process began."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    status = Path("/proc/self/status").read_bytes()
    return int(status.partition(b"VmHWM:")[2].split(maxsplit=1)[0]) * 1024 / 1e6
