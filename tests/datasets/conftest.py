"""Writers for the tests' own small files. None of them uses the package under test."""

import warnings

import h5py
import numpy as np
import pytest
import rasterio

ENVI_TYPES = {"u1": 1, "i2": 2, "i4": 3, "f4": 4, "f8": 5, "c8": 6, "c16": 9}
ENVI_TYPES |= {"u2": 12, "u4": 13, "i8": 14, "u8": 15}
AXES = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}


@pytest.fixture(scope="session")
def cube():
    """Three bands of 12-bit noise, neither square nor a multiple of any tile."""
    pixels = np.random.default_rng(0).integers(1, 4096, (3, 11, 14), dtype=np.uint16)
    pixels.flags.writeable = False
    return pixels


@pytest.fixture(scope="session")
def write_envi():
    def write(path, pixels, layout="bsq", order="<", offset=0, **keys):
        """`keys` add to the header or override it, and None leaves a key out."""
        stored = pixels.transpose(AXES[layout]).astype(pixels.dtype.newbyteorder(order))
        path.write_bytes(b"\xaa" * offset + stored.tobytes())
        header = dict(zip(("bands", "lines", "samples"), pixels.shape, strict=True))
        header |= {"header_offset": offset, "data_type": ENVI_TYPES[pixels.dtype.str[1:]]}
        header |= {"interleave": layout, "byte_order": int(order == ">"), **keys}
        lines = [f"{k.replace('_', ' ')} = {v}\n" for k, v in header.items() if v is not None]
        path.with_suffix(".hdr").write_text("".join(["ENVI\n", *lines]))
        return path

    return write


@pytest.fixture(scope="session")
def write_gdal():
    def write(path, pixels, driver="GTiff", palette=None, **profile):
        path.parent.mkdir(parents=True, exist_ok=True)
        profile = {"dtype": pixels.dtype, **profile}
        profile |= dict(zip(("count", "height", "width"), pixels.shape, strict=True))
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.Env(GDAL_PAM_ENABLED="NO"),
            rasterio.open(path, "w", driver=driver, **profile) as image,
        ):
            image.write(pixels)
            if palette:
                image.write_colormap(1, palette)
        return path

    return write


@pytest.fixture(scope="session")
def write_mat73():
    def write(path, **arrays):
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, array in arrays.items():
                kind = {"float64": "double", "float32": "single"}.get(array.dtype.name)
                file[name] = array.T
                file[name].attrs["MATLAB_class"] = np.bytes_(kind or array.dtype.name)
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
        return path

    return write
