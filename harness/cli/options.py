"""Options that several commands share. Those of an evaluation come from `Conditions`."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from harness.option_values import flag, number
from harness.run.conditions import OPTIONS, Conditions, Role

if TYPE_CHECKING:
    from harness.isolation.process import Limits
    from harness.run.runner import Setup

RUNS_FOLDER = Path("harness-runs")
SPEC_HELP = (
    "A codec: name, name:key=value,..., file.py:Class, or a chain a+b. See `harness list codecs`."
)

SpecArgument = Annotated[str, typer.Argument(metavar="SPEC", help=SPEC_HELP)]
Out = Annotated[
    Path, typer.Option(metavar="DIR", help="The folder of result files, cache and MLflow database.")
]
Workers = Annotated[
    int | None,
    typer.Option(
        min=1,
        metavar="N",
        help="How many cases (a codec on one scene at one rate) run at a time. Default: one for "
        "each core, or one on a GPU.",
    ),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the cases on this Dask cluster.")
]
TileWorkers = Annotated[
    int | None,
    typer.Option(
        min=1,
        metavar="N",
        help="How many tiles are coded at a time. Default: one for each core, up to 4.",
    ),
]
Device = Annotated[str, typer.Option(metavar="cpu|cuda", help="Where learned codecs run.")]
NoTrack = Annotated[bool, typer.Option("--no-track", help="Do not log to MLflow.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@dataclass(frozen=True)
class Isolation:
    """What a codec's processes may use."""

    timeout: Annotated[
        float | None,
        typer.Option(
            metavar="S", help="The seconds that coding one scene or tile may take. Default: 1800."
        ),
    ] = None
    memory: Annotated[
        float | None,
        typer.Option(
            metavar="MB",
            help="The memory that each codec process may use. Default: half of the machine's or "
            "container's.",
        ),
    ] = None
    device: Device = "cpu"

    def limits(self) -> "Limits":
        from harness.isolation.process import Limits

        return Limits.given(self.timeout, self.memory)

    def setup(self, out: Path, **more: Any) -> "Setup":
        from harness.run.runner import Setup
        from harness.run.store import Store

        return Setup(Store(out), self.limits(), device=self.device, **more)


class Offer:
    """Which of the conditions a command takes, by role or by name. By default, it takes them all.

    A keyword offers that option with the command's own help, or with None withholds it.
    """

    def __init__(self, *wanted: str, **helps: str | None) -> None:
        names = (
            name
            for each in wanted or get_args(Role)
            for name, option in OPTIONS.items()
            if each in (name, option.role)
        )
        helps = {name: OPTIONS[name].help for name in names} | helps
        self.__signature__ = inspect.Signature([_parameter(n, h) for n, h in helps.items() if h])

    def __call__(self, **given: Any) -> Conditions:
        for name in given:
            if Conditions.__annotations__[name] == float | None:
                given[name] = number(given[name], flag(name))
        return Conditions(**given)


def _parameter(name: str, help: str) -> inspect.Parameter:
    """Typer reads switches and whole numbers. The rest stays text, which we explain better."""
    option, kind = OPTIONS[name], Conditions.__annotations__[name]
    if kind not in (bool, int | None):
        kind = list[str] | None if option.repeats else str | None
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=getattr(Conditions, name),
        annotation=Annotated[kind, typer.Option(flag(name), metavar=option.metavar, help=help)],
    )


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each dataclass or `Offer`, as options in that parameter's place."""
    parameters = inspect.signature(command).parameters.values()
    kinds = {each.name: (get_args(each.annotation) or [each.annotation])[-1] for each in parameters}
    groups: dict[str, Any] = {
        name: kind for name, kind in kinds.items() if is_dataclass(kind) or isinstance(kind, Offer)
    }

    def fields(name: str) -> list[inspect.Parameter]:
        return list(inspect.signature(groups[name]).parameters.values())

    @wraps(command)
    def flat(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(name)})
        command(**given)

    spread = [
        field.replace(kind=field.KEYWORD_ONLY)
        for each in parameters
        for field in (fields(each.name) if each.name in groups else [each])
    ]
    vars(flat)["__signature__"] = inspect.Signature(spread)
    flat.__annotations__ = {each.name: each.annotation for each in spread}
    return flat
