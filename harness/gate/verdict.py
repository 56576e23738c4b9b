"""The outcome of one check, and the reports that CI systems read."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal
from xml.etree import ElementTree


@dataclass(frozen=True)
class Verdict:
    name: str
    status: Literal["passed", "failed", "skipped"]
    detail: str = ""
    table: Sequence[Sequence[str]] = ()
    """Figures for the summary: the headings, and then the rows."""

    @classmethod
    def of(cls, name: str, holds: bool, detail: str) -> "Verdict":
        return cls(name, "passed" if holds else "failed", detail)

    @property
    def has_failed(self) -> bool:
        return self.status == "failed"


def junit_xml(codec: str, verdicts: Sequence[Verdict]) -> bytes:
    statuses = [verdict.status for verdict in verdicts]
    counts = {
        "tests": str(len(verdicts)),
        "failures": str(statuses.count("failed")),
        "skipped": str(statuses.count("skipped")),
    }
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, name=_printable(codec))
    for verdict in verdicts:
        case = ElementTree.SubElement(
            suite, "testcase", classname="harness.gate", name=verdict.name
        )
        if verdict.status == "passed":
            ElementTree.SubElement(case, "system-out").text = _printable(verdict.detail)
        else:
            tag = "failure" if verdict.has_failed else "skipped"
            ElementTree.SubElement(case, tag, message=_printable(verdict.detail))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))


def markdown(codec: str, verdicts: Sequence[Verdict]) -> str:
    """The outcome, the failures and any tables come first. The other checks are folded."""
    failed = [each for each in verdicts if each.has_failed]
    blocks = [f"## Gate {'failed' if failed else 'passed'}: {_as_text(codec)}"]
    blocks += [f"- **{_as_text(each.name)}**: {_as_text(each.detail)}" for each in failed]
    blocks += [_markdown_table(each.table) for each in verdicts if each.table]
    if rest := [(each.name, each.status, each.detail) for each in verdicts if not each.has_failed]:
        counts = Counter(status for _, status, _ in rest)
        summary = ", ".join(f"{count} {status}" for status, count in sorted(counts.items()))
        table = _markdown_table([("Check", "Result", "Detail"), *rest])
        blocks += [f"<details><summary>Checks: {summary}</summary>", table, "</details>"]
    return "\n\n".join(blocks) + "\n"


def _markdown_table(rows: Sequence[Sequence[str]]) -> str:
    headings, *body = (f"| {' | '.join(map(_as_text, row))} |" for row in rows)
    return "\n".join([headings, "|---" * len(rows[0]) + "|", *body])


def _printable(text: str) -> str:
    """A dying codec's output may hold any character, and XML cannot."""
    return "".join(each if each.isprintable() else " " for each in text)


def _as_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$@#!]", r"\\\g<0>", _printable(text))
