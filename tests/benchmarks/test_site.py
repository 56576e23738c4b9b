import numpy as np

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
