"""The claims of the paper on ADAM."""

import math
from collections.abc import Callable

from doc_tables.claims.claim import Claim, Evidence, verdict_table
from doc_tables.evidence import Verdict, figure_at, lead_at
from doc_tables.published import WITH_CONTROLS, markdown
from harness_leaderboard import Result

_UNLISTED, _PAPERS_MERLIN = "adam:scatterers=false", "merlin:aids=false"
_ADAMS_RATES = 0.1, 0.2, 0.3, 0.5, 0.7


def sar_claims() -> str:
    def own(board: str, figure: Callable[[Result], float], unit: str = "dB") -> Evidence:
        return Evidence.of([board], [_UNLISTED], figure, unit)

    lead = _adams_lead("jpeg2000", 0.3)
    detail = own("sar-sim", lambda adam: figure_at(adam, 0.3) - figure_at(adam, 0.1))
    contrast = own("sar-sim", lambda adam: figure_at(adam, 0.3, "delta_c_bg"))
    bias = own("sar", lambda adam: figure_at(adam, 0.3, "mor") - 1, "")
    return verdict_table(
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


def other_findings() -> dict[str, Evidence]:
    away, found = lead_at(0.3, "psnr_away"), {}
    for cascade in f"{_PAPERS_MERLIN}+jpeg2000", "merlin+jpeg2000":
        text = f"`{_UNLISTED}` over `{cascade}` at 0.3 bps, away from scatterers"
        found[text] = Evidence.of(["sar-sim" + WITH_CONTROLS], (_UNLISTED, cascade), away)
    return found | {
        "`adam` over the cascade at 0.3 bps, if both list the scatterers": _adams_lead(
            "scatterers+merlin+jpeg2000", 0.3, "adam"
        ),
        "`adam` over JPEG 2000, if both do": _adams_lead("scatterers+jpeg2000", 0.3, "adam"),
    }


def _adams_lead(control: str, rate: float, adam: str = _UNLISTED) -> Evidence:
    return Evidence.of(["sar-sim"], (adam, control), lead_at(rate))


def _against(merlin: str) -> list[Claim]:
    """ADAM's claims against that despeckler, alone and in cascade with JPEG 2000."""

    def claim(text: str, place: str, found: Evidence, figure: float = 0) -> Claim:
        return Claim(text, place, str(found), found.reaches(figure).at_our_size())

    def looks(adam: Result, alone: Result) -> float:
        return math.log2(figure_at(adam, 0.3, "enl") / figure_at(alone, None, "enl"))

    cascade = f"{merlin}+jpeg2000"
    leads = {rate: _adams_lead(cascade, rate) for rate in _ADAMS_RATES}
    least = min(leads, key=lambda rate: leads[rate].findings["sar-sim"].mean)
    over_alone = Evidence.of(
        ["sar-sim"],
        (_UNLISTED, merlin),
        lambda adam, alone: figure_at(adam, 0.3) - figure_at(alone, None),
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
