from pathlib import Path

import pytest

from harness_leaderboard import ResultError, read_results
from harness_leaderboard.results import PUBLISHED, result_files
from harness_leaderboard.standing import published_beside, standings
from tests.leaderboard.generated import make_result

RIVALS = [make_result(), make_result("good", 0.5), make_result("poor", 2)]


def test_published_is_the_packages_results_unless_a_folder_has_that_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    checkout = Path(__file__).parents[2] / "leaderboard/results"
    assert result_files(Path("published")) == result_files(checkout)
    [anchor] = read_results(checkout.glob("aviris-sample-jpeg2000-*"))
    assert "multirate" in [each.codec.spec for each in published_beside(anchor)]
    Path("published").mkdir()
    with pytest.raises(ResultError, match="holds no result files"):
        read_results(["published"])


def test_a_codec_that_was_published_in_several_runs_is_one_rival():
    [own] = read_results(PUBLISHED.glob("aviris-test-htj2k-*"))
    rivals = [(each.codec.spec, each.is_bounded) for each in published_beside(own)]
    assert len([*PUBLISHED.glob("aviris-test-spectral-*")]) > rivals.count(("spectral", False)) == 1


def test_a_standing_names_the_rank_and_the_neighbours():
    [standing] = standings([make_result("mine", 0.7)], RIVALS)
    assert standing.entry.rank == 2
    assert "mine would rank 2 of 4 with +" in str(standing)
    assert "behind good (+" in str(standing)
    assert str(standing).endswith("ahead of jpeg2000 (0.00 dB).")


def test_a_result_replaces_its_own_codec_but_never_the_anchor():
    [standing] = standings([make_result("poor", 0.3), make_result(rates=[1])], RIVALS)
    assert "poor would rank 1 of 3" in str(standing)


def test_a_codec_with_too_few_rates_is_told_its_gain_and_which_rates_it_needs():
    [standing] = standings([make_result("mine", 0.7, rates=[0.5, 1, 2])], RIVALS)
    assert "no rank: it starts as late as 0.5 bps, and gains +" in str(standing)
    assert "as with --rates 0." in str(standing)


def test_other_data_has_no_standing():
    assert standings([make_result("mine", fingerprint="f2")], RIVALS) == []
