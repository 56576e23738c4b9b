import time

import numpy as np
import pytest

from harness.synthetic import terrain
from harness_codecs import Layout, load_codec
from harness_codecs.core.fitting import Setting, decode_image, encode_image

LAYOUT = Layout((16, 256, 256), np.uint16, 12)
SPECS = [
    "pushbroom",
    "ccsds123",
    "ccsds123:coder=sample-adaptive",
    "ccsds122:wavelet=integer",
    "jpeg-ls",
]


@pytest.fixture(scope="module")
def cube():
    return terrain(LAYOUT)


@pytest.mark.benchmark(timer=time.process_time)
@pytest.mark.parametrize("side", ["encode", "decode"])
@pytest.mark.parametrize("spec", SPECS)
def test_lossless_coding_of_a_million_samples(benchmark, cube, spec, side):
    codec = load_codec(spec)
    codec.prepare()
    data = encode_image(codec, cube, LAYOUT, Setting(quality=0))
    if side == "encode":
        assert benchmark(encode_image, codec, cube, LAYOUT, Setting(quality=0)) == data
    else:
        assert np.array_equal(benchmark(decode_image, codec, data, LAYOUT), cube)
