"""The `harness` command. Each command imports its machinery when it runs, so help is instant."""

import sys
from typing import Annotated

import typer

from harness.cli.console import stderr

__all__ = ["main"]

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def root(
    debug: Annotated[bool, typer.Option("--debug", help="Show a traceback on errors.")] = False,
) -> None:
    """Evaluate and rank codecs for remote-sensing imagery."""


def main() -> None:
    arguments = [argument for argument in sys.argv[1:] if argument != "--debug"]
    try:
        app(arguments, prog_name="harness")
    except (ValueError, OSError) as error:
        if "--debug" in sys.argv:
            raise
        stderr.print(f"error: {error}")
        sys.exit(2)
