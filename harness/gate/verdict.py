"""The outcome of one check, and the reports that CI systems read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal
from xml.etree import ElementTree


@dataclass(frozen=True)
class Verdict:
    name: str
    status: Literal["passed", "failed", "skipped"]
    detail: str = ""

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
    outcome = "failed" if any(verdict.has_failed for verdict in verdicts) else "passed"
    lines = [
        f"## Gate {outcome}: {_as_text(codec)}",
        "",
        "| Check | Result | Detail |",
        "|---|---|---|",
    ]
    for verdict in verdicts:
        status = "**failed**" if verdict.has_failed else verdict.status
        lines.append(f"| {verdict.name} | {status} | {_as_text(verdict.detail)} |")
    return "\n".join(lines) + "\n"


def _printable(text: str) -> str:
    """A dying codec's output may hold any character, and XML cannot."""
    return "".join(each if each.isprintable() else " " for each in text)


def _as_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$@#!]", r"\\\g<0>", _printable(text))
