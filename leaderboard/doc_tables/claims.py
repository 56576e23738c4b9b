"""Each paper's headline claims, with our figure, its control and the test that it must pass."""

import math
from collections.abc import Sequence
from statistics import fmean

from doc_tables.evidence import Finding, Verdict, by_scene, lead_at, value_at
from doc_tables.published import (
    CAMERAS,
    DENSE,
    HIGH_RATE,
    L1,
    L1INF,
    L11,
    PER_BAND,
    SPARSE_CONTROLS,
    WITH_CONTROLS,
    curves,
    known,
    markdown,
    saving,
    targets,
)
from harness_leaderboard import Result, compare, mean_curve
from harness_leaderboard.columns import declared_metric
from harness_leaderboard.ranking.comparison import compare_without_headers
from harness_leaderboard.ranking.rate_range import up_to
from harness_metrics import quality_at

Claim = tuple[str, str, str, Verdict]  # what the paper says, what we measure, and against what

_OLDER_SPLITS = "aviris", "landsat8", "pleiades"
_NEWER_SPLITS = "hyperspectral", "sentinel2", "sentinel2-l1b"
_BY_BAND = [name + PER_BAND for name in _OLDER_SPLITS]
_CAMERAS = [name + WITH_CONTROLS for name in CAMERAS]
_ON_A_PAR = -0.2  # dB


def multirate_claims() -> str:
    pair, ssim_model = ("multirate", "jpeg2000"), "multirate:loss=ssim"
    psnr = declared_metric("psnr", [])
    by_band, whole = _bd_rates(_BY_BAND, *pair), _bd_rates(_NEWER_SPLITS, *pair)
    bare = Finding.of_bd_rates(
        by_scene(_BY_BAND, pair, lambda *both: compare_without_headers(psnr, *both).bd_rate)
    )
    in_ssim, in_psnr = (
        _bd_rates(_NEWER_SPLITS, ssim_model, "multirate", metric) for metric in ("ssim_db", "psnr")
    )
    saved = saving(_BY_BAND[0], "multirate", "balle2018")
    runs = (up_to(curves(name)["multirate"], 2) for name in (*_OLDER_SPLITS, *_NEWER_SPLITS))
    rows = [row for run in runs for row in run.rows]
    miss = max(abs(known(row.bps) - known(row.target_bps)) for row in rows)
    return _table(
        _fewer_bits("It beats JPEG 2000, band by band", by_band, "`jpeg2000`, on the older splits"),
        _fewer_bits("It does so with no headers counted", bare, "The same"),
        _fewer_bits("It does so on whole scenes", whole, "`jpeg2000`, on the newer splits"),
        _on_a_par("One model is on a par with one for each rate", "reduced"),
        _on_a_par("It is on a par with Ballé 2018", "balle2018"),
        (
            "Each model is best in the metric that it was trained for",
            f"The SSIM model's BD-rate is {in_ssim.text('%')} in SSIM, {in_psnr.text('%')} in PSNR",
            "The PSNR model, from which it was fine-tuned, on the newer splits",
            Verdict.of_all(in_ssim.within(high=0), in_psnr.within(low=0)),
        ),
        (
            "Its encoder needs 64 % fewer operations",
            f"{saved:.0f} % fewer, by count",
            "The layers of Ballé 2018",
            Verdict.of(saved >= 64),
        ),
        (
            "It meets a rate within 0.005 bps",
            f"Within {miss:.4f} bps in the worst of {len(rows)} cases",
            "The targets up to 2 bps, on all six splits",
            Verdict.of(miss <= 0.005),
        ),
    )


def denoising_claims() -> str:
    classical = "ccsds122+nl-bayes"

    def claim(text: str, spec: str, control: str, least: float = 0, rate: float = 2) -> Claim:
        board = "pleiades-noisy" + HIGH_RATE * (rate > 2)
        lead = Finding.of(by_scene([board], (spec, control), lead_at(rate)))
        return text, f"`{spec}`: {lead.text('dB', 2)}", f"`{control}`", lead.within(low=least)

    return _table(
        claim("Joint compression and denoising beats the classical chain", "cd-h", classical),
        claim("It still does at 3.7 bps", "cd-h", classical, rate=3.7),
        claim("Compression, then denoising, beats that chain", "c-h+brdnet", classical),
        claim("It does so even with no hyperprior", "c-l+brdnet", classical),
        claim("The two-step way matches or beats the joint one", "c-h+brdnet", "cd-h", -0.1),
        claim("Denoising again on the ground helps", "cd-h+brdnet", "cd-h"),
        claim("BRDNet in NL-Bayes's place is a gain by itself", "ccsds122+brdnet", classical),
    )


