"""Files in each released format, made from a generated image. They must open for ever, so they
are never regenerated: a new format or new weights add files here."""

import hashlib
import io
from pathlib import Path

import numpy as np
import pytest

from harness.isolation.description import describe
from harness.isolation.portable import PortableCodec
from harness.isolation.process import Limits
from harness.tools.archive.decompress import decompress
from harness_codecs import load_codec
from harness_codecs.core.container import read_container
from harness_codecs.core.fitting import decode_image
from harness_codecs.core.identity import hash_files
from harness_codecs.learned.weights import shipped
from harness_codecs.methods.standard.programs import NotInstalled
from harness_datasets import read_scene
from harness_leaderboard import read_result
from harness_metrics import psnr

RELEASED = Path(__file__).with_name("released")
ROWS, COLUMNS = np.indices((48, 64))
IMAGE = np.stack(
    [ROWS * 3 + COLUMNS, (ROWS // 8 + COLUMNS // 8) % 2 * 90 + 60, ROWS * COLUMNS // 12]
)


def test_a_file_of_retired_weights_decompresses_with_no_option(cli, tmp_path):
    assert cli("decompress", RELEASED / "v1-multirate.rsc", "out.npy").returncode == 0
    [row] = read_result(RELEASED / "v1-multirate.json").rows
    assert psnr(IMAGE, np.load(tmp_path / "out.npy"), 255) == pytest.approx(row.psnr, abs=0.02)


@pytest.mark.parametrize("file", sorted(RELEASED.glob("*.rsc")), ids=lambda file: file.stem)
def test_a_released_stream_decodes_as_its_released_result_says(file):
    header, [tile] = read_container(io.BytesIO(file.read_bytes()))
    [row] = (result := read_result(file.with_suffix(".json"))).rows
    assert hashlib.sha256(tile.stream).hexdigest().startswith(row.stream_hash)
    try:
        codec = load_codec(row.codec)
    except NotInstalled as reason:
        pytest.skip(str(reason))
    decoded = decode_image(codec, tile.stream, header.layout)
    [scene] = result.dataset.scenes  # the complex scene is IMAGE with a phase
    expected = np.inf if row.lossless else row.psnr
    assert psnr(IMAGE, decoded, scene.peak) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    "file", sorted(RELEASED.glob("containers/*.rsc")), ids=lambda file: file.stem
)
def test_a_released_container_gives_back_its_samples_and_its_fill(file, tmp_path):
    decompress(file, tmp_path / "out.tif", None, "cpu", Limits(), 1, lambda *_: None)
    scene, is_fill = read_scene(tmp_path / "out.tif"), np.broadcast_to(COLUMNS < 5, IMAGE.shape)
    np.testing.assert_array_equal(~scene.valid, is_fill)
    np.testing.assert_array_equal(scene.pixels[~is_fill], IMAGE[~is_fill])
    assert scene.metadata.band_names == (("a", "b", "c") if file.stem.startswith("v2") else None)


def test_a_chain_still_knows_the_weights_that_one_of_its_stages_has_retired():
    chain = PortableCodec.to("multirate+brdnet")
    earlier = hash_files([shipped("multirate-v1"), shipped("brdnet-v1")])
    assert describe(chain.build(), chain).retired_hashes == [earlier]


WIDE = {
    "float32": (IMAGE[:2, :16, :24] / 7).astype("f4"),
    "int32": (IMAGE[:2, :16, :24] * 1001).astype("i4"),
    "complex64": (IMAGE[:2, :16, :24] / 7 * (1 + 2j)).astype("c8"),
}


@pytest.mark.parametrize("file", sorted(RELEASED.glob("wide/v*.rsc")), ids=lambda file: file.stem)
def test_a_released_container_of_wide_samples_keeps_the_limit_of_its_time(file, tmp_path):
    """They are named for the version, the type and the codec, at a quality of 2 or else 0."""
    version, dtype, *codec = file.stem.split("-")
    decompress(file, tmp_path / "out.npy", None, "cpu", Limits(), 1, lambda *_: None)
    pixels, back = WIDE[dtype], np.load(tmp_path / "out.npy")
    limit = 2.51 * np.ptp(pixels.real.astype(float)) / 65535 if version == "v2" else 2
    limit += 0.5 * (dtype == "int32")  # the rounding to whole numbers
    assert back.dtype == pixels.dtype
    assert np.abs(back - pixels).max() <= (0 if codec[-1] == "lossless" else limit)


# Bands that lie a pixel apart, with unlike spreads, and small enough to share a sheet.
_GROUND = (ROWS * 7 + COLUMNS * 3) ** 2 % 101 // 8 + (ROWS // 5 + COLUMNS // 7) % 3 * 20
UNLIKE = np.stack([_GROUND[at:, 3 - at :][:36, :36] * 2**at for at in range(4)]).astype("u2")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("v2-multirate", 28.03),
        ("v3-multirate", 27.72),
        ("v5-spectral", 36.3),
        ("v1-register-klt-ccsds122", 29.99),
    ],
)
def test_a_released_stream_of_unlike_bands_has_the_psnr_of_its_time(name, expected):
    header, [tile] = read_container(io.BytesIO((RELEASED / "unlike" / f"{name}.rsc").read_bytes()))
    decoded = decode_image(load_codec(header.codec), tile.stream, header.layout)
    assert psnr(UNLIKE, decoded, 511) == pytest.approx(expected, abs=0.02)
