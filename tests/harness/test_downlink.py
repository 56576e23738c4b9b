"""Ratios, strips and a noisy link."""

import json
import math
import time
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest
from skimage.metrics import peak_signal_noise_ratio

import harness
from harness.errors import UsageError
from harness.gate.policy import Policy
from harness.gate.reproduction import conditions_of
from harness.run.benchmark import read_benchmark, recorded_options
from harness.run.conditions import Conditions
from harness.run.measure.link import _is_usable, fill_lost_lines, transmit
from harness.run.measure.protocol import protocol_record
from harness.run.measure.strips import strip_lines
from harness.synthetic import terrain
from harness.toml import read_toml
from harness_codecs import Layout
from harness_codecs.core import framing
from harness_leaderboard import read_result, read_results
from harness_leaderboard.results import ChannelRecord

ROOT = Path(__file__).parents[2]
CUBE = terrain(Layout((2, 40, 24), np.dtype("uint16"), 12))
OPTIONS = {
    **{"ratios": [4, 8], "strip": 8, "bit_errors": 1e-4, "packet_loss": 0.01, "packet_size": 64},
    **{"trials": 3, "seed": 7, "metric": ["ndvi_error"], "ndvi_bands": [1, 2], "keep": "kept"},
}


def rows_of(codec, **options):
    rows = harness.evaluate(codec, CUBE, bit_depth=12, workers=1, **options)
    return json.loads(rows.to_json(orient="records", double_precision=15))


def test_a_ratio_is_each_scenes_bit_depth_over_its_rate():
    scenes = {"deep": CUBE << 4, "shallow": (CUBE >> 4).astype(np.uint8)}
    rows = harness.evaluate("jpeg2000", scenes, ratios=[4], workers=1)
    assert list(rows.target_bps) == [4, 2]
    assert list(rows.ratio) == pytest.approx(
        [2 * CUBE.size / rows.bytes[0], CUBE.size / rows.bytes[1]]
    )
    assert list(rows.ratio) == pytest.approx([4, 4], rel=0.05)


def test_one_strip_and_a_link_without_errors_give_the_whole_scenes_row(measured):
    [whole], [other] = (
        measured(rows_of("jpeg2000", rates=[3], **how))
        for how in ({}, {"strip": 40, "bit_errors": 0})
    )
    assert {key: other[key] for key in whole if whole[key] is not None}.items() <= whole.items()
    assert (other["largest_strip_bytes"], other["psnr_worst"]) == (whole["bytes"], whole["psnr"])
    assert (other["strips"], other["lost"], other["damage"]) == (1, 0, "none")


@given(st.integers(1, 300), st.integers(1, 64))
def test_strips_cover_the_scene_and_none_is_too_high_or_a_sliver(height, lines):
    strips = [range(height)[rows] for rows in strip_lines(height, lines)]
    assert [line for strip in strips for line in strip] == list(range(height))
    assert len(strips) == math.ceil(height / lines)
    assert all(min(height, lines / 2) <= len(strip) <= lines for strip in strips)


def test_strips_are_coded_apart_framed_and_scored_whole(plugin, tmp_path):
    [row] = rows_of(plugin("Deflate"), quality=[2], strip=16, keep=tmp_path)
    streams = [
        b"\2" + zlib.compress((CUBE[:, top : top + 16] >> 2).tobytes()) for top in (0, 16, 32)
    ]
    assert row["bytes"] == sum(map(len, streams)) + 2 + 2
    assert (row["strips"], row["largest_strip_bytes"]) == (3, max(map(len, streams)) + 2)
    expected = CUBE >> 2 << 2
    assert row["psnr"] == pytest.approx(peak_signal_noise_ratio(CUBE, expected, data_range=4095))
    [stream], [image] = (list(tmp_path.glob(f"*/*.{kind}")) for kind in ("bin", "npy"))
    assert stream.stat().st_size == row["bytes"]
    assert framing.split(stream.read_bytes(), 3) == streams
    np.testing.assert_array_equal(np.load(image), expected)