def onboard_claims() -> str:
    def over_jpeg(ours: Result, jpeg: Result) -> float:
        curve = [(point.bps, known(point.value)) for point in mean_curve(jpeg)]
        theirs = quality_at(curve, known(value_at(ours, 50, "bps")))
        return 100 * (known(value_at(ours, 50)) / theirs - 1)

    def change(metric: str) -> Finding:
        def of(ours: Result, jpeg: Result) -> float:
            return 100 * known(value_at(ours, None, metric)) / known(value_at(jpeg, 90, metric))

        return Finding.of([each - 100 for each in by_scene(_CAMERAS, ("fpd-jpeg", "jpeg"), of)])

    gain = Finding.of(by_scene(_CAMERAS, ("cnn-jpeg", "jpeg"), over_jpeg))
    bd_rate, size, psnr = _bd_rates(_CAMERAS, "cnn-jpeg", "jpeg"), change("bytes"), change("psnr")
    return _table(
        (
            "CNN-JPEG's PSNR is 23.5 % above JPEG's at the same size",
            f"{gain.text('%')}, at quality 50",
            "`jpeg`, as it is inside `cnn-jpeg`",
            gain.within(low=23.5),
        ),
        (
            "It compresses 1.74 times as much at the same PSNR, which saves 42.5 %",
            f"BD-rate {bd_rate.text('%')}",
            "The same",
            bd_rate.within(high=-42.5),
        ),
        (
            "FPD-JPEG's files are 29.6 % smaller than at quality 90, for under 1 % of PSNR",
            f"Size {size.text('%')}, PSNR {psnr.text('%')}",
            "`jpeg` at quality 90",
            Verdict.of_all(size.within(high=-29.6), psnr.within(low=-1)),
        ),
    )


def sparse_claims() -> str:
    board, (pruned, shallow) = "kodak" + WITH_CONTROLS, SPARSE_CONTROLS
    saved = {spec: saving(board, spec, DENSE) for spec in (L1, L11, L1INF, pruned, shallow)}
    # The paper gives whole percents.
    memory = round(saving(board, L11, DENSE, "encoder_nonzero_weight_bytes"))

    def lead(*pair: str) -> Finding:
        return Finding.of(by_scene([board], pair, lambda *both: compare(*both).bd_quality))

    def control(text: str, spec: str) -> Claim:
        found = lead(L11, spec)
        cost = f"`{SPARSE_CONTROLS[spec]}`, which saves {saved[spec]:.0f} % of the MACCs"
        return text, found.text("dB", 2), cost, found.within(low=0)

    over_dense, over_l11 = lead(L11, DENSE), lead(L1INF, L11)
    return _table(
        (
            "l1,1 saves 27 % of the encoder's MACCs and 82 % of its memory, for 1.2 dB",
            f"{saved[L11]:.0f} % and {memory} %, for {over_dense.text('dB', 2)}",
            "The dense model",
            Verdict.of_all(
                Verdict.of(saved[L11] >= 27 and memory >= 82), over_dense.within(low=-1.2)
            ),
        ),
        control("It keeps more quality than pruning by magnitude", pruned),
        control("It keeps more quality than deleting residual branches", shallow),
        (
            "Plain l1 saves no MACCs",
            f"{saved[L1]:.0f} %, by count",
            "The dense model",
            Verdict.of(saved[L1] < 5),
        ),
        (
            "l1,inf saves more MACCs than l1,1, and loses more quality",
            f"{saved[L1INF]:.0f} %, for {over_l11.text('dB', 2)}",
            "l1,1, trained for as many steps",
            Verdict.of_all(Verdict.of(saved[L1INF] > saved[L11]), over_l11.within(high=0)),
        ),
        (
            "With the decoder constrained too, l1,1 saves 30 % of all MACCs",
            "Nothing",
            "None: only encoders were made sparse",
            Verdict.NOT_TESTED,
        ),
    )


