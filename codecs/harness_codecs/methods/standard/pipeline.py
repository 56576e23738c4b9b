import json
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from harness_codecs.core.contract import About, Accepts, Codec, CodecError, Layout, Unsupported
from harness_codecs.methods.standard.swept import QUALITY, as_number, swept_range
from harness_files.reading import read_at_most

_LOSSLESS = {
    *("blosc", "bz2", "gzip", "lz4", "lzma", "pcodec", "shuffle", "zlib", "zstd"),
    *("adler32", "crc32", "crc32c", "fletcher32", "jenkins_lookup3"),
}
_RUN_NO_CODE = _LOSSLESS | {"astype", "bitround", "delta", "fixedscaleoffset", "quantize", "zfpy"}
_MOST_BYTES = 1 << 16
_SETTING = struct.Struct("<d")

_Config = dict[str, Any]


class Numcodecs(Codec):
    """Any pipeline of numcodecs filters and compressors, as Zarr would run it on one chunk.

    - `config` is a JSON file that lists their configurations in order, as in
      `[{"id": "bitround", "keepbits": "{quality}"}, {"id": "zstd", "level": 9}]`.
    - A value may be `"{dtype}"`, the image's sample type, or `"{quality}"`. `worst`, `best` and
      `step` give the range of that, which is known for `keepbits` and `digits`.
    - The whole image is the chunk, bands first, and the rate is the library's own bytes. Only a
      swept `fixedscaleoffset` adds 8, since its decoder needs the setting.
    - Only the library's numeric codecs are taken. `pickle` would run code.
    """

    about = About("")
    accepts = Accepts(max_bit_depth=64, floats=True, complex=True)
    preloads = ("numcodecs",)

    def __init__(
        self,
        config: Path,
        worst: float | None = None,
        best: float | None = None,
        step: float | None = None,
    ) -> None:
        self.file = Path(config).expanduser().absolute()
        self.configs = _read_configs(self.file)
        swept = [(each["id"], key) for each in self.configs for key in each if each[key] == QUALITY]
        self.quality = swept_range("numcodecs", [key for _, key in swept], worst, best, step)
        self.sends_setting = any(name == "fixedscaleoffset" for name, _ in swept)
        self._stages(np.dtype(np.float32), self._any_setting)

    def prepare(self) -> None:
        from numcodecs import blosc

        blosc.use_threads = False  # as in Zarr; threads would write the blocks in any order

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        from numcodecs.compat import ensure_bytes

        chunk: Any = np.ascontiguousarray(pixels)
        for stage in self._stages(layout.dtype, quality):
            found = getattr(chunk, "dtype", np.dtype(np.uint8))
            taken = getattr(stage, "decode_dtype", getattr(stage, "dtype", found))
            try:
                if taken != found:  # a filter would read the bytes of any type as its own
                    raise TypeError(f'it is set up for {taken}; "{{dtype}}" suits any image')
                with np.errstate(invalid="ignore"):
                    chunk = stage.encode(chunk)
            except (TypeError, ValueError, RuntimeError) as error:
                raise Unsupported(f"{stage!r} fails on {found}: {error}") from error
        setting = _SETTING.pack(quality) if self.sends_setting else b""
        return setting + bytes(ensure_bytes(chunk))

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        from numcodecs.compat import ensure_contiguous_ndarray

        chunk, setting = data, self._any_setting
        if self.sends_setting:
            chunk, (setting,) = data[_SETTING.size :], _SETTING.unpack_from(data)
        for stage in reversed(self._stages(layout.dtype, setting)):
            chunk = stage.decode(chunk)
        samples = ensure_contiguous_ndarray(chunk).view(np.uint8)
        if samples.size != layout.samples * layout.dtype.itemsize:
            raise CodecError("the stream is damaged, or is of another image")
        return layout.clipped(samples.view(layout.dtype).reshape(layout.shape))

    def error_bound(self, layout: Layout, quality: float) -> float | None:
        def is_exact(config: _Config) -> bool:
            wraps_around = layout.dtype.kind in "iu" and not config.get("astype")
            return config["id"] in _LOSSLESS or (config["id"] == "delta" and wraps_around)

        return 0 if all(map(is_exact, self.configs)) else None

    def files(self) -> Sequence[Path]:
        return [self.file]

    @property
    def _any_setting(self) -> float:
        return self.quality.worst if self.quality else 0

    def _stages(self, dtype: np.dtype, quality: float) -> list[Any]:
        import numcodecs

        fields = {QUALITY: as_number(quality), "{dtype}": dtype.str}
        stages = []
        for config in self.configs:
            filled = {key: fields.get(str(value), value) for key, value in config.items()}
            if (name := config["id"]) not in numcodecs.registry.codec_registry:
                raise CodecError(f"numcodecs: {name} needs its library: pip install {name}")
            try:
                stages.append(numcodecs.get_codec(filled))
            except (TypeError, ValueError) as error:
                raise Unsupported(f"numcodecs: cannot set up {name}: {error}") from error
        return stages


def _read_configs(file: Path) -> list[_Config]:
    try:
        content = read_at_most(file, _MOST_BYTES)
        text = content.decode(json.detect_encoding(content))
        listed = json.loads(text.replace(f'"{QUALITY}"', QUALITY).replace(QUALITY, f'"{QUALITY}"'))
    except OSError as error:
        raise CodecError(f"numcodecs: cannot read {file}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise CodecError(f"numcodecs: {file} is not JSON: {error}") from error
    configs = listed if isinstance(listed, list) else [listed]
    if not configs or not all(isinstance(each, dict) and "id" in each for each in configs):
        raise CodecError(
            f'numcodecs: {file} must list codecs, as in [{{"id": "zstd", "level": 9}}]'
        )
    for name in (str(config["id"]) for config in configs):
        if name not in _RUN_NO_CODE:
            raise CodecError(
                f"numcodecs: {name!r} is refused, as it is not known to code numbers and run no "
                f"code; choose from {', '.join(sorted(_RUN_NO_CODE))}"
            )
    return configs
