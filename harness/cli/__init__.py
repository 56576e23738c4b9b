"""The `harness` command. Each command imports its machinery when it runs, so help is instant."""

import logging
import sys
from typing import Annotated

import typer

from harness.cli import catalogue, cost, data, evaluate, export, gate, images, publish, train
from harness.cli.console import stderr

__all__ = ["main"]

_PACKAGES = (
    "harness",
    "harness_codecs",
    "harness_datasets",
    "harness_metrics",
    "harness_leaderboard",
)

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


app.command("eval")(evaluate.evaluate)
app.command("list")(catalogue.list_installed)
for command in (
    data.inspect,
    images.compress,
    images.decompress,
    images.score,
    train.train,
    cost.complexity,
    export.export,
    gate.check,
    gate.gate,
    publish.table,
    publish.plot,
    publish.leaderboard,
    evaluate.track,
):
    app.command()(command)
app.add_typer(data.data_app, name="data")


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        stderr.print(prefix + record.getMessage())


def main() -> None:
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
        stderr.print(f"error: {error}" if is_expected else f"error: {error!r}; --debug shows where")
        sys.exit(getattr(error, "exit_status", 2 if is_expected else 1))
