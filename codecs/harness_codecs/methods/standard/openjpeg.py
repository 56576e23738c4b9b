"""glymur, bound to the OpenJPEG library inside rasterio's wheel."""

import ctypes.util
import importlib.util
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest.mock import patch

import numpy as np

from harness_codecs.core.contract import CodecError
from harness_codecs.methods.standard.codestream import is_whole, without_eph


def decode_codestream(codestream: bytes) -> np.ndarray:
    """(height, width[, bands]). One that was cut short gives the image that its packets hold."""
    glymur = load_glymur()
    library, set_up = glymur.lib.openjp2, glymur.lib.openjp2.setup_decoder

    def set_up_for_any_length(codec: Any, parameters: Any) -> None:
        set_up(codec, parameters)
        set_strict = library.OPENJP2.opj_decoder_set_strict_mode  # which glymur does not offer
        set_strict(ctypes.c_void_p(codec), is_whole(codestream))

    with scratch_file() as file, patch.object(library, "setup_decoder", set_up_for_any_length):
        file.write_bytes(codestream if is_whole(codestream) else without_eph(codestream))
        return np.asarray(glymur.Jp2k(file)[:])


@contextmanager
def scratch_file() -> Iterator[Path]:
    """glymur reads and writes only files, and warns of rates too low for the headers."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        yield Path(folder, "image.j2k")


@cache
def load_glymur() -> ModuleType:
    """glymur looks for its library once, at import. The bundled one goes before the system's,
    so that one set of Python packages gives the same bytes on every machine."""
    bundled = _bundled_library()
    find = ctypes.util.find_library

    def find_library(name: str) -> str | None:
        # glymur's other libraries serve its TIFF converter, and each look-up starts a process.
        return (bundled or find(name)) if name == "openjp2" else None

    with patch("ctypes.util.find_library", find_library):
        glymur = importlib.import_module("glymur")
    if glymur.version.openjpeg_version == "0.0.0":
        raise CodecError("no OpenJPEG library found; install rasterio's wheel, or libopenjp2")
    return glymur


def _bundled_library() -> str | None:
    rasterio = importlib.util.find_spec("rasterio")
    if rasterio is None or rasterio.origin is None:
        return None
    package = Path(rasterio.origin).parent
    folders = package.with_name("rasterio.libs"), package / ".dylibs"
    return next((str(file) for folder in folders for file in folder.glob("*openjp2*")), None)