def test_each_strip_meets_the_target_with_its_framing():
    [row] = rows_of("ccsds122", rates=[4], strip=20)
    assert (row["bps"], row["largest_strip_bytes"]) == pytest.approx((4, 480), rel=0.003)


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    """A decoder that notices nothing and one that notices everything, on strips of 192 bytes."""
    out, plugins = tmp_path_factory.mktemp("noisy"), ROOT / "tests/harness/plugins.py"
    options = {"strip": 2, "bit_errors": 3e-4, "trials": 40, "out": out, "track": False}
    return *rows_of([f"{plugins}:Raw", f"{plugins}:Fragile"], **options), out


def test_the_share_of_strips_hit_follows_the_closed_form(noisy):
    for row, size in zip(noisy, (192, 196), strict=False):
        chance = 1 - (1 - 3e-4) ** (8 * size)
        assert binomtest(row["strips_hit"], 20 * 40, chance).pvalue > 0.01


def test_damage_is_silent_or_detected_and_fails_no_case(noisy):
    raw, fragile, _ = noisy
    assert (raw["status"], raw["damage"], raw["lost"]) == ("ok", "silent", 0)
    assert (raw["strips_silent"], raw["strips_detected"]) == (raw["strips_hit"], 0)
    assert (fragile["status"], fragile["damage"]) == ("ok", "detected")
    assert fragile["lost"] == pytest.approx(fragile["strips_hit"] / (20 * 40))
    assert not raw["lossless"]


def test_the_mean_and_the_worst_are_those_of_the_trials(noisy):
    raw, _, out = noisy
    result = read_results([out])[1]
    scene, channel = int(result.dataset.scenes[0].content_hash[:16], 16), result.protocol.channel
    errors = []
    for trial in range(40):
        strips = [
            transmit(CUBE[:, 2 * index : 2 * index + 2].tobytes(), channel, (scene, trial, index))
            for index in range(20)
        ]
        image = np.hstack([np.frombuffer(each, "uint16").reshape(2, 2, 24) for each in strips])
        errors.append(np.mean((image.astype(float) - CUBE) ** 2))
    assert raw["psnr"] == pytest.approx(10 * math.log10(4095**2 / np.mean(errors)))
    assert raw["psnr_worst"] == pytest.approx(10 * math.log10(4095**2 / max(errors)))


def test_a_noisy_result_says_how_to_run_it_again(noisy):
    result = read_results([noisy[2]])[1]
    again = conditions_of(result, Conditions(dataset="cube.npy"))
    assert (again.strip, again.channel) == (2, ChannelRecord(bit_errors=3e-4, trials=40))
    assert "--strip 2 --bit-errors 0.0003 --trials 40 --seed 0" in " ".join(result.command)


@pytest.mark.parametrize("fault", ["hang", "abort", "hog"])
def test_a_decoder_that_breaks_down_on_damage_only_loses_its_strip(plugin, monkeypatch, fault):
    monkeypatch.setattr("harness.run.measure.link.GRACE_SECONDS", 0.2 if fault == "hang" else 60)
    monkeypatch.setattr("harness.run.measure.link.GRACE_MB", 50)
    began = time.monotonic()
    [row] = rows_of(plugin(f"Fragile:fault={fault}"), packet_loss=1, strip=20, trials=1)
    assert time.monotonic() - began < 60
    assert (row["status"], row["lost"], row["strips_detected"]) == ("ok", 1, 2)
    assert row["max_error"] == CUBE.max()


def test_a_stream_ends_at_its_first_known_loss():
    stream, link = bytes([255]) * 4000, {"packet_loss": 0.1, "packet_size": 50}
    for key in range(20):
        with_gaps = transmit(stream, ChannelRecord(**link), [key])
        cut = transmit(stream, ChannelRecord(**link, known_losses=True), [key])
        assert cut == with_gaps.partition(b"\0")[0]


def test_embedded_coders_gain_from_known_losses(caplog):
    band = terrain(Layout((1, 64, 256), np.dtype("uint16"), 12))
    link = {"packet_loss": 0.1, "packet_size": 256, "known_losses": True, "strip": 32, "trials": 5}
    codecs = ["ccsds122", "jpeg2000:layers=6", "jpegxl"]
    rows = harness.evaluate(codecs, band, [2], bit_depth=12, workers=1, **link)
    assert list(rows.strips_hit) == list(rows.strips_detected)
    assert rows.lost[2] == pytest.approx(rows.strips_hit[2] / 10)
    assert rows.lost[:2].max() < rows.lost[2] / 2
    assert rows.psnr[:2].min() > rows.psnr[2] + 2
    assert "Raise --trials" in caplog.text


