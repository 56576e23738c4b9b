"""`--lossless`: any mix of codecs, each at its own lossless setting."""

import numpy as np
import pytest

import harness
from harness.errors import UsageError
from harness.synthetic import terrain
from harness_codecs import Layout
from harness_leaderboard import read_results

CUBE = terrain(Layout((2, 40, 24), np.dtype("uint16"), 12))


def test_each_codec_runs_at_its_own_lossless_setting_and_the_rest_are_named(tmp_path, caplog):
    exact = ["jpeg2000", "jpeg2000:wavelet=integer", "jpegxl", "ccsds121"]
    codecs = [*exact, "jpeg", "jpeg2000:wavelet=float"]
    rows = harness.evaluate(codecs, CUBE, lossless=True, workers=1, out=tmp_path, track=False)
    assert list(rows.codec) == exact[1:]
    assert rows.lossless.all()
    assert "lossless setting: jpeg, jpeg2000:wavelet=float" in caplog.text
    assert all("--lossless" in result.command for result in read_results([tmp_path]))


def test_floats_are_lossless_too():
    [row] = harness.evaluate("jpeg2000", CUBE / np.float32(7), lossless=True).itertuples()
    assert row.lossless


def test_it_needs_a_lossless_codec_and_takes_no_rates():
    with pytest.raises(UsageError, match="no lossless setting in jpeg"):
        harness.evaluate("jpeg", CUBE, lossless=True)
    with pytest.raises(UsageError, match="leave out rates"):
        harness.evaluate("jpegxl", CUBE, [1], lossless=True)
