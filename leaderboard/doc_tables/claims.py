"""Each paper's claims, with our figure, its control and the test that it must pass.

A verdict rests on the data that are nearest to the paper's, at the paper's rates. Datasets that
the paper reports apart are judged apart. Other data, and our own ablations, get no verdict.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from doc_tables.evidence import Finding, Verdict, by_scene, lead_at, value_at
from doc_tables.published import (
    DENSE,
    HIGH_RATE,
    L1,
    L1INF,
    L11,
    PER_BAND,
    SPARSE_CONTROLS,
    WITH_CONTROLS,
    board_link,
    cost,
    curves,
    known,
    markdown,
    saving,
)
from harness_leaderboard import Result, compare, mean_curve
from harness_leaderboard.columns import declared_metric
from harness_leaderboard.ranking.comparison import compare_without_headers
from harness_leaderboard.ranking.rate_range import up_to
from harness_metrics import quality_at

_BY_BAND = [name + PER_BAND + WITH_CONTROLS for name in ("pleiades", "landsat8", "aviris")]
_OTHER_SPLITS = "hyperspectral", "sentinel2", "sentinel2-l1b"
_ON_A_PAR_DB = 0.2  # the most that a model may be behind
_KODAK, _ISS = "kodak" + WITH_CONTROLS, "iss" + WITH_CONTROLS
_SPARSE_SIDES = {"decoder": ["decoder"], "both": ["encoder", "decoder"]}
_UNLISTED, _CASCADE = "adam:scatterers=false", "merlin+jpeg2000"
_PAPERS_MERLIN = "merlin:aids=false"
_ADAMS_RATES = 0.1, 0.2, 0.3, 0.5, 0.7

Figure = Callable[..., float | None]


@dataclass(frozen=True)
class Claim:
    text: str
    place: str
    """In the paper."""
    measured: str
    verdict: Verdict = Verdict.NOT_TESTED


@dataclass(frozen=True)
class Evidence:
    """A finding on each of some boards."""

    findings: dict[str, Finding]
    unit: str
    digits: int = 2

    @classmethod
    def of(
        cls, boards: Sequence[str], specs: Sequence[str], figure: Figure, unit: str = "dB"
    ) -> "Evidence":
        findings = {board: Finding.of(by_scene([board], specs, figure)) for board in boards}
        return cls(findings, unit, 1 if unit == "%" else 2)

    def __str__(self) -> str:
        return "; ".join(
            f"{board_link(board)}: {each.text(self.unit, self.digits)}"
            for board, each in self.findings.items()
        )

    def within(self, low: float = -math.inf, high: float = math.inf) -> Verdict:
        return Verdict.of_all(*(each.within(low, high) for each in self.findings.values()))

    def reaches(self, figure: float, no_gain: float = 0) -> Verdict:
        return Verdict.of_all(*(each.reaches(figure, no_gain) for each in self.findings.values()))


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
    return _table(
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


def denoising_claims() -> str:
    classical, place = "ccsds122+nl-bayes", "Section IV-C1"

    def claim(text: str, spec: str, control: str = classical, rate: float = 2) -> Claim:
        board = f"pleiades-noisy{HIGH_RATE if rate > 2 else ''}"
        lead = Evidence.of([board], (spec, control), lead_at(rate))
        measured = f"`{spec}` over `{control}` at {rate:g} bps. {lead}"
        return Claim(text, place, measured, lead.within(low=0).at_our_size("brdnet" in spec))

    def speed(network: Result, bayes: Result) -> float:
        return known(value_at(bayes, None, "decode_s")) / known(value_at(network, None, "decode_s"))

    faster = fmean(by_scene(["pleiades-noisy"], ("brdnet", "nl-bayes"), speed))
    return _table(
        claim("Joint compression and denoising beats the classical chain", "cd-h"),
        claim("It still does at the top of the range", "cd-h", rate=3.7),
        claim("Compression, then denoising, beats that chain", "c-h+brdnet"),
        claim("It does so with no hyperprior too", "c-l+brdnet"),
        claim("The two-step way matches or beats the joint one", "c-h+brdnet", "cd-h"),
        claim("Denoising again helps, from 2.2 to 3.2 bps", "cd-h+brdnet", "cd-h", rate=2.8),
        claim("BRDNet in NL-Bayes's place is a gain by itself", "ccsds122+brdnet"),
        Claim("The images look better", "Section IV-C2", "No observer has judged them"),
        Claim(
            "BRDNet on a GPU is 30 times as fast as NL-Bayes on a processor",
            "Section IV-C3",
            f"With both on one processor, it is {faster:.1f} times as fast on"
            f" {board_link('pleiades-noisy')}",
        ),
    )


def onboard_claims() -> str:
    def reaches(text: str, found: Evidence, figure: float, no_gain: float = 0) -> Claim:
        return Claim(text, "Section 4.1", str(found), found.reaches(figure, no_gain).at_our_size())

    psnr, ssim, ratio = _cnn_jpeg(_ISS)
    sizes = by_scene([_ISS], ("fpd-jpeg", "jpeg"), _fpd_change(90, "bytes"))
    idle = f"It picks quality 90 on {sizes.count(0)} of {len(sizes)} {board_link(_ISS)} frames"
    return _table(
        reaches("CNN-JPEG's PSNR is 23.5 % above JPEG's at the same size", psnr, 23.5),
        reaches("Its SSIM is 33.5 % above JPEG's", ssim, 33.5),
        reaches("It compresses 1.74 times as much at the same PSNR", ratio, 1.74, no_gain=1),
        Claim("An FPGA makes its encoder 6.9 to 11.1 times as fast", "Section 4.1", "We have none"),
        Claim(
            "FPD-JPEG's files are 29.6 % smaller than at quality 90, for 1 % of PSNR and SSIM",
            "Section 4.2",
            idle,
        ),
        Claim("They are 10.3 % larger than at quality 80, and 1.9 dB better", "Section 4.2", idle),
    )


def sparse_claims() -> str:
    def saves(spec: str) -> tuple[int, int]:
        """In the paper's whole percents."""
        figures = "encoder_maccs_per_pixel", "encoder_nonzero_weight_bytes"
        maccs, memory = (round(saving("kodak", spec, DENSE, each)) for each in figures)
        return maccs, memory

    def claim(text: str, spec: str, control: str, test: Callable[[Evidence], Verdict]) -> Claim:
        lead = Evidence.of(["kodak"], (spec, control), lead_at(1))
        measured = "{} % of the MACCs and {} % of the memory. {}".format(*saves(spec), lead)
        return Claim(text, "Table I", measured, test(lead).at_our_size())

    def both(holds: bool, verdict: Verdict) -> Verdict:
        return Verdict.of_all(Verdict.of(holds), verdict)

    def elsewhere(text: str, place: str, part: str, maccs: int, loss: float) -> Claim:
        spec, sides = f"{DENSE}:weights={part}.safetensors", _SPARSE_SIDES[part]
        sparse, dense = (
            sum(cost(_KODAK, each, f"{side}_maccs_per_pixel") for side in sides)
            for each in (spec, DENSE)
        )
        saved = round(100 - 100 * sparse / dense)
        lead = Evidence.of([_KODAK], (spec, DENSE), lead_at(1))
        verdict = both(saved >= maccs, lead.within(low=-loss)).at_our_size()
        text += f", l1,1 saves {maccs} % of the MACCs for {loss:g} dB"
        return Claim(text, place, f"{saved} % of the MACCs. {lead}", verdict)

    (l1, l1_memory), (l11, l11_memory), (l1inf, _) = map(saves, (L1, L11, L1INF))
    at_4_bpp = Evidence.of([_KODAK], (L11, "jpeg2000"), lead_at(8 / 6))
    return _table(
        claim(
            "l1,1 saves 27 % of the encoder's MACCs and 82 % of its memory, for 1.2 dB",
            *(L11, DENSE, lambda lead: both(l11 >= 27 and l11_memory >= 82, lead.within(low=-1.2))),
        ),
        claim(
            "Plain l1 saves 81 % of the memory but hardly any MACCs, for 1.15 dB",
            *(L1, DENSE, lambda lead: both(l1 < 5 and l1_memory >= 81, lead.within(low=-1.15))),
        ),
        claim(
            "l1,inf saves more MACCs than l1,1, and has less quality",
            *(L1INF, L11, lambda lead: both(l1inf > l11, lead.within(high=0))),
        ),
        Claim(
            "The sparse model beats JPEG 2000 by 4 dB at 4 bits a pixel",
            "Fig. 10",
            str(at_4_bpp),
            at_4_bpp.reaches(4).at_our_size(),
        ),
        elsewhere("In all layers", "Table II", "both", 30, 4.48),
        elsewhere("In the decoder", "Table III", "decoder", 33, 4.32),
    )


