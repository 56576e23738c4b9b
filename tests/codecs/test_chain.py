from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.isolation.cost import count
from harness.synthetic import terrain
from harness_codecs import (
    Accepts,
    Codec,
    CodecError,
    Filter,
    Layout,
    Networks,
    Quality,
    Reversible,
    Unsupported,
    load_codec,
)
from harness_codecs.core.chain import Chain
from harness_codecs.core.fitting import Setting, decode_image, encode_image
from harness_codecs.core.reversible import Log
from harness_codecs.core.spec import Spec, parse_chain

INSTALLED = {"jpeg", "log", "c-h", "brdnet", "command"}
PIXELS = np.arange(24, dtype=np.uint16).reshape(2, 3, 4)


class Raw(Codec):
    quality = Quality(0, 1)

    def __init__(self, **accepts):
        self.accepts = Accepts(**accepts)

    def encode(self, pixels, layout, quality):
        return pixels.tobytes()

    def decode(self, data, layout):
        return np.frombuffer(data, layout.dtype).reshape(layout.shape)


class Affine(Filter):
    def __init__(self, gain=1, offset=0, **accepts):
        self.gain, self.offset, self.accepts, self.calls = gain, offset, Accepts(**accepts), []

    def apply(self, pixels, layout):
        self.calls.append("apply")
        return self.gain * pixels.astype(float) + self.offset

    def restore(self, pixels, layout, codec, data):
        assert np.array_equal(codec.decode(data, layout), pixels)
        self.calls.append("restore")
        return pixels

    def files(self):
        return [Path(f"{self.gain}.weights")]

    def training_scenes(self):
        return frozenset({str(self.gain)})

    def networks(self, height, width):
        import torch

        layer, x = torch.nn.Conv2d(1, self.gain, 1), torch.ones(1, 1, height, width)
        return Networks(lambda: None, lambda: layer(x))


def round_trip(stages, pixels, bit_depth=None):
    chain, layout = Chain(stages), Layout.of(pixels, bit_depth)
    decoded = decode_image(chain, encode_image(chain, pixels, layout, Setting(1.0)), layout)
    assert decoded.dtype == chain.output_layout(layout).dtype
    return decoded


@pytest.mark.parametrize(
    "stages",
    [
        ["c-h:gain=1e+3", "brdnet:a=+2"],
        ["c++/x.py:A"],
        ["absent+dir/x.py:A:k=a+b"],
        ["jpeg+x.py:A"],
        ["log", "c++/x.py:A:k=1e+3", "c++/x.py:B", "jpeg"],
        ["c-h:weights=w.a+log"],
        ["c-h:weights=runs/c-h+brdnet/w.bin", "brdnet"],
        ["command:encode=g++ +x {input} a+log,decode=c++/x.py +1 {output}", "log"],
        ["jpeg", "typo"],
    ],
)
def test_a_plus_in_a_value_or_a_path_stays_there(tmp_path, stages):
    (tmp_path / "c++").mkdir()
    for name in "c++/x.py", "jpeg+x.py", "w.a+log":
        (tmp_path / name).touch()
    assert parse_chain("+".join(stages), INSTALLED, tmp_path) == list(map(Spec.parse, stages))


@given(st.lists(st.tuples(st.sampled_from(sorted(INSTALLED)), st.floats()), min_size=1))
def test_any_chain_of_numeric_options_parses(stages):
    specs = [Spec(name, {"k": f"{value:+e}"}) for name, value in stages]
    assert parse_chain("+".join(map(str, specs)), INSTALLED) == specs


@pytest.mark.parametrize(
    ("spec", "cause"),
    [("jpeg+", "empty"), ("+jpeg", "empty"), ("jpeg+webp", "one codec"), ("jpeg+lgo", "unknown")],
)
def test_a_bad_chain_is_refused(spec, cause):
    with pytest.raises(CodecError, match=cause):
        load_codec(spec)


def test_stages_run_in_order_once_a_search_and_within_the_bit_depth():
    first = Affine(gain=2)
    decoded = round_trip([first, Affine(offset=1), Raw()], PIXELS, bit_depth=5)
    assert np.array_equal(decoded, np.minimum(2 * PIXELS + 1, 31))
    assert first.calls == ["apply"]
    assert np.array_equal(round_trip([Affine(offset=1), Affine(gain=2)], PIXELS), 2 * PIXELS + 2)


