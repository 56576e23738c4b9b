"""Each paper's claims, with our figure, its control and the test that it must pass.

A verdict rests on the data that are nearest to the paper's, at the paper's rates. Datasets that
the paper reports apart are judged apart. Other data, and our own ablations, get no verdict.
"""

from doc_tables.claims import denoising, multirate, onboard, sar, sparse
from doc_tables.published import markdown


def other_findings() -> str:
    papers = multirate, onboard, sparse, sar
    rows = ([text, str(each)] for paper in papers for text, each in paper.other_findings().items())
    return markdown(["What", "Measured here"], rows)


TABLES = (
    multirate.multirate_claims,
    denoising.denoising_claims,
    onboard.onboard_claims,
    sparse.sparse_claims,
    sar.sar_claims_against_merlin,
    sar.sar_claims,
    other_findings,
)
