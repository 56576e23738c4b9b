import os
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from harness.errors import UsageError
from harness.tools import train as training
from harness_codecs import CodecError, Layout, Unsupported, load_codec
from harness_codecs.core.fitting import Setting, decode_image, encode_image
from harness_codecs.core.spec import Spec
from harness_codecs.learned.training import Budget
from harness_codecs.methods.sar import adam_network, unet
from harness_codecs.methods.sar.borders import pack_border, unpack_border
from harness_codecs.methods.sar.merlin import Merlin
from harness_codecs.methods.sar.preparation import UNIT, normalised
from harness_codecs.methods.sar.scatterer_list import ScattererList
from harness_codecs.methods.sar.scatterers import Scatterers, set_apart
from harness_codecs.methods.sar.supervision import Batch
from harness_datasets import open_dataset
from harness_datasets.simulation.ground import Ground
from harness_datasets.simulation.radar import Axis, focus
from harness_metrics import psnr

CPU = torch.device("cpu")


@pytest.fixture(scope="module")
def adam():
    torch.set_num_threads(1)
    return load_codec("adam")


@pytest.fixture(scope="module", params=["adam", "merlin"])
def despeckle(request, adam):
    if request.param == "adam":
        return lambda z: adam.decode(adam.encode(z, Layout.of(z), 55), Layout.of(z))
    merlin = load_codec("merlin")
    return lambda z: merlin.apply(z, Layout.of(z))


@pytest.fixture(scope="module")
def scene():
    return open_dataset("sar-sim", split="sample").sources[0].read()


@pytest.fixture(scope="module")
def field():
    """Even ground of intensity 1, with a target of 30 dB at row 100, column 90."""
    ground = Ground(np.ones((128, 128)), np.array([[100, 90, 30.0]]))
    image, _ = focus(ground, Axis(1.3, 0.6, 0.3), Axis(1.2, 0.6, -0.1), np.random.default_rng(0))
    return image[None].astype(np.complex64)


def count(network):
    return sum(each.numel() for each in network.parameters())


def convolution(inputs, outputs, side):
    return (inputs * side**2 + 1) * outputs


def test_the_papers_configurations_have_their_layers():
    network = adam_network.Network(adam_network.Network.architectures["paper"])
    block = convolution(128, 128, 1) + 2 * convolution(128, 128, 3) + convolution(128, 128, 5)
    assert count(network.analysis) == convolution(1, 128, 5) + 3 * block
    assert count(network.synthesis) == convolution(128, 1, 5) + 3 * block
    assert count(network.hyper_analysis) == convolution(256, 256, 3) + 2 * convolution(256, 256, 5)
    layers = [(1, 48), *[(48, 48)] * 6, *[(96, 96)] * 5, *[(144, 96)] * 3, (97, 64), (64, 32)]
    expected = sum(convolution(*each, 3) for each in [*layers, (32, 1)])
    assert count(unet.UNet(unet.UNet.architectures["paper"])) == expected


def test_merlin_without_aids_is_the_papers_network_and_it_despeckles(field):
    merlin = load_codec("merlin:aids=false")
    assert count(merlin.network) == count(unet.UNet(unet.UNet.architectures["paper"]))
    intensity = merlin.apply(field, Layout.of(field))[0, :80] ** 2
    assert intensity.mean() == pytest.approx(1, abs=0.2)  # nothing takes the bias off
    assert intensity.mean() ** 2 / intensity.var() > 20
    with pytest.raises(CodecError, match="aids"):
        load_codec(f"merlin:aids=true,weights={merlin.weights.file}")


def test_centring_parts_the_real_from_the_imaginary_and_keeps_the_amplitude(field):
    def leak(z):
        return abs(np.corrcoef(z.real[1:80].ravel(), z.imag[:79].ravel())[0, 1])

    samples, log_scale = normalised(field[0])
    assert leak(field[0]) > 0.5
    assert leak(samples) < 0.03
    assert np.abs(samples) * np.exp(log_scale) == pytest.approx(np.abs(field[0]), rel=1e-5)
    assert log_scale == pytest.approx(0, abs=0.03)


