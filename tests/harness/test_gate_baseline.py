"""The gate against an earlier result of the same codec."""

import pytest

from harness.errors import UsageError
from harness.gate.policy import Limits, judge
from harness.gate.regression import Baseline
from tests.leaderboard.generated import edit_rows, fail_scene, make_result, write_results

# Its lossy streams never change. PADDING makes the lossless ones alone grow.
CODEC = """
import zlib
import numpy as np
from harness_codecs import Codec, Quality

class Steps(Codec):
    quality = Quality(worst=8, best=0, step=1)

    def encode(self, pixels, layout, quality):
        shift = min(int(quality), layout.bit_depth - 1)
        stream = bytes([shift]) + zlib.compress((pixels >> shift).tobytes())
        return stream + bytes(0 if quality else int(PADDING * len(stream)))

    def decode(self, data, layout):
        codes = np.frombuffer(zlib.decompressobj().decompress(data[1:]), layout.dtype)
        return codes.reshape(layout.shape) << data[0]

PADDING = {}
"""


def test_it_fails_on_lossless_size_alone_and_passes_when_nothing_changed(cli, scenes, tmp_path):
    (tmp_path / "policy.toml").write_text("quality = [0, 1, 2, 3]")

    def gate(padding, out, *more):
        (tmp_path / "steps.py").write_text(CODEC.format(padding))
        codec = "--codec", "steps.py:Steps", "--policy", "policy.toml", "--baseline", "main"
        run = cli("gate", *codec, "--dataset", scenes, "--out", out, "--no-track", *more)
        return run.returncode, run.stderr if run.returncode == 2 else run.stdout

    status, said = gate(0, "main")
    assert (status, "--allow-missing-baseline" in said) == (2, True)
    assert gate(0, "main", "--allow-missing-baseline")[0] == 0
    assert gate(0, "same")[0] == 0
    status, said = gate(0.28, "grown")
    assert (status, "Failed 1 of" in said) == (1, True)
    opening, _, folded = (tmp_path / "grown" / "gate.md").read_text().partition("<details>")
    assert opening.startswith("## Gate failed")
    assert "| lossless | lossless | +28.00 % in size |" in opening
    assert ("streams repeat" in opening, "streams repeat" in folded) == (False, True)


def test_a_limit_on_the_baseline_needs_one(cli, tmp_path):
    (tmp_path / "policy.toml").write_text("[limits]\nmax_slowdown = 50")
    run = cli("gate", "--codec", "jpeg", "--policy", "policy.toml")
    assert (run.returncode, "max_slowdown needs baseline" in run.stderr) == (2, True)


def with_sizes(result):
    rows = [row.model_copy(update={"bytes": round(1e5 * row.bps)}) for row in result.rows]
    return result.model_copy(update={"rows": rows})


def test_one_case_of_a_curve_fails_it_but_a_move_along_the_curve_does_not():
    before = with_sizes(make_result())
    row = before.rows[1]

    def status(**change):
        after = edit_rows(before, lambda each: each is row, **change)
        return Baseline([before]).judge(after, 1).status

    assert status(psnr=row.psnr - 0.1) == "failed"
    assert status(bytes=round(1.02 * row.bytes)) == "failed"
    assert status(bytes=round(1.02 * row.bytes), psnr=row.psnr + 0.12) == "passed"
    assert status(missed=True) == "failed"


def test_only_a_whole_bd_rate_stands_for_cases_that_the_run_lacks():
    def status(after, before):
        return Baseline([before]).judge(after, 1).status

    assert status(make_result(rates=[1]), make_result(rates=[1, 2])) == "failed"
    other_rates = make_result(rates=[0.15, 0.3, 0.7, 1.5])
    assert status(other_rates, make_result()) == "passed"
    assert status(fail_scene(other_rates, "scene 0"), make_result()) == "failed"


def test_a_slowdown_is_taken_relative_to_the_anchor_where_the_baseline_has_it():
    def timed(spec, seconds):
        return make_result(spec, encode_s=seconds, decode_s=1.0)

    def failed(*others):
        baseline = Baseline([timed("mine", 1.0)], others)
        verdicts = judge(Limits(max_slowdown=50), timed("mine", 2.0), timed("j", 2.0), baseline)
        return [each.name for each in verdicts if each.has_failed]

    assert failed() == failed(timed("j", 2.0)) == ["encode slowdown"]
    assert failed(timed("j", 1.0)) == []


def test_a_folder_without_the_codec_is_a_missing_baseline(tmp_path):
    folder = write_results(tmp_path, make_result("other"))
    with pytest.raises(UsageError, match="holds no result of mine"):
        Baseline.read(folder, "mine", may_be_missing=False)
    assert Baseline.read(folder, "mine", True).judge(make_result("mine"), 1).status == "skipped"