def sar_claims() -> str:
    def own(board: str, figure: Callable[[Result], float], unit: str = "dB") -> Evidence:
        return Evidence.of([board], [_UNLISTED], figure, unit)

    lead = _adams_lead("jpeg2000", 0.3)
    detail = own("sar-sim", lambda adam: _at(adam, 0.3) - _at(adam, 0.1))
    contrast = own("sar-sim", lambda adam: _at(adam, 0.3, "delta_c_bg"))
    bias = own("sar", lambda adam: _at(adam, 0.3, "mor") - 1, "")
    return _table(
        Claim(
            "It leads JPEG 2000 on the speckled image by 6 dB at 0.3 bps",
            "Section 5",
            str(lead),
            lead.reaches(6).at_our_size(),
        ),
        Claim(
            "More rate keeps more detail",
            "Conclusions",
            f"PSNR at 0.3 bps over that at 0.1. {detail}",
            detail.within(low=0).at_our_size(),
        ),
        Claim(
            "It keeps a reflector's contrast within 0.61 dB",
            "Table 2",
            f"The change at 0.3 bps. {contrast}",
            contrast.within(high=0.61).at_our_size(),
        ),
        Claim(
            "It keeps the mean: MoR is within 0.04 of 1",
            "Table 1",
            f"MoR less 1 at 0.3 bps. {bias}",
            bias.within(-0.04, 0.04).at_our_size(),
        ),
    )


