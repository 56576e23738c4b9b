import time
from pathlib import Path

import numpy as np

from harness_leaderboard import read_results
from harness_leaderboard.site import build_site
from tests.leaderboard.generated import make_result, write_results


def test_a_site_of_50_codecs_200_scenes_and_5_rates(benchmark, tmp_path):
    random = np.random.default_rng(0)
    rivals = [
        make_result(f"codec-{index}", random.normal(0.6 + index / 60, 0.03, 200), scenes=200)
        for index in range(49)
    ]
    results = write_results(tmp_path / "results", make_result(scenes=200), *rivals)
    benchmark.pedantic(build_site, ([results], tmp_path / "site"), rounds=1)
    (page,) = (tmp_path / "site").glob("fields-*.html")
    (charts,) = (tmp_path / "site").glob("charts/*/board.js")
    assert page.stat().st_size + charts.stat().st_size < 1e6


def test_ten_times_the_published_results_take_ten_times_as_long(tmp_path):
    published, seconds = read_results([Path(__file__).parents[2] / "leaderboard/results"]), []
    for copies in 1, 10:
        results = [as_other_data(each, f"-{n}") for n in range(copies) for each in published]
        folder, start = write_results(tmp_path / f"{copies}", *results), time.process_time()
        build_site([folder], folder / "site")
        seconds.append(time.process_time() - start)
    print(f"{seconds[0]:.1f} s and {seconds[1]:.1f} s of processor time")
    assert seconds[1] < 11 * seconds[0]


def as_other_data(result, ending):
    scenes = [
        each.model_copy(update={"content_hash": each.content_hash + ending})
        for each in result.dataset.scenes
    ]
    how = result.protocol
    return result.model_copy(
        update={
            "dataset": result.dataset.model_copy(
                update={"name": result.dataset.name + ending, "scenes": scenes}
            ),
            "protocol": how.model_copy(update={"fingerprint": how.fingerprint + ending}),
        }
    )