def test_a_spectrum_that_sweeps_along_the_azimuth_needs_no_deramping(field):
    ramp = np.exp(1j * np.pi * 0.006 * np.arange(128)[:, None] ** 2)  # as TOPS steers its beam
    samples, _ = normalised(field[0] * ramp)
    for rows in np.split(samples[:96], 3):
        assert abs(np.corrcoef(rows.real[1:].ravel(), rows.imag[:-1].ravel())[0, 1]) < 0.06


def test_the_loss_is_the_other_parts_likelihood(field):
    z = field[0, :64, :64]
    batch = Batch.of([z], CPU, local_means=True)
    half, one = (batch.misfit(torch.tensor(UNIT * np.log(r)))[0, 0] for r in (0.5, 1))
    expected = 0.5 * np.log(0.5) + z.imag**2 / 0.5 - z.imag**2
    assert (half - one).numpy() == pytest.approx(expected, abs=1e-4)
    other = Batch.of([z.real + 1j * z.imag[::-1]], CPU, local_means=True)
    assert torch.equal(other.views[0], batch.views[0])


def test_only_the_target_is_a_scatterer_and_not_the_bright_side_of_an_edge(field):
    samples = field[0] * np.where(np.arange(128) < 40, 30, 1).astype(np.float32)
    rest, found = set_apart(samples, listed=True)
    rows, columns = np.divmod(found.positions, 128)
    assert rest[100, 90] == 0
    assert (np.hypot(rows - 100, columns - 90) > 3).sum() <= 2
    shared, _ = set_apart(samples, listed=False)
    assert shared[100, 90] == pytest.approx(abs(samples[100, 90]) * (1 + 1j) / 2**0.5)


@given(st.dictionaries(st.integers(0, 2**27 - 1), st.integers(0, 255)))
def test_a_list_of_scatterers_round_trips(listed):
    positions, codes = np.array(sorted(listed.items()), int).reshape(-1, 2).T
    packed = Scatterers(positions, codes.astype(np.uint8), positions).pack()
    read = Scatterers.unpack(packed, 2**27)
    assert dict(zip(read.positions, read.codes, strict=True)) == listed


@pytest.mark.parametrize("stages", ["merlin", "merlin+jpeg2000", "merlin+log+jpeg2000"])
def test_a_chain_gets_a_targets_peak_back_from_the_list(field, stages):
    chain, layout = load_codec(f"scatterers+{stages}"), Layout.of(field)
    stream = encode_image(chain, field, layout, Setting(0.5) if "+" in stages else Setting())
    ratio = np.abs(field[0, 100, 90] / decode_image(chain, stream, layout)[0, 100, 90])
    assert abs(20 * np.log10(ratio)) <= 0.25
    if "+" in stages:
        assert 8 * len(stream) / field.size == pytest.approx(0.5, rel=0.05)


def test_a_list_takes_at_most_half_of_the_budget_and_keeps_the_strongest(field):
    rng, pixels = np.random.default_rng(0), field.copy()
    pixels.flat[rng.choice(pixels.size, 150, replace=False)] = rng.uniform(6, 20, 150)
    pixels[0, 10, 10] = 500
    whole, _ = ScattererList().forward(pixels, Layout.of(pixels), np.inf)
    header, rest = ScattererList().forward(pixels, Layout.of(pixels), len(whole))
    assert len(whole) / 4 < len(header) <= len(whole) / 2 + 7  # and its framing
    assert (rest[0, 10, 10], np.abs(rest).max() > 6) == (0, True)


@given(st.binary(max_size=30))
def test_any_bytes_for_a_list_give_an_error_or_a_finite_image(header):
    with suppress(CodecError):
        values = np.ones((1, 9, 9))
        assert np.isfinite(ScattererList().inverse(header, values, Layout.of(values))).all()