def test_a_cut_stream_that_decodes_to_rubbish_is_discarded():
    assert _is_usable(CUBE + 3, CUBE, is_cut=True)
    assert not _is_usable(CUBE * 0, CUBE, is_cut=True)
    assert _is_usable(CUBE * 0, CUBE, is_cut=False)


def test_lost_lines_take_the_mean_of_their_band():
    pixels = np.array([[[1, 3], [9, 9], [5, 7]], [[4, 4], [4, 4], [4, 4]]], np.uint8)
    fill_lost_lines(pixels, np.array([[False, True, False], [True, True, True]]))
    assert pixels.tolist() == [[[1, 3], [4, 4], [5, 7]], [[0, 0], [0, 0], [0, 0]]]


@given(st.binary(max_size=300), st.floats(0, 1), st.integers(0, 9))
def test_the_channel_is_seeded_and_a_longer_stream_meets_the_same_errors(stream, rate, seed):
    channel = ChannelRecord(bit_errors=rate, seed=seed)
    arrived = transmit(stream, channel, [1])
    assert transmit(arrived, channel, [1]) == stream
    assert transmit(stream + bytes(99), channel, [1])[: len(stream)] == arrived


def test_bits_flip_and_packets_go_at_their_rates():
    flipped = np.frombuffer(transmit(bytes(10**5), ChannelRecord(bit_errors=0.05), [0]), np.uint8)
    assert binomtest(np.unpackbits(flipped).sum(), 8 * 10**5, 0.05).pvalue > 0.01
    lossy = ChannelRecord(packet_loss=0.2, packet_size=10)
    packets = np.frombuffer(transmit(b"\1" * 10**5, lossy, [0]), np.uint8).reshape(-1, 10).sum(1)
    assert set(packets) == {0, 10}
    assert binomtest((packets == 0).sum(), 10**4, 0.2).pvalue > 0.01


def test_strips_and_links_have_fingerprints_of_their_own():
    links = [{"bit_errors": 1e-5}, {"bit_errors": 1e-4}, {"packet_loss": 1e-5}]
    links += [links[0] | {"seed": 1}, links[0] | {"trials": 3}, links[2] | {"packet_size": 9}]
    options = [{}, {"strip": 8}, {"strip": 9}, *({"strip": 8} | link for link in links)]
    assert len({protocol_record([], Conditions(**each)).fingerprint for each in options}) == 9


def test_released_results_keep_their_fingerprints():
    files = [*ROOT.glob("tests/harness/released/*.json"), *ROOT.glob("leaderboard/results/*.json")]
    for result in map(read_result, files):
        conditions = Conditions(**recorded_options(result))
        assert protocol_record(result.dataset.scenes, conditions) == result.protocol


def test_files_take_the_same_options_as_python(tmp_path):
    lines = "".join(f"{key} = {json.dumps(value)}\n" for key, value in OPTIONS.items())
    (file := tmp_path / "file.toml").write_text(lines)
    expected = Conditions(dataset="aviris", folder=tmp_path, **OPTIONS)
    assert read_toml(file, Policy).options == OPTIONS
    file.write_text(f'{lines}codecs = ["jpeg"]\ndatasets = ["aviris"]')
    assert read_benchmark(file, "cpu")[0].conditions == expected
    assert expected.channel == ChannelRecord(**OPTIONS)
    assert (expected.strip, expected.path("keep")) == (8, tmp_path / "kept")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ratios": [0.25]}, "1 or more, as 4 is for 4:1"),
        ({"ratios": [4], "quality": [1]}, "not both"),
        ({"strip": 0}, "--strip must be a whole number"),
        ({"strip": 2.5}, "--strip must be a whole number"),
        ({"bit_errors": 2}, "a share from 0 to 1"),
        ({"packet_loss": math.nan}, "a share from 0 to 1"),
        ({"bit_errors": 0, "packet_size": 8}, "goes with --packet-loss"),
        ({"bit_errors": 0, "known_losses": True}, "goes with --packet-loss"),
        ({"trials": 3}, "go with --bit-errors"),
        ({"bit_errors": 0, "trials": 10**6}, "from 1 to 1000"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(UsageError, match=message):
        harness.evaluate("jpeg2000", CUBE, **options)
