"""JPEG 2000's reversible wavelet, its layers, its error resilience and its cut streams."""

import shutil
import subprocess

import imagecodecs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from harness.synthetic import terrain
from harness_codecs import Layout, load_codec

LAYOUT = Layout((1, 64, 192), np.dtype("uint16"), 12)
BAND = terrain(LAYOUT)
RESILIENT = "jpeg2000:sop=true,eph=true,reset=true,restart=true,erterm=true,segmark=true"


@settings(max_examples=30)
@given(arrays(st.sampled_from(["u1", "i1", "u2", "i2"]), array_shapes(min_dims=3, max_dims=3)))
def test_the_integer_wavelet_is_lossless_at_its_best(pixels):
    codec, layout = load_codec("jpeg2000:wavelet=integer"), Layout.of(pixels)
    assert codec.error_bound(layout, codec.quality.best) == 0
    stream = codec.encode(pixels, layout, codec.quality.best)
    assert np.array_equal(codec.decode(stream, layout), pixels)


def test_another_decoder_gets_the_exact_samples():
    stream = load_codec("jpeg2000:wavelet=integer").encode(BAND, LAYOUT, 16)
    assert np.array_equal(imagecodecs.jpeg2k_decode(stream), BAND[0])


@pytest.mark.skipif(not shutil.which("opj_dump"), reason="opj_dump is not installed")
@pytest.mark.parametrize(
    ("option", "shown"),
    [
        *[("wavelet=integer", "qmfbid=1"), ("layers=5", "numlayers=5")],
        *[("sop=true", "csty=0x2"), ("eph=true", "csty=0x4")],
        *[("reset=true", "cblksty=0x2"), ("restart=true", "cblksty=0x4")],
        *[("erterm=true", "cblksty=0x10"), ("segmark=true", "cblksty=0x20")],
    ],
)
def test_each_option_reaches_the_header(tmp_path, option, shown):
    file = tmp_path / "image.j2k"
    file.write_bytes(load_codec(f"jpeg2000:{option}").encode(BAND, LAYOUT, 2))
    dump = subprocess.run(["opj_dump", "-i", file], capture_output=True, text=True, check=True)
    assert shown in dump.stdout.split()


@pytest.mark.parametrize("spec", ["jpeg2000", "jpeg2000:layers=8", RESILIENT, "htj2k"])
def test_a_longer_start_of_a_stream_gives_a_better_image(spec):
    codec = load_codec(spec)
    stream = codec.encode_at_rate(BAND, LAYOUT, 3)
    starts = (stream[: len(stream) // share] for share in (8, 2, 1))
    errors = [np.std(codec.decode(start, LAYOUT) - BAND.astype(float)) for start in starts]
    assert BAND.std() > errors[0] > errors[1] > errors[2]
