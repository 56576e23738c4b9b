"""The front page's answers, on generated results."""

import pytest

from harness_codecs import About
from harness_leaderboard.kinds import make_boards
from harness_leaderboard.ranking.leaders import answers, nearest
from tests.leaderboard.generated import edit_rows, fail_scene, make_result

STANDARD = About("Standard", "flight standard", "A blue book")


def on(dataset, scenes, bands, rates=(0.25, 0.5, 1, 2), **sizes):
    """Halving the size gains 4 dB. Each dataset has scenes of its own."""
    for spec, size in {"jpeg2000": 1, **sizes}.items():
        result = make_result(
            spec, scenes=scenes, bands=bands, dataset=dataset, fingerprint=dataset, rates=rates
        )
        rows = [r.model_copy(update={"psnr": r.psnr + 4 * (1 / size - 1)}) for r in result.rows]
        own = [
            s.model_copy(update={"content_hash": dataset + s.name}) for s in result.dataset.scenes
        ]
        codec = result.codec.model_copy(update={"about": STANDARD if spec == "ours" else None})
        yield result.holding(own, rows).model_copy(update={"codec": codec})


def answer(results, imagery="Hyperspectral", rate=1):
    return answers(make_boards(list(results)))[imagery][rate]


def test_a_kind_pools_its_scenes_and_shows_the_first_three_and_the_best_of_each_use():
    others = {"b": 0.4, "c": 0.45, "d": 0.47, "multirate": 0.8, "ours": 2}
    found = answer([*on("x", 3, 200, a=1 / 4, **others), *on("y", 9, 100, a=1 / 3, **others)])
    assert [entry.spec for entry in found.leaders] == ["a", "b", "c", "multirate", "ours"]
    assert found.board.gain(found.ranked[0]).value == pytest.approx((3 * 12 + 9 * 8) / 12)
    assert not list(found.dissents)


def test_a_dataset_that_disagrees_with_the_pooled_leader_is_named():
    found = answer([*on("x", 3, 200, a=0.5, b=0.4), *on("y", 9, 100, a=0.25, b=0.4)])
    [dissent] = found.dissents
    assert (found.ranked[0].spec, dissent.board.dataset.name, dissent.first.spec) == ("a", "x", "b")
    assert dissent.lead.value == pytest.approx(2)


def test_a_codec_that_cannot_reach_a_rate_is_named_there_and_ranked_at_the_others():
    def is_lowest(row):
        return row.target_bps == 0.25 and row.scene == "scene 0"

    anchor, best, weak, absent = on("x", 4, 200, a=0.25, b=2, c=0.5)
    results = anchor, edit_rows(best, is_lowest, missed=True, bps=0.3), weak, absent
    results += tuple(on("y", 3, 200, a=0.25, b=2))
    assert [entry.spec for entry in answer(results).ranked] == ["a", "jpeg2000", "b"]
    low = answer(results, rate=0.25)
    assert {entry.spec: low.board.why_unranked(entry) for entry in low.notable} == {
        "a": "cannot go as low as 0.25 bps on 1 of 7 scenes",
        "c": "has no result on 3 of 7 scenes",
    }
    gain = low.board.any_gain(low.notable[0])
    assert (gain.value, gain.span) == (pytest.approx(12), "at 0.25 bps, on 6 of 7 scenes")


def test_neither_a_lossless_scene_nor_an_unspent_budget_costs_the_best_codec_its_rank():
    def at_2(scene):
        return lambda row: row.target_bps == 2 and row.scene == scene

    anchor, best, other = on("x", 5, 200, a=0.25, b=0.5)
    best = edit_rows(best, at_2("scene 0"), lossless=True, psnr=None, bps=2.01)
    best = edit_rows(best, at_2("scene 1"), missed=True, bps=1.5)
    found = answer([anchor, best, other], rate=2)
    assert (found.ranked[0].spec, len(found.board.scoring.scenes)) == ("a", 4)
    assert found.board.gain(found.ranked[0]).value == pytest.approx(12)
    assert found.board.caveat(found.ranked[0]) == "cannot spend all of 2 bps on 1 of 4 scenes"


def test_an_unranked_codecs_gain_leaves_out_the_scenes_that_the_ranking_does():
    anchor, best, short = on("x", 5, 200, a=0.25, b=0.5)
    best = edit_rows(
        best, lambda row: (row.scene, row.target_bps) == ("scene 0", 2), lossless=True, psnr=None
    )
    short = edit_rows(short, lambda row: row.scene == "scene 1", missed=True, bps=3.0)
    found = answer([anchor, best, short], rate=2)
    [entry] = found.unranked
    assert found.board.why_unranked(entry) == "cannot go as low as 2 bps on 1 of 4 scenes"
    assert found.board.any_gain(entry).span == "at 2 bps, on 3 of 4 scenes"


def test_a_codec_that_does_better_at_a_lower_rate_is_said_to_count_there():
    anchor, noisy = on("x", 3, 200, a=0.5)
    noisy = edit_rows(noisy, lambda row: row.target_bps == 2, psnr=20.0)
    found = answer([anchor, noisy], rate=2)
    assert {entry.spec: found.board.caveat(entry) for entry in found.ranked} == {
        "a": "does better below 2 bps",
        "jpeg2000": "",
    }


def test_a_scene_that_the_anchor_failed_counts_for_no_codec():
    anchor, *others = on("x", 4, 4, mine=0.5, yours=0.7)
    found = answer([fail_scene(anchor, "scene 0"), *others], "Multispectral")
    assert ([e.spec for e in found.ranked], len(found.board.scoring.scenes)) == (
        ["mine", "yours"],
        3,
    )


def test_a_scene_that_is_on_two_boards_counts_once():
    smaller = [
        each.model_copy(update={"protocol": each.protocol.model_copy(update={"fingerprint": "x"})})
        for each in on("x", 3, 4, mine=0.1)
    ]
    found = answer([*on("x", 5, 4, mine=0.5), *smaller], "Multispectral")
    assert found.board.gain(found.ranked[0]).deltas == pytest.approx([4] * 5)


def test_the_nearest_lossy_rate_stands_in_but_nothing_does_for_lossless():
    by_rate = answers(make_boards(list(on("x", 3, 1, mine=0.5))))["Panchromatic"]
    assert (nearest(by_rate, 4).rate, nearest(by_rate, 0)) == (2, None)
