import re

import pytest
from scipy import stats

from doc_tables.evidence import Finding, Verdict
from doc_tables.extension import as_published
from doc_tables.published import ROOT
from harness_leaderboard import read_results
from harness_leaderboard.site.names import board_page


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ([1.0, 1.2, 1.1], Verdict.HOLDS),
        ([-1.0, -1.2, -1.1], Verdict.FAILS),
        ([0.1, 2.0, 0.3], Verdict.INCONCLUSIVE),
    ],
)
def test_a_verdict_agrees_with_students_test(values, verdict):
    assert Finding.of(values).within(low=0) is verdict
    assert (stats.ttest_1samp(values, 0).pvalue > 0.05) == (verdict is Verdict.INCONCLUSIVE)


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ([20, 25, 30], Verdict.HOLDS),
        ([18, 22, 26], Verdict.INCONCLUSIVE),
        ([1, 25, 60], Verdict.INCONCLUSIVE),
        ([5, 6, 7], Verdict.FAILS),
    ],
)
def test_a_gain_is_reproduced_if_it_is_clear_and_its_mean_reaches_the_papers(values, verdict):
    assert Finding.of(values).reaches(23.5) is verdict
    assert (verdict.at_our_size() is Verdict.TOO_SMALL) == (verdict is Verdict.FAILS)


def test_each_link_of_the_claims_page_leads_to_a_board_of_the_site():
    page = (ROOT / "docs" / "claims.md").read_text("utf-8")
    links = re.findall(r'href="\.\./([^"]+)">`([^`]+)`', as_published(page))
    boards = {board_page(r): r.dataset.name for r in read_results([ROOT / "leaderboard/results"])}
    assert len(links) == page.count("](../leaderboard/results/") > 30
    assert all(boards[address] == name for address, name in links)


def test_two_scenes_decide_nothing_and_one_failure_decides_all():
    assert Finding.of([5.0, 5.1]).within(low=0) is Verdict.INCONCLUSIVE
    assert Verdict.of_all(Verdict.HOLDS, Verdict.FAILS, Verdict.INCONCLUSIVE) is Verdict.FAILS