def sar_claims_against_merlin() -> str:
    def cell(claim: Claim) -> str:
        return f"**{claim.verdict.value}**. {claim.measured}"

    pairs = zip(_against(_PAPERS_MERLIN), _against("merlin"), strict=True)
    rows = ([f"{a.text} ({a.place})", cell(a), cell(b)] for a, b in pairs)
    return markdown(["The claim", "With the paper's MERLIN", "With our stronger MERLIN"], rows)


def other_findings() -> str:
    def bare(ours: Result, theirs: Result) -> float | None:
        return compare_without_headers(declared_metric("psnr", []), ours, theirs).bd_rate

    def against_fpd(quality: int, metric: str) -> Evidence:
        return Evidence.of([_KODAK], ("fpd-jpeg", "jpeg"), _fpd_change(quality, metric), "%")

    def sar(*pair: str) -> Evidence:
        return Evidence.of(["sar-sim"], pair, lead_at(0.3))

    away = lead_at(0.3, "psnr_away")
    pair, (psnr, _, ratio) = ("multirate", "jpeg2000"), _cnn_jpeg(_KODAK)
    rows = {
        "`multirate`'s BD-rate with no headers counted": Evidence.of(_BY_BAND, pair, bare, "%"),
        "Its BD-rate on whole scenes of other sensors": _bd_rates(_OTHER_SPLITS, *pair),
        "CNN-JPEG's PSNR over JPEG's on photographs": psnr,
        "Its compression over JPEG's there": ratio,
    }
    for quality in 90, 80:
        rows[f"FPD-JPEG's size against quality {quality}"] = against_fpd(quality, "bytes")
        rows[f"Its PSNR against quality {quality}"] = against_fpd(quality, "psnr")
    for spec, name in SPARSE_CONTROLS.items():
        text = f"l1,1 over `{name}`, which saves as many MACCs, at 3 bits a pixel"
        rows[text] = Evidence.of([_KODAK], (L11, spec), lead_at(1))
    for cascade in f"{_PAPERS_MERLIN}+jpeg2000", _CASCADE:
        text = f"`{_UNLISTED}` over `{cascade}` at 0.3 bps, away from scatterers"
        rows[text] = Evidence.of(["sar-sim" + WITH_CONTROLS], (_UNLISTED, cascade), away)
    rows["`adam` over the cascade at 0.3 bps, if both list the scatterers"] = sar(
        "adam", f"scatterers+{_CASCADE}"
    )
    rows["`adam` over JPEG 2000, if both do"] = sar("adam", "scatterers+jpeg2000")
    return markdown(["What", "Measured here"], ([text, str(each)] for text, each in rows.items()))


