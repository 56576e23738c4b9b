from pathlib import Path

import pytest
import torch

from harness.gate.policy import Limits, judge
from harness.gate.reproduction import reproduce
from harness.isolation.cost import count
from harness_codecs import Accepts, Codec, Networks, load_codec
from harness_leaderboard import read_result
from harness_leaderboard.kinds import make_boards
from harness_leaderboard.ranking.cost import maccs_per_sample, network_cost, time_ratio
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.tables.rate_distortion import cost_table
from tests.leaderboard.generated import RATES, edit_rows, make_result

RELEASED = Path(__file__).parents[1] / "harness" / "released"
COLOUR = {"encoder_maccs_per_pixel": 300, "bands": 3, "partial": 0}


@pytest.mark.parametrize(
    ("bands", "track", "expected"),
    [
        (3, "whole-scene", 100),
        (1, "whole-scene", 300),
        (4, "whole-scene", 300),
        (3, "per-band", 300),
    ],
)
def test_a_colour_network_shares_a_pass_only_among_a_colour_pixels_samples(bands, track, expected):
    result = make_result("net", bands=bands, cost=COLOUR)
    protocol = result.protocol.model_copy(update={"track": track})
    assert maccs_per_sample(result.model_copy(update={"protocol": protocol})) == pytest.approx(
        expected
    )


def test_a_policys_limit_is_still_on_a_pixel():
    result = make_result("net", bands=3, cost=COLOUR | {"partial": 1})
    verdicts = judge(Limits(max_encoder_maccs=200), result, result, None)
    (failed,) = (verdict for verdict in verdicts if verdict.has_failed)
    assert failed.detail.startswith("300 a pixel, 100 a sample (a partial count)")


@pytest.mark.parametrize(
    "name", ["adam", "brdnet", "c-l", "cd-h", "cnn-jpeg", "merlin", "multirate", "sparse-cae"]
)
def test_every_operation_of_a_shipped_network_is_counted(name, monkeypatch):
    monkeypatch.setattr("harness.isolation.cost.SIDE", 32)
    counted = count(load_codec(name))
    assert counted["layers"]
    assert counted["uncounted"] == []


@pytest.mark.parametrize("name", ["sparse-cae", "cnn-jpeg", "spectral", "multirate"])
def test_a_released_cost_reads_as_it_is_counted_today_and_reproduces(name):
    released = read_result(RELEASED / f"v{1 + (name == 'multirate')}-{name}.json")
    today, cost = load_codec(name).networks(32, 32), network_cost(released.codec)
    assert (cost["bands"], cost["partial"]) == (today.bands, bool(today.uncounted))

    def with_cost(**changes):
        codec = released.codec.model_copy(update={"cost": network_cost(released.codec) | changes})
        return released.model_copy(update={"codec": codec})

    assert not any(verdict.has_failed for verdict in reproduce(released, with_cost()))
    assert any(verdict.has_failed for verdict in reproduce(with_cost(bands=9), with_cost()))


@pytest.mark.parametrize(
    ("shape", "accepts", "bands"),
    [
        ((1, 3, 256, 256), Accepts(bands=(3,)), 3),
        ((1, 12, 128, 128), Accepts(), 3),
        ((1, 8, 260, 260), Accepts(), 8),
        ((1, 2, 256, 256), Accepts(bands=(1,)), 1),
        ((1, 2, 256, 256), Accepts(complex=True), 1),
    ],
)
def test_undeclared_bands_are_seen_from_the_first_layer_of_a_prepared_codec(shape, accepts, bands):
    class Silent(Codec):
        encode = decode = None

        def prepare(self):
            self.layer = torch.nn.Conv2d(shape[1], 1, 1)

        def networks(self, height, width):
            return Networks(lambda: self.layer(torch.zeros(shape)), lambda: None)

    Silent.accepts = accepts
    assert count(Silent())["figures"]["bands"] == bands


def test_relative_time_is_of_one_encoding_at_the_same_rates_on_the_same_machine():
    anchor = make_result(rates=[*RATES, 8], encode_once_s=1)
    anchor = edit_rows(anchor, lambda row: row.target_bps == 8, encode_once_s=50)
    ours = make_result("net", seconds=99, encode_once_s=3)
    assert time_ratio(ours, anchor, "encode_once_s") == 3
    on_knob = make_result("net", rates=[1], target_bps=None, encode_once_s=3)
    extended = edit_rows(anchor, lambda row: row.target_bps == 8, extra_rate=True)
    assert time_ratio(on_knob, extended, "encode_once_s") == 3
    elsewhere = ours.model_copy(update={"provenance": ours.provenance | {"processor": "other"}})
    for unknown in elsewhere, make_result("old"):
        assert time_ratio(unknown, anchor, "encode_once_s") is None


def test_the_table_marks_a_partial_count_and_shows_no_codec_as_free():
    cost = {"encoder_maccs_per_pixel": 42_000, "bands": 1, "partial": 1}
    (board,) = make_boards([make_result("net", 0.5, cost=cost, seconds=0.4), make_result()])
    cells = {c.title: c.cells for c in cost_table(board).columns if c.group == "Encoder"}
    assert [cell.value for cell in cells["MACCs (k/sample)"]] == [42, None]
    assert [cell.value for cell in cells["MACCs (k/pixel)"]] == [4 * 42, None]
    assert cells["MACCs (k/sample)"][0].marks == (Mark.INCOMPLETE,)
    assert cells["time (ns/sample)"][0].value == pytest.approx(0.4e9 / 40_000)
