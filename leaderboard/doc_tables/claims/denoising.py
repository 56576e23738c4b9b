"""The claims of the paper on compression with denoising."""

from statistics import fmean

from doc_tables.claims.claim import Claim, Evidence, verdict_table
from doc_tables.evidence import by_scene, figure_at, lead_at
from doc_tables.published import HIGH_RATE, board_link
from harness_leaderboard import Result


def denoising_claims() -> str:
    classical, place = "ccsds122+nl-bayes", "Section IV-C1"

    def claim(text: str, spec: str, control: str = classical, rate: float = 2) -> Claim:
        board = f"pleiades-noisy{HIGH_RATE if rate > 2 else ''}"
        lead = Evidence.of([board], (spec, control), lead_at(rate))
        measured = f"`{spec}` over `{control}` at {rate:g} bps. {lead}"
        return Claim(text, place, measured, lead.within(low=0).at_our_size("brdnet" in spec))

    def speed(network: Result, bayes: Result) -> float:
        return figure_at(bayes, None, "decode_s") / figure_at(network, None, "decode_s")

    faster = fmean(by_scene(["pleiades-noisy"], ("brdnet", "nl-bayes"), speed))
    return verdict_table(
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
