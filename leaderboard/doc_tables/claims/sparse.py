"""The claims of the paper on sparse autoencoders."""

from collections.abc import Callable

from doc_tables.claims.claim import Claim, Evidence, verdict_table
from doc_tables.evidence import Verdict, lead_at
from doc_tables.published import DENSE, L1, L1INF, L11, SPARSE_CONTROLS, WITH_CONTROLS, cost, saving

_KODAK = "kodak" + WITH_CONTROLS
_SPARSE_SIDES = {"decoder": ["decoder"], "both": ["encoder", "decoder"]}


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
    return verdict_table(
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


def other_findings() -> dict[str, Evidence]:
    text = "l1,1 over `{}`, which saves as many MACCs, at 3 bits a pixel"
    return {
        text.format(name): Evidence.of([_KODAK], (L11, spec), lead_at(1))
        for spec, name in SPARSE_CONTROLS.items()
    }
