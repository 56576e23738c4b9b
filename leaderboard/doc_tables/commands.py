"""Every command's options, as the command line declares them, for the manual's search to find."""

import html
from collections.abc import Iterator
from typing import Any

from typer.main import get_command

from doc_tables.published import markdown
from harness.cli import app


def command_reference() -> str:
    return "\n\n".join(_sections("harness", get_command(app)))


def _sections(name: str, command: Any) -> Iterator[str]:
    yield f"## `{name}`"
    yield _text(command.help)
    shown = (each for each in command.params if not getattr(each, "hidden", False))
    if rows := [[f"`{_usage(each)}`", _text(getattr(each, "help", ""))] for each in shown]:
        yield markdown(["Option", "Meaning"], rows)
    for word, each in sorted(getattr(command, "commands", {}).items()):
        yield from _sections(f"{name} {word}", each)


def _usage(parameter: Any) -> str:
    flags = [each for each in parameter.opts if each.startswith("-")]
    value = parameter.metavar or ("" if flags else parameter.name.upper())
    return " ".join(filter(None, [*flags[:1], value])).replace("|", " or ")


def _text(words: str | None) -> str:
    return html.escape(" ".join((words or "").split()), quote=False).replace("|", r"\|")
