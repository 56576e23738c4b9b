import pytest

from harness_leaderboard.kinds import make_boards
from harness_leaderboard.ranking.leaders import leaders
from tests.leaderboard.generated import fail_scene, make_result


def on(dataset, scenes, bands, **sizes):
    """Halving the size gains 4 dB. Each dataset has scenes of its own."""
    for spec, size in {"jpeg2000": 1, **sizes}.items():
        result = make_result(
            spec, size, scenes=scenes, bands=bands, dataset=dataset, fingerprint=dataset
        )
        own = [
            s.model_copy(update={"content_hash": dataset + s.name}) for s in result.dataset.scenes
        ]
        yield result.holding(own, result.rows)


def test_a_kind_pools_the_scenes_of_its_boards_and_knows_what_could_fly():
    results = [
        *on("a", 3, 200, ground=0.25, multirate=0.5, lucky=0.01),
        *on("b", 9, 100, ground=0.5, multirate=0.5),
        *on("c", 3, 1, ground=2),
    ]
    cubes, panchromatic = leaders(make_boards(results))
    assert (cubes.kind, cubes.best.spec, cubes.on_board.spec) == (
        "Hyperspectral",
        "ground",
        "multirate",
    )
    assert cubes.best.over_anchor.value == pytest.approx((3 * 8 + 9 * 4) / 12)
    assert cubes.best.equal == "multirate"  # which it beats on only three scenes of twelve
    assert (panchromatic.best.spec, panchromatic.lossless) == ("jpeg2000", None)


def test_a_codec_that_beats_the_leader_where_it_is_ranked_is_named():
    results = [
        *on("a", 3, 200, ground=0.125, multirate=0.5, pushbroom=0.25, jpeg=2),
        *on("b", 4, 100, ground=0.125, multirate=0.5),
    ]
    [cubes] = leaders(make_boards(results))
    assert (cubes.best.spec, cubes.best.rival) == ("ground", None)
    rival = cubes.on_board.rival
    assert (cubes.on_board.spec, rival.spec, rival.board.dataset.name) == (
        "multirate",
        "pushbroom",
        "a",
    )
    assert rival.gain == pytest.approx(4)


def test_no_codec_leads_where_the_anchor_failed_a_scene():
    anchor, *others = on("a", 4, 4, mine=0.5, yours=0.7)
    found = leaders(make_boards([fail_scene(anchor, "scene 0"), *others]))
    assert [each.best for each in found if each.best] == []


def test_a_scene_that_is_on_two_boards_counts_once():
    smaller = [
        each.model_copy(update={"protocol": each.protocol.model_copy(update={"fingerprint": "x"})})
        for each in on("a", 3, 4, mine=0.1)
    ]
    [found] = leaders(make_boards([*on("a", 5, 4, mine=0.5), *smaller]))
    assert found.best.over_anchor.value == pytest.approx(4)
