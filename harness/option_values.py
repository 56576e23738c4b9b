"""The numbers that users give as options: read from text, and checked."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain
from numbers import Integral
from typing import TYPE_CHECKING

from harness.errors import UsageError

if TYPE_CHECKING:
    from harness_leaderboard.ranking.rate_range import RateRange

DECIMAL_POINT = "write a decimal point, not a decimal comma, as in 0.5"


def flag(name: str) -> str:
    """An option's name on the command line."""
    return f"--{name.replace('_', '-')}"


def numbers(
    given: Iterable[str | float] | str | float | None, option: str
) -> tuple[float, ...] | None:
    """Read a number, a text of numbers with commas between, or a list of either."""
    if given is None:
        return None
    if isinstance(given, str):
        return _listed(given, option)
    if not isinstance(given, Iterable):
        return (float(given),)
    lists = (_listed(item, option) if isinstance(item, str) else (float(item),) for item in given)
    return tuple(chain.from_iterable(lists))


def number(text: str | None, option: str) -> float | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        hint = f"; {DECIMAL_POINT}" if "," in str(text) else ""
        raise UsageError(f"{option} takes one number, not {text!r}{hint}") from None


def ranked_rates(
    over: Iterable[float] | str | None, at: float | str | None = None
) -> "RateRange | None":
    """What `--rank-over` or `--rank-at` asks for."""
    from harness_leaderboard.ranking.rate_range import RateRange

    if (rate := number(at if at is None else str(at), "--rank-at")) is not None:
        require_positive("--rank-at", rate)
        if over is not None:
            raise UsageError("give --rank-at or --rank-over, not both")
        return RateRange(rate, rate)
    if (ends := numbers(over, "--rank-over")) is None:
        return None
    if len(ends) != 2 or not 0 < ends[0] < ends[1] < math.inf:
        raise UsageError(
            f"--rank-over takes a low and a high rate, such as 0.25,1, not {over!r};"
            " --rank-at takes one"
        )
    return RateRange(*ends)


def require_positive(option: str, value: float | None) -> None:
    if value is not None and not 0 < value < math.inf:
        raise UsageError(f"{option} must be above zero and finite, not {value:g}")


def require_whole(option: str, value: object, least: int, most: float = math.inf) -> None:
    if value is not None and not (isinstance(value, Integral) and least <= int(value) <= most):
        span = f"{least} or more" if most == math.inf else f"from {least} to {most}"
        raise UsageError(f"{option} must be a whole number, {span}, not {value!r}")


def _listed(text: str, option: str) -> tuple[float, ...]:
    # A decimal comma gives itself away: no number in a list is written 05, and no rate or ratio
    # is 0, though a quality may be.
    is_cut = re.search(r"\d,0\d" if option == "--quality" else r"\d,0\d|(?<![\d.])0,\d", text)
    with suppress(ValueError):
        if not is_cut:
            return tuple(map(float, text.split(",")))
    hint = f"; {DECIMAL_POINT}" if is_cut or re.search(r"\d,\d+[; ]+\d", text) else ""
    raise UsageError(f"{option} takes numbers with commas between, not {text!r}{hint}")