@given(arrays.arrays(bool, arrays.array_shapes(min_dims=2, max_dims=2)))
def test_any_border_round_trips(border):
    assert np.array_equal(unpack_border(pack_border(border), *border.shape), border)


@pytest.mark.parametrize("scale", [1e-25, 1, 1e25])
def test_even_ground_is_smoothed_without_bias_at_any_calibration(despeckle, field, scale):
    power = (despeckle(field * np.float32(scale))[0, :80] / np.float32(scale)) ** 2
    assert power.mean() == pytest.approx(np.mean(np.abs(field[0, :80]) ** 2), rel=0.08)
    assert power.mean() ** 2 / power.var() > 50


@pytest.mark.parametrize("fill", [0, np.nan])
def test_a_border_of_fill_does_not_darken_the_image(despeckle, field, fill):
    result = despeckle(np.pad(field, [(0, 0), (0, 0), (45, 0)], constant_values=fill))
    assert np.isfinite(result).all()
    assert not result[..., :45].any()
    assert np.mean(result[..., 45:48] ** 2) == pytest.approx(1, abs=0.2)


@given(
    arrays.arrays(
        "complex64",
        st.tuples(st.integers(1, 2), st.integers(1, 18), st.integers(1, 18)),
        elements=st.complex_numbers(width=64),
    )
)
def test_any_small_image_gives_a_finite_amplitude(despeckle, pixels):
    result = despeckle(pixels)
    assert (result.shape, result.dtype) == (pixels.shape, np.float32)
    assert np.isfinite(result).all()
    assert not result[~pixels.any((1, 2))].any()


def test_tiles_leave_no_seams(despeckle, scene, monkeypatch):
    whole = despeckle(pixels := scene.pixels[:, :245, :70])
    monkeypatch.setattr("harness_codecs.learned.tiling.TILE", 2)
    assert despeckle(pixels) == pytest.approx(whole, rel=1e-3)


def test_amplitude_is_refused(despeckle, field):
    with pytest.raises(Unsupported, match="needs complex data"):
        despeckle(np.abs(field))


def test_no_result_is_much_brighter_than_a_target_whatever_its_phase(despeckle, field):
    upright = field[:, 70:, 60:] * np.conj(np.sign(field[0, 100, 90]))
    for turn in 1, 1j**0.5:
        assert despeckle(upright * np.complex64(turn)).max() < 1.03 * np.abs(field).max()


def test_despeckling_beats_jpeg2000_on_the_speckled_image(scene):
    def score(spec):
        codec, layout = load_codec(spec), Layout.of(scene.pixels)
        stream = encode_image(codec, scene.pixels, layout, Setting(0.3))
        assert 8 * len(stream) / layout.samples == pytest.approx(0.3, rel=0.05)
        return psnr(scene.reference, decode_image(codec, stream, layout), scene.reference.max())

    despecklers = "adam", "merlin+jpeg2000", "merlin+log+jpeg2000"
    assert min(map(score, despecklers)) > score("jpeg2000") + 3


@pytest.mark.parametrize("rate", [0.05, 0.5])
def test_adam_keeps_a_reflectors_peak_and_the_mean_of_ratio(adam, field, rate):
    stream = adam.encode_at_rate(field, layout := Layout.of(field), rate)
    ratio = np.abs(field[0] / adam.decode(stream, layout)[0]) ** 2
    assert 8 * len(stream) / field.size == pytest.approx(rate, abs=0.005)
    assert abs(10 * np.log10(ratio[100, 90])) <= 0.25
    assert ratio[:80].mean() == pytest.approx(1, abs=0.05)


DECODER = """
import sys, numpy as np, torch
from harness_codecs import Layout, load_codec
torch.set_num_threads(3)
layout = Layout((1, 256, 256), np.dtype("complex64"), None)
np.save(sys.argv[1], load_codec("adam").decode(sys.stdin.buffer.read(), layout))
"""


