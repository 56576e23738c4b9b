import logging
import math
import re
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from harness_codecs.core.contract import About, Accepts, Codec, CodecError, Layout, Unsupported
from harness_codecs.core.error_limits import error_limit
from harness_codecs.methods.standard.swept import QUALITY, as_number, swept_range

_DRIVERS = {"cog": "COG", "gtiff": "GTiff"}
_LOSSLESS = "NONE", "LZW", "PACKBITS", "DEFLATE", "LZMA", "ZSTD"
_LERC = "LERC", "LERC_DEFLATE", "LERC_ZSTD"
# With any other compressor, GDAL ignores these without a word.
_ONLY_WITH = {
    "predictor": ("LZW", "DEFLATE", "LZMA", "ZSTD"),
    "level": ("DEFLATE", "LZMA", "ZSTD", "LERC_DEFLATE", "LERC_ZSTD"),
    "zlevel": ("DEFLATE", "LERC_DEFLATE"),
    "zstd_level": ("ZSTD", "LERC_ZSTD"),
    "lzma_preset": ("LZMA",),
    "max_z_error": _LERC,
    "quality": ("JPEG", "WEBP"),
    "jpeg_quality": ("JPEG",),
    "webp_level": ("WEBP",),
    "webp_lossless": ("WEBP",),
}
# GDAL says this of the first image with NaN in a process, whether or not any harm is done.
_IDLE_WARNING = "does not handle properly NaN"
_NO_PREDICTOR = ("predictor", "1"), ("predictor", "NO")


class Gdal(Codec):
    """A GeoTIFF or Cloud Optimized GeoTIFF as GDAL writes it, with any creation options.

    - `driver` is `COG` or `GTiff`. Every other option is one of that driver's, as in
      `gdal:driver=COG,compress=ZSTD,predictor=2`. One that GDAL would ignore is an error.
    - An option may be `{quality}`, as in `max_z_error={quality}`. `worst`, `best` and `step` give
      its range, which is known for JPEG's and WebP's quality and for LERC's error. That error is
      capped at an eighth of the samples' range.
    - The rate is the whole file. That has no georeferencing and no nodata value, and no overviews
      unless `overviews=AUTO` asks a COG for them.
    - LERC promises its `max_z_error` on integers. On floats it can round past it, so the error is
      only measured.
    """

    about = About("")
    accepts = Accepts(max_bit_depth=64, floats=True, complex=True)
    preloads = ("rasterio",)

    def __init__(
        self,
        driver: str = "COG",
        worst: float | None = None,
        best: float | None = None,
        step: float | None = None,
        **creation_options: object,
    ) -> None:
        self.options = {key.lower(): str(value) for key, value in creation_options.items()}
        if len(self.options) < len(creation_options):
            raise CodecError("gdal: an option is given twice")
        driver = self.options.pop("driver", driver)
        if driver.lower() not in _DRIVERS:
            raise CodecError(f"gdal: the driver is COG or GTiff, not {driver!r}")
        self.driver = _DRIVERS[driver.lower()]
        swept = [key for key, value in self.options.items() if QUALITY in value]
        self.quality = swept_range("gdal", swept, worst, best, step)
        if self.driver == "COG" and "overview_count" not in self.options:
            self.options.setdefault("overviews", "NONE")
        usual = "LZW" if self.driver == "COG" else "NONE"
        self.compressor = self.options.get("compress", usual).upper()
        self._try_options()
        self._refuse_idle_options()

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        if self.options.get("max_z_error") == QUALITY and layout.dtype.kind == "f":
            finite = pixels[np.isfinite(pixels)]
            quality = min(quality, float(finite.max() / 8 - finite.min() / 8) if finite.size else 0)
        options = {key.upper(): value for key, value in self._options_at(layout, quality).items()}
        size = {"count": layout.bands, "height": layout.height, "width": layout.width}
        with _in_memory(None, Unsupported) as file:
            with file.open(driver=self.driver, dtype=layout.dtype, **size, **options) as image:
                image.write(pixels)
            return bytes(file.getbuffer())

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        with _in_memory(data, CodecError) as file, file.open(driver="GTiff") as image:
            if (image.count, *image.shape) != layout.shape or image.dtypes[0] != layout.dtype:
                raise CodecError("the stream is damaged, or is of another image")
            return layout.clipped(image.read())

    def error_bound(self, layout: Layout, quality: float) -> float | None:
        options = self._options_at(layout, quality)
        if "discard_lsb" in options or _drops_bits(options.get("nbits"), layout):
            return None
        if self.compressor in _LERC:
            limit = float(options.get("max_z_error", 0))
            return math.floor(limit) if layout.dtype.kind in "iu" or not limit else None
        return 0 if self.compressor in _LOSSLESS else None

    def versions(self) -> Mapping[str, str]:
        import rasterio

        return {"GDAL": rasterio.__gdal_version__}

    def _options_at(self, layout: Layout, quality: float) -> dict[str, str]:
        if self.options.get("max_z_error") == QUALITY and layout.bit_depth:
            quality = error_limit(layout, quality)
        setting = str(as_number(quality))
        return {key: value.replace(QUALITY, setting) for key, value in self.options.items()}

    def _try_options(self) -> None:
        """Options that suit no kind of image are the user's mistake, and not a scene's."""
        refusals = []
        for bands, dtype in (3, "uint8"), (1, "uint8"), (1, "uint16"), (1, "float32"):
            pixels = np.zeros((bands, 16, 16), dtype)
            try:
                self.encode(pixels, Layout.of(pixels), self.quality.best if self.quality else 0)
                return
            except Unsupported as refusal:
                refusals.append(refusal)
        raise CodecError(f"gdal: {refusals[0]}")

    def _refuse_idle_options(self) -> None:
        for key, value in self.options.items():
            suited = _ONLY_WITH.get(key, (self.compressor,))
            if self.compressor not in suited and (key, value.upper()) not in _NO_PREDICTOR:
                raise CodecError(
                    f"gdal: {key} does nothing with compress={self.compressor}; "
                    f"it is for {', '.join(suited)}"
                )


def _drops_bits(nbits: str | None, layout: Layout) -> bool:
    return nbits is not None and int(nbits) < (layout.bit_depth or 8 * layout.dtype.itemsize)


class _Complaints(logging.Handler):
    """GDAL's warnings in this thread, which rasterio only logs."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.thread, self.messages = threading.get_ident(), list[str]()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self.thread and _IDLE_WARNING not in record.getMessage():
            self.messages.append(record.getMessage())


@contextmanager
def _in_memory(data: bytes | None, fault: type[CodecError]) -> Iterator[Any]:
    """A file for GDAL. A warning is a fault too, since GDAL then writes something else."""
    import rasterio

    logger, complaints = logging.getLogger("rasterio._env"), _Complaints()
    level = logger.level
    logger.addHandler(complaints)
    logger.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings(), rasterio.Env(), rasterio.MemoryFile(data) as file:
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            yield file
    except (CodecError, MemoryError):
        raise
    except Exception as error:  # GDAL's own errors have no public base class
        complaints.messages.append(str(error.__cause__ or error))
    finally:
        logger.removeHandler(complaints)
        logger.setLevel(level)
    if complaints.messages:
        cause = re.sub(r"CPLE_\w+ in |\S+\.tif[:,] ?", "", complaints.messages[0])
        raise fault(f"GDAL {rasterio.__gdal_version__} says: {cause}")
