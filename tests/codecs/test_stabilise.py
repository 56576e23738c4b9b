import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.synthetic import terrain
from harness_codecs import CodecError, Layout, Unsupported, load_codec
from harness_codecs.methods.denoising.stabilise import Stabilise

NOISES = {"a": st.floats(0.1, 30), "b": st.just(0) | st.floats(1e-6, 5), "ratio": st.floats(0, 4)}


def in_deviations(pixels, decoded, a, b):
    signal = pixels.astype(float)
    return np.abs(decoded - signal) / np.sqrt(a**2 + b * signal.clip(0))


@given(
    kind=st.sampled_from([("u1", 8), ("u2", 12), ("i2", 16)]), limit=st.integers(0, 40), **NOISES
)
def test_every_possible_sample_keeps_both_bounds(kind, limit, a, b, ratio):
    low, high = Layout((1, 1, 1), *kind).limits
    pixels = np.arange(low, high + 1).astype(kind[0])[None, None]
    decoded = Stabilise(a, b, round(ratio, 6), limit).apply(pixels, Layout.of(pixels, kind[1]))
    assert in_deviations(pixels, decoded, a, b).max() <= round(ratio, 6)
    assert np.abs(decoded - pixels).max() <= limit


def test_the_steps_are_nearly_as_few_as_the_anscombe_transform_has():
    pixels = np.arange(2**16, dtype="u2")[None, None]
    _, steps = Stabilise(10, 1).forward(pixels, Layout.of(pixels), np.inf)
    anscombe = 2 * (np.sqrt(10**2 + 65535) - 10)  # its range, in deviations
    assert steps.max() == pytest.approx(anscombe / 2, rel=0.02)


@pytest.mark.parametrize("dtype", ["float32", "int32"])
def test_wide_samples_keep_the_bound_through_a_codec(dtype):
    pixels = (terrain(Layout((2, 40, 40), "u2", 12)) * 37.3 - 500).astype(dtype)
    chain, layout = load_codec("stabilise:a=4,b=0.3,ratio=0.5,2+jpeg-ls"), Layout.of(pixels)
    decoded = chain.decode(chain.encode(pixels, layout, 0), layout)
    worst = in_deviations(pixels, decoded, 4, 0.3).max(axis=(1, 2)) / [0.5, 2]
    assert ((worst > 0.7) & (worst <= 1)).all()


def test_what_it_cannot_keep_is_refused():
    pixels = np.array([[[0, 1e12]]], "f4")
    for stage, cause in (Stabilise(), "span more than"), (Stabilise(limits=3), "cannot keep"):
        with pytest.raises(Unsupported, match=cause):
            stage.apply(pixels, Layout.of(pixels))
    with pytest.raises(CodecError, match="a > 0"):
        load_codec("stabilise:a=1,0")
