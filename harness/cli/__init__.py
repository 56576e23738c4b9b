"""The `harness` command. Each command imports its machinery when it runs, so help is instant."""

import atexit
import gc
import logging
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from harness.cli import data
from harness.cli.console import escape_what_cannot_be_shown, stderr
from harness.cli.options import with_option_groups
from harness.cli.resuming import unwind_when_terminated

__all__ = ["main"]

_PACKAGES = (
    "harness",
    "harness_codecs",
    "harness_datasets",
    "harness_metrics",
    "harness_leaderboard",
)

_HELP_GROUPS = {
    "Measure codecs": ("eval", "choose", "score", "list"),
    "Report results": ("table", "plot", "show", "leaderboard", "submit", "audit", "track"),
    "Work with imagery": ("inspect", "data", "compress", "decompress"),
    "Develop a codec": ("check", "gate", "train", "complexity", "export"),
}
_COMMANDS = [name for names in _HELP_GROUPS.values() for name in names if name != "data"]
_MODULES = {"eval": "evaluate", "list": "listing"}  # the others are named as their commands are


class _GroupedHelp(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """List the commands under headings, each with the whole of its summary."""
        longest = max(map(len, self.commands))
        for heading, names in _HELP_GROUPS.items():
            rows = [(n.ljust(longest), self.commands[n].help) for n in names if n in self.commands]
            with formatter.section(heading):
                formatter.write_dl(rows)


app = typer.Typer(
    cls=_GroupedHelp,
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"harness {version('rs-codec-harness')}")
        raise typer.Exit


@app.callback()
def root(
    debug: Annotated[bool, typer.Option("--debug", help="Show a traceback on errors.")] = False,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Evaluate and rank codecs for remote-sensing imagery."""


for name in _COMMANDS:
    module = _MODULES.get(name, name)
    command = getattr(import_module(f"harness.cli.{module}"), module)
    app.command(name)(with_option_groups(command))
app.add_typer(data.data_app, name="data")


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        parts = (
            tuple(map(_with_usable_advice, record.args)) if isinstance(record.args, tuple) else ()
        )
        text = str(_with_usable_advice(record.msg))
        stderr.print(prefix + (text % parts if parts else text))


def _with_usable_advice(message: object) -> object:
    """A message about imagery, less any remedy that needs an option which the command lacks."""
    message = getattr(message, "message", message)
    name = next((argument for argument in sys.argv[1:] if not argument.startswith("-")), "")
    if not hasattr(message, "offering") or name not in _COMMANDS:
        return message
    command = vars(typer.main.get_command(app))["commands"][name]
    return message.offering({flag for each in command.params for flag in each.opts})


def main() -> None:
    atexit.register(gc.freeze)  # or else Python's last collections delay the exit
    escape_what_cannot_be_shown()
    unwind_when_terminated()
    for logger in map(logging.getLogger, _PACKAGES):
        logger.addHandler(_Notices())
        logger.setLevel(logging.INFO)
        logger.propagate = False
    # --debug may stand anywhere, since it is usually added to the end of a command that failed.
    arguments = [argument for argument in sys.argv[1:] if argument != "--debug"]
    try:
        app(arguments, prog_name="harness")
    except Exception as error:
        if "--debug" in sys.argv:
            raise
        is_expected = isinstance(error, ValueError | OSError)
        cause = _with_usable_advice(error) if is_expected else f"{error!r}; --debug shows where"
        stderr.print(f"error: {cause}")
        sys.exit(getattr(error, "exit_status", 2 if is_expected else 1))