def test_the_option_picks_a_model_with_or_without_the_list_and_must_suit_given_weights(adam):
    unlisted = load_codec("adam:scatterers=false")
    lists = [each.coder.network.architecture.lists_scatterers for each in (adam, unlisted)]
    assert lists == [True, False]
    with pytest.raises(CodecError, match="was trained with scatterers=true, not false"):
        load_codec(f"adam:weights={adam.weights.file},scatterers=false")


def test_another_instruction_set_decodes_alike(adam, scene, tmp_path):
    stream = adam.encode(scene.pixels, layout := Layout.of(scene.pixels), 70)
    older = os.environ | {"ATEN_CPU_CAPABILITY": "default", "ONEDNN_MAX_CPU_ISA": "SSE41"}
    command = [sys.executable, "-c", DECODER, tmp_path / "out.npy"]
    subprocess.run(command, input=stream, env=older, check=True)
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), adam.decode(stream, layout), 1e-3)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda stream: stream[:7], "truncated"),
        (lambda stream: stream[:14], "truncated"),
        (lambda stream: stream[:5] + b"\xff" * 4 + stream[9:], "damaged"),
        (lambda stream: stream[:10] + b"\xff" + stream[11:], "damaged"),
        (lambda stream: stream[:1] + b"??" + stream[3:], "needs weights"),
    ],
)
def test_a_damaged_stream_is_refused(adam, field, damage, cause):
    stream = adam.encode(field, layout := Layout.of(field), 50)
    with pytest.raises(CodecError, match=cause):
        adam.decode(damage(stream), layout)


@given(st.binary(max_size=40))
def test_any_bytes_give_an_error_or_a_finite_image(adam, data):
    with suppress(CodecError):
        layout = Layout((1, 9, 9), np.dtype("complex64"), None)
        assert np.isfinite(adam.decode(adam.stamp + data, layout)).all()


@pytest.mark.parametrize("method", ["adam", "merlin"])
def test_training_needs_only_complex_samples(method, field, tmp_path, monkeypatch):
    def train(pixels):
        datasets, budget = [open_dataset(pixels)], Budget(steps=3)
        job = training.TrainingJob(
            Spec.parse(method), datasets, out, budget, 0, False, "shipped", "cpu", "harness train"
        )
        training.train(job, None, lambda progress: None)

    monkeypatch.setattr("harness_codecs.learned.training.VALIDATION_BATCHES", 1)
    out = tmp_path / "mine.safetensors"
    with pytest.raises(UsageError, match="needs complex data"):
        train(np.abs(field))
    train(np.pad(field[:, :70, :50], [(0, 0), (9, 0), (0, 0)]))
    trained = load_codec(f"{method}:weights={out}" + "+jpeg2000" * (method == "merlin"))
    stream = encode_image(trained, field, layout := Layout.of(field), Setting(1))
    assert np.median(decode_image(trained, stream, layout)) == pytest.approx(1, abs=0.2)


def test_lone_zeros_on_dark_ground_do_not_brighten_it():
    parts = np.rint(np.random.default_rng(0).normal(0, 4, (2, 1, 96, 96)))
    speckle = (parts[0] + 1j * parts[1]).astype(np.complex64)
    intensity = Merlin().apply(speckle, Layout.of(speckle)) ** 2
    assert (speckle == 0).mean() > 0.005
    assert intensity[speckle == 0].mean() == pytest.approx(2 * 4**2, rel=0.08)


def test_building_a_method_loads_neither_opencv_nor_torch():
    script = """
import sys, harness_codecs
for name in "adam", "merlin", "sar-bm3d", "scatterers":
    harness_codecs.load_codec(name)
assert not {"cv2", "torch"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("side", [20, 200])
def test_every_tile_of_a_mosaic_holds_a_scatterer(side):
    from harness_codecs.learned.patches import Picture
    from harness_codecs.methods.sar.supervision import Mosaics

    band = np.ones((1, side, side), np.complex64)
    band[0, 1, side - 2] = 1000
    patch = Mosaics().draw([[Picture.of(band)]], 96, np.random.default_rng(0))
    assert (np.abs(patch).reshape(3, 32, 3, 32).max(axis=(1, 3)) > 100).all()