def sar_claims() -> str:
    board, unlisted = "sar-sim", "adam:scatterers=false"
    cascades = "merlin+jpeg2000", "merlin+log+jpeg2000"

    def lead(text: str, spec: str, *controls: str) -> Claim:
        leads = {
            (rate, control): Finding.of(by_scene([board], (spec, control), lead_at(rate)))
            for rate in targets(board, spec)
            for control in controls
        }
        rate, control = min(leads, key=lambda key: leads[key].mean)
        least = f"The least lead is {leads[rate, control].text('dB', 2)}, at {rate:g} bps"
        verdict = Verdict.of_all(*(each.within(low=0) for each in leads.values()))
        return text, least, f"`{control}`", verdict

    def looks(adam: Result, merlin: Result) -> float:
        return math.log2(known(value_at(adam, 0.3, "enl")) / known(value_at(merlin, None, "enl")))

    ours, theirs = (
        Finding.of(by_scene([board], [spec], lambda each: value_at(each, 0.3, "delta_c_bg")))
        for spec in (unlisted, cascades[0])
    )
    bias = Finding.of(by_scene(["sar"], [unlisted], lambda r: known(value_at(r, 0.3, "mor")) - 1))
    smoother = Finding.of(by_scene(["sar"], (unlisted, "merlin"), looks))
    listed = [f"scatterers+{each}" for each in cascades]
    return _table(
        lead("It beats MERLIN and JPEG 2000 in cascade at every rate", unlisted, *cascades),
        lead("It does so when both have the list of scatterers", "adam", *listed),
        lead("It beats JPEG 2000 on the speckled image at every rate", unlisted, "jpeg2000"),
        lead("It does so when both have the list", "adam", "scatterers+jpeg2000"),
        (
            "It keeps a reflector's contrast within 0.61 dB, where the cascade loses 6.88",
            f"The contrast changes by {ours.text('dB', 2)}, at 0.3 bps",
            f"`{cascades[0]}`, where it changes by {theirs.mean:.2f} dB",
            ours.within(high=0.61),
        ),
        (
            "It keeps the mean: MoR is within 0.04 of 1",
            f"MoR less 1 is {bias.text('', 3)}, on the real chips at 0.3 bps",
            "The speckled input",
            bias.within(-0.04, 0.04),
        ),
        (
            "It smooths even ground more than MERLIN alone",
            f"ENL is higher by {smoother.text('doublings')}, on the real chips at 0.3 bps",
            "`merlin`",
            smoother.within(low=0),
        ),
    )


def _bd_rates(boards: Sequence[str], spec: str, anchor: str, metric: str = "psnr") -> Finding:
    def bd_rate(ours: Result, theirs: Result) -> float | None:
        return compare(up_to(ours, 2), theirs, metric).bd_rate

    return Finding.of_bd_rates(by_scene(boards, (spec, anchor), bd_rate))


def _fewer_bits(text: str, finding: Finding, control: str) -> Claim:
    return text, f"BD-rate {finding.text('%')}", control, finding.within(high=0)


def _on_a_par(text: str, baseline: str) -> Claim:
    """The study's modulated model against each fixed-rate one, at the rate which that one gave."""

    def mean_lead(modulated: Result, *fixed: Result) -> float:
        return -fmean(known(compare(each, modulated).bd_quality) for each in fixed)

    boards = [name + PER_BAND + WITH_CONTROLS for name in _NEWER_SPLITS]
    controls = [spec for spec in curves(boards[0]) if spec.startswith(baseline)]
    specs = "multirate:weights=multirate.safetensors", *controls
    lead = Finding.of(by_scene(boards, specs, mean_lead))
    control = f"`{baseline}` at {len(controls)} levels, trained alike, on the newer splits"
    return text, lead.text("dB", 2), control, lead.within(low=_ON_A_PAR)


def _table(*claims: Claim) -> str:
    rows = ([*claim[:3], f"**{claim[3].value}**"] for claim in claims)
    return markdown(["The claim", "Measured here", "Control", "Verdict"], rows)


TABLES = multirate_claims, denoising_claims, onboard_claims, sparse_claims, sar_claims
