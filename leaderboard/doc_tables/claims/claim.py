"""A row of a paper's table: the claim, what was measured on each board, and the verdict."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from doc_tables.evidence import Finding, Verdict, by_scene
from doc_tables.published import board_link, markdown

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


def verdict_table(*claims: Claim) -> str:
    rows = ([f"{c.text} ({c.place})", f"**{c.verdict.value}**", c.measured] for c in claims)
    return markdown(["The claim", "Verdict", "Measured here"], rows)