@pytest.mark.parametrize(
    ("codec_bands", "filter_bands", "calls"),
    [
        (None, None, ["restore"]),
        ((1,), None, ["restore"]),
        ((1,), (1,), ["restore"] * 2),
        (None, (1,), ["apply"] * 2),
    ],
)
def test_restore_gets_the_stream_of_its_own_samples(codec_bands, filter_bands, calls):
    after = Affine(bands=filter_bands)
    assert np.array_equal(round_trip([Raw(bands=codec_bands), after], PIXELS), PIXELS)
    assert after.calls == calls


def test_the_encoder_refuses_what_a_later_filter_does_not_take():
    with pytest.raises(Unsupported, match="Affine takes 3 bands"):
        Chain([Raw(), Affine(bands=(3,))]).encode(PIXELS, Layout.of(PIXELS), 0)


def test_a_chain_has_the_parts_of_all_stages_and_each_cost_on_its_side():
    chain = Chain([Affine(2), Affine(3), Raw(), Affine(7)])
    chain.device = "meta"
    assert {stage.device for stage in chain.stages} == {"meta"}
    assert [file.stem for file in chain.files()] == sorted(chain.training_scenes()) == list("237")
    figures = count(chain)["figures"]
    assert (figures["encoder_maccs_per_pixel"], figures["decoder_maccs_per_pixel"]) == (5, 7)


@given(st.floats(-25, 25), st.sampled_from([1, -1, 1j]))
def test_log_is_undone_at_any_scale_with_zeros_and_fill(decades, unit):
    pixels = np.array([[[0, 0, 0, 0.01, 1, 3, 500, np.nan]]]) * 10**decades * unit
    pixels = pixels.astype(np.complex64 if unit == 1j else np.float32)
    expected = np.abs(pixels) if unit == 1j else pixels
    decoded = round_trip([Log(), Raw()], pixels)
    assert decoded[..., :-1] == pytest.approx(expected[..., :-1], rel=1e-3, abs=0)


def test_log_gives_integers_back_and_counts_its_bytes():
    assert np.array_equal(round_trip([Log(), Raw()], PIXELS), PIXELS)
    stream = Chain([Log(), Raw(floats=True)]).encode(PIXELS, Layout.of(PIXELS), 0)
    assert len(stream) == 9 + 4 * PIXELS.size
    for size in 0, 5, 12:
        with pytest.raises(CodecError, match="truncated"):
            load_codec("log+jpeg2000").decode(stream[:size], Layout.of(PIXELS))


class FirstBands(Reversible):
    """Drops trailing bands of zeros, and sends their number in 100 bytes."""

    def forward(self, pixels, layout, budget):
        self.budget, kept = budget, len(np.trim_zeros(pixels.any((1, 2)), "b"))
        return bytes([kept]) * 100, pixels[:kept]

    def coded_layout(self, layout, side):
        return replace(layout, shape=(side[0], *layout.shape[1:])) if side else layout

    def inverse(self, side, values, layout):
        return np.pad(values, [(0, layout.bands - side[0]), (0, 0), (0, 0)])


def test_a_stage_may_drop_bands_and_the_whole_stream_meets_the_rate():
    pixels = terrain(layout := Layout((8, 40, 40), "uint16", 12))
    pixels[2:] = 0
    chain = Chain([first := FirstBands(), second := FirstBands(), load_codec("ccsds122")])
    stream = chain.encode_at_rate(pixels, layout, 1)
    assert len(stream) == pytest.approx(1600, abs=1)
    assert (first.budget, second.budget) == (1600, 1600 - 101)
    alone = load_codec("ccsds122").decode(stream[202:], replace(layout, shape=(2, 40, 40)))
    assert np.array_equal(chain.decode(stream, layout), np.pad(alone, [(0, 6), (0, 0), (0, 0)]))


def test_floats_are_quantised_for_a_stage_that_takes_none():
    pixels = (PIXELS / 7).astype("float32")
    assert round_trip([FirstBands(), Raw()], pixels) == pytest.approx(pixels, abs=1e-4)


@pytest.mark.parametrize(
    ("forward", "cause"),
    [
        (lambda pixels, *_: ("", pixels), "forward returned str"),
        (lambda pixels, *_: (b"\1", pixels), "forward returned shape"),
        (lambda pixels, *_: (b"\2", np.add(pixels, 1, out=pixels)), "changed its input"),
    ],
)
def test_a_stage_that_breaks_the_contract_is_told_how(forward, cause):
    (stage := FirstBands()).forward = forward
    with pytest.raises(CodecError, match=cause):
        round_trip([stage, Raw()], PIXELS.copy())
