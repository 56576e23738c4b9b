import math
import re
import shlex
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from harness_codecs.core.contract import About, Accepts, Codec, CodecError, Layout, Quality
from harness_codecs.methods.standard.programs import convert

_FIELD = re.compile(r"\{(\w*)\}")
_IMAGE_FIELDS = "input", "output", "bands", "height", "width", "bits", "storage", "dtype", "sign"
_RATE_FIELDS = "bps", "bytes", "ratio"


class Command(Codec):
    """An external encoder and decoder, run from argument templates with no shell.

    The programs exchange raw band-sequential samples with the harness. Each template is split
    into words first, and then `{input}`, `{output}` and the other fields are filled in. The
    measured times include starting the programs and reading and writing their files.

    - `encode` and `decode` are the templates.
    - `worst`, `best` and `step` give the range of `{quality}`. An encoder with rate control takes
      `{bps}`, `{bytes}` or `{ratio}` instead, and `--quality` is then the rate in bits per sample.
    - `image_suffix` and `stream_suffix` end the files' names, and `byte_order` is the samples'.
    - `bands`, `max_bit_depth` and `signed` say which images the programs take.
    - `bound` promises a largest error: a number, or `quality` if that setting is the limit.
      `lossless=true` is `bound=0`. The harness checks the promise on every scene.
    - `name` is what tables and plots call it.
    """

    about = About("")

    def __init__(
        self,
        encode: str,
        decode: str,
        worst: float | None = None,
        best: float | None = None,
        step: float | None = None,
        image_suffix: str = "raw",
        stream_suffix: str = "bin",
        byte_order: Literal["little", "big"] = "little",
        bands: int | None = None,
        max_bit_depth: int = 16,
        signed: bool = True,
        lossless: bool = False,
        bound: float | Literal["quality"] | None = None,
        name: str = "",
    ) -> None:
        self.encoder = _words(encode, (*_IMAGE_FIELDS, *_RATE_FIELDS, "quality"))
        self.decoder = _words(decode, _IMAGE_FIELDS)
        fields = set(_FIELD.findall(encode))
        self.is_told_the_rate = bool(fields & set(_RATE_FIELDS))
        if "quality" in fields:
            if worst is None or best is None or self.is_told_the_rate:
                raise CodecError(
                    "command: {quality} needs worst= and best=, "
                    "and cannot be used with {bps}, {bytes} or {ratio}"
                )
            self.quality = Quality(worst, best, step)
        elif self.is_told_the_rate:
            self.quality = Quality(worst=0.05, best=8)  # the setting is the rate itself
        if not (image_suffix + stream_suffix).replace(".", "").isalnum():
            raise CodecError("command: a suffix is letters and digits, as in stream_suffix=j2k")
        self.image_name = f"image.{image_suffix.lstrip('.')}"
        self.stream_name = f"stream.{stream_suffix.lstrip('.')}"
        if bound == "quality" and ("quality" not in fields or min(worst or 0, best or 0) < 0):
            raise CodecError("command: bound=quality needs {quality}, with a range from 0 up")
        if isinstance(bound, float | int) and not 0 <= bound < math.inf:
            raise CodecError(f"command: a bound is 0 or more, not {bound:g}")
        if lossless and bound:
            raise CodecError("command: give lossless=true or a bound, not both")
        self.byte_order, self.bound, self.about = byte_order, 0 if lossless else bound, About(name)
        self.accepts = Accepts(None if bands is None else (bands,), max_bit_depth, signed)

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        fields = _image_fields(layout) | {"quality": f"{quality:.8g}"}
        if self.is_told_the_rate:
            fields["bps"] = f"{quality:.8g}"
            fields["bytes"] = str(round(quality * layout.samples / 8))
            fields["ratio"] = f"{max(int(fields['bits']) / quality, 1):.8g}"
        raw = pixels.astype(layout.dtype.newbyteorder(self.byte_order)).tobytes()
        return _run(self.encoder, fields, raw, self.image_name, self.stream_name)

    def encode_at_rate(self, pixels: np.ndarray, layout: Layout, bps: float) -> bytes:
        if self.is_told_the_rate:
            return self.encode(pixels, layout, bps)
        return super().encode_at_rate(pixels, layout, bps)

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        raw = _run(self.decoder, _image_fields(layout), data, self.stream_name, self.image_name)
        if len(raw) != (size := layout.samples * layout.dtype.itemsize):
            raise CodecError(f"the decoder wrote {len(raw)} bytes; the raw image has {size}")
        samples = np.frombuffer(raw, layout.dtype.newbyteorder(self.byte_order))
        return samples.reshape(layout.shape).astype(layout.dtype)

    def error_bound(self, layout: Layout, quality: float) -> float | None:
        return quality if self.bound == "quality" else self.bound

    def files(self) -> Sequence[Path]:
        """The programs, and the scripts and tables among their arguments."""
        paths = map(Path, (*self.encoder, *self.decoder))
        return [path for path in paths if path.is_absolute() and path.is_file()]


def _words(template: str, known: Sequence[str]) -> list[str]:
    fields = _FIELD.findall(template)
    if unknown := [field for field in fields if field not in known]:
        raise CodecError(f"command: unknown field {{{unknown[0]}}}; choose from {', '.join(known)}")
    if not {"input", "output"} <= set(fields):
        raise CodecError(f"command: {template!r} must hold both {{input}} and {{output}}")
    program, *arguments = shlex.split(template)
    if (found := shutil.which(program)) is None:
        raise CodecError(f"command: no program {program!r}; put it on PATH or give its full path")
    return [str(Path(found).absolute()), *arguments]


def _image_fields(layout: Layout) -> dict[str, str]:
    fields = {
        "bands": layout.bands,
        "height": layout.height,
        "width": layout.width,
        "bits": layout.bit_depth,
        "storage": 8 * layout.dtype.itemsize,
        "dtype": layout.dtype.name,
        "sign": "s" if layout.dtype.kind == "i" else "u",
    }
    return {name: str(value) for name, value in fields.items()}


def _run(words: list[str], fields: dict[str, str], data: bytes, source: str, target: str) -> bytes:
    fields = fields | {"input": source, "output": target}
    command = [_FIELD.sub(lambda match: fields[match[1]], word) for word in words]
    return convert(command, data, source, target)
