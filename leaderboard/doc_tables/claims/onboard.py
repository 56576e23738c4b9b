"""The claims of the thesis on CNN-JPEG and FPD-JPEG."""

import math

import numpy as np

from doc_tables.claims.claim import Claim, Evidence, Figure, verdict_table
from doc_tables.evidence import by_scene, figure_at
from doc_tables.published import WITH_CONTROLS, board_link, known
from harness_leaderboard import Result, mean_curve
from harness_metrics import quality_at

_KODAK, _ISS = "kodak" + WITH_CONTROLS, "iss" + WITH_CONTROLS


def onboard_claims() -> str:
    def reaches(text: str, found: Evidence, figure: float, no_gain: float = 0) -> Claim:
        return Claim(text, "Section 4.1", str(found), found.reaches(figure, no_gain).at_our_size())

    psnr, ssim, ratio = _cnn_jpeg(_ISS)
    sizes = by_scene([_ISS], ("fpd-jpeg", "jpeg"), _fpd_change(90, "bytes"))
    idle = f"It picks quality 90 on {sizes.count(0)} of {len(sizes)} {board_link(_ISS)} frames"
    return verdict_table(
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


def other_findings() -> dict[str, Evidence]:
    def against_fpd(quality: int, metric: str) -> Evidence:
        return Evidence.of([_KODAK], ("fpd-jpeg", "jpeg"), _fpd_change(quality, metric), "%")

    psnr, _, ratio = _cnn_jpeg(_KODAK)
    found = {
        "CNN-JPEG's PSNR over JPEG's on photographs": psnr,
        "Its compression over JPEG's there": ratio,
    }
    for quality in 90, 80:
        found[f"FPD-JPEG's size against quality {quality}"] = against_fpd(quality, "bytes")
        found[f"Its PSNR against quality {quality}"] = against_fpd(quality, "psnr")
    return found


def _cnn_jpeg(board: str) -> tuple[Evidence, Evidence, Evidence]:
    """At the thesis's quality of 50: the gains in PSNR and in SSIM, and that in compression."""

    def gain(metric: str) -> Figure:
        def of(ours: Result, jpeg: Result) -> float:
            curve = [(point.bps, known(point.value)) for point in mean_curve(jpeg, metric)]
            jpegs = quality_at(curve, figure_at(ours, 50, "bps"))
            return 100 * (figure_at(ours, 50, metric) / jpegs - 1)

        return of

    def compression(ours: Result, jpeg: Result) -> float:
        qualities, rates = np.transpose([(known(p.value), p.bps) for p in mean_curve(jpeg)])
        jpegs_bps = math.exp(np.interp(figure_at(ours, 50), qualities, np.log(rates)))
        return jpegs_bps / figure_at(ours, 50, "bps")

    pair = "cnn-jpeg", "jpeg"
    psnr, ssim = (Evidence.of([board], pair, gain(name), "%") for name in ("psnr", "ssim"))
    return psnr, ssim, Evidence.of([board], pair, compression, "times")


def _fpd_change(quality: int, metric: str) -> Figure:
    """In per cent of JPEG's figure at that quality."""
    return lambda ours, jpeg: (
        100 * (figure_at(ours, None, metric) / figure_at(jpeg, quality, metric) - 1)
    )
