"""The claims of the multirate paper."""

from collections.abc import Sequence
from statistics import fmean

from doc_tables.claims.claim import Claim, Evidence, verdict_table
from doc_tables.evidence import Finding, Verdict, by_scene
from doc_tables.published import PER_BAND, WITH_CONTROLS, curves, known, saving
from harness_leaderboard import Result, compare
from harness_leaderboard.columns import declared_metric
from harness_leaderboard.ranking.comparison import compare_without_headers
from harness_leaderboard.ranking.rate_range import up_to

_BY_BAND = [name + PER_BAND + WITH_CONTROLS for name in ("pleiades", "landsat8", "aviris")]
_OTHER_SPLITS = "hyperspectral", "sentinel2", "sentinel2-l1b"
_ON_A_PAR_DB = 0.2  # the most that a model may be behind


def multirate_claims() -> str:
    def beats(metric: str, words: str, place: str, boards: Sequence[str] = _BY_BAND) -> Claim:
        found = _bd_rates(boards, "multirate", "jpeg2000", metric)
        text = f"It beats JPEG 2000 in {words}, band by band"
        return Claim(text, place, f"BD-rate. {found}", found.within(high=0))

    def own_metric(words: str, metric: str, spec: str, other: str) -> Claim:
        found = _bd_rates(_BY_BAND, spec, other, metric)
        text, measured = f"The {words} model is the better one in {words}", f"BD-rate. {found}"
        return Claim(text, "Section IV", measured, found.within(high=0))

    ssim_model, saved = "multirate:loss=ssim", saving(_BY_BAND[0], "multirate", "balle2018")
    rows = [row for board in _BY_BAND for row in curves(board)["multirate"].rows]
    miss = max(abs(known(row.bps) - known(row.target_bps)) for row in rows)
    modulated = _over_fixed_rate()
    return verdict_table(
        beats("psnr", "PSNR", "Fig. 2"),
        beats("ssim_db", "SSIM", "Fig. 2"),
        beats("spectral_angle", "spectral angle", "Fig. 4", _BY_BAND[1:]),
        own_metric("PSNR", "psnr", "multirate", ssim_model),
        own_metric("SSIM", "ssim_db", ssim_model, "multirate"),
        Claim(
            "One model is on a par with one for each rate",
            "Fig. 2",
            f"Its lead in PSNR. {modulated}",
            modulated.within(low=-_ON_A_PAR_DB),
        ),
        Claim("It is on a par with Ballé 2018", "Fig. 2", "We have no strong, independent control"),
        Claim(
            "Its encoder needs 64 % fewer operations than Ballé 2018",
            "Table I",
            f"{saved:.0f} % fewer, by count",
            Verdict.of(saved >= 64),
        ),
        Claim(
            "It meets a rate within 0.005 bps",
            "Section IV",
            f"Within {miss:.4f} bps in the worst of {len(rows)} cases",
            Verdict.of(miss <= 0.005),
        ),
        Claim("Its encoder can run on board", "Section III-B", "We have no flight hardware"),
    )


def other_findings() -> dict[str, Evidence]:
    def bare(ours: Result, theirs: Result) -> float | None:
        return compare_without_headers(declared_metric("psnr", []), ours, theirs).bd_rate

    pair = "multirate", "jpeg2000"
    return {
        "`multirate`'s BD-rate with no headers counted": Evidence.of(_BY_BAND, pair, bare, "%"),
        "Its BD-rate on whole scenes of other sensors": _bd_rates(_OTHER_SPLITS, *pair),
    }


def _bd_rates(boards: Sequence[str], spec: str, anchor: str, metric: str = "psnr") -> Evidence:
    def bd_rate(ours: Result, theirs: Result) -> float | None:
        return compare(up_to(ours, 2), theirs, metric).bd_rate

    found = {board: by_scene([board], (spec, anchor), bd_rate) for board in boards}
    return Evidence({board: Finding.of_bd_rates(each) for board, each in found.items()}, "%", 1)


def _over_fixed_rate() -> Evidence:
    """The study's modulated model against each fixed-rate one, at the rate which that one gave."""

    def mean_lead(modulated: Result, *fixed: Result) -> float:
        return -fmean(known(compare(each, modulated).bd_quality) for each in fixed)

    controls = [spec for spec in curves(_BY_BAND[0]) if spec.startswith("reduced:weights=")]
    return Evidence.of(_BY_BAND, ("multirate:weights=multirate.safetensors", *controls), mean_lead)