def _at(result: Result, setting: float | None, metric: str = "psnr") -> float:
    return known(value_at(result, setting, metric))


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


def _adams_lead(control: str, rate: float) -> Evidence:
    return Evidence.of(["sar-sim"], (_UNLISTED, control), lead_at(rate))


def _against(merlin: str) -> list[Claim]:
    """ADAM's claims against that despeckler, alone and in cascade with JPEG 2000."""

    def claim(text: str, place: str, found: Evidence, figure: float = 0) -> Claim:
        return Claim(text, place, str(found), found.reaches(figure).at_our_size())

    def looks(adam: Result, alone: Result) -> float:
        return math.log2(_at(adam, 0.3, "enl") / _at(alone, None, "enl"))

    cascade = f"{merlin}+jpeg2000"
    leads = {rate: _adams_lead(cascade, rate) for rate in _ADAMS_RATES}
    least = min(leads, key=lambda rate: leads[rate].findings["sar-sim"].mean)
    over_alone = Evidence.of(
        ["sar-sim"], (_UNLISTED, merlin), lambda adam, alone: _at(adam, 0.3) - _at(alone, None)
    )
    return [
        Claim(
            "It beats the cascade at every rate, here from 0.1 to 0.7 bps",
            "Abstract",
            f"The least lead is at {least:g} bps. {leads[least]}",
            Verdict.of_all(*(each.within(low=0) for each in leads.values())).at_our_size(),
        ),
        claim("It leads the cascade by 1.5 dB at 0.3 bps", "Section 5", leads[0.3], 1.5),
        claim("It leads the cascade by 2 dB at 0.7 bps", "Abstract", leads[0.7], 2),
        claim(
            "At 0.3 bps it changes a reflector's contrast less than the cascade does",
            "Abstract and Table 2",
            Evidence.of(["sar-sim"], (cascade, _UNLISTED), lead_at(0.3, "delta_c_bg")),
        ),
        claim("At 0.3 bps it despeckles better than MERLIN alone", "Abstract", over_alone),
        claim(
            "It also smooths even ground more, by ENL",
            "Table 1",
            Evidence.of(["sar"], (_UNLISTED, merlin), looks, "doublings"),
        ),
    ]


def _cnn_jpeg(board: str) -> tuple[Evidence, Evidence, Evidence]:
    """At the thesis's quality of 50: the gains in PSNR and in SSIM, and that in compression."""

    def gain(metric: str) -> Figure:
        def of(ours: Result, jpeg: Result) -> float:
            curve = [(point.bps, known(point.value)) for point in mean_curve(jpeg, metric)]
            return 100 * (_at(ours, 50, metric) / quality_at(curve, _at(ours, 50, "bps")) - 1)

        return of

    def compression(ours: Result, jpeg: Result) -> float:
        qualities, rates = np.transpose([(known(p.value), p.bps) for p in mean_curve(jpeg)])
        return math.exp(np.interp(_at(ours, 50), qualities, np.log(rates))) / _at(ours, 50, "bps")

    pair = "cnn-jpeg", "jpeg"
    psnr, ssim = (Evidence.of([board], pair, gain(name), "%") for name in ("psnr", "ssim"))
    return psnr, ssim, Evidence.of([board], pair, compression, "times")


def _fpd_change(quality: int, metric: str) -> Figure:
    """In per cent of JPEG's figure at that quality."""
    return lambda ours, jpeg: 100 * (_at(ours, None, metric) / _at(jpeg, quality, metric) - 1)


def _table(*claims: Claim) -> str:
    rows = ([f"{c.text} ({c.place})", f"**{c.verdict.value}**", c.measured] for c in claims)
    return markdown(["The claim", "Verdict", "Measured here"], rows)


TABLES = (
    *(multirate_claims, denoising_claims, onboard_claims, sparse_claims),
    *(sar_claims_against_merlin, sar_claims, other_findings),
)
