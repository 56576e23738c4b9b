"""The one error this package raises for bad input, and the parts of what it says."""

import errno
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Self

_OPTION = re.compile(r"(?<![^\s(])--[a-z][a-z-]*")
_COMMAND = re.compile(r"`[^`]*`")
_UNSUPPORTED = re.compile(
    r"unsupported|(not|n't) (yet |currently |be )?(support|implemented|configured|handle)"
    r"|only support|missing codec|encrypted|omitted at compile time",
    re.I,
)
_MACHINE_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ENOMEM, errno.EMFILE)


class Message(str):
    """The text of an error, a warning or a note, which keeps its cause and its remedies apart."""

    cause: str
    remedies: tuple[str, ...]
    end: str

    def __new__(cls, cause: str, *remedies: str, end: str = "") -> Self:
        """Empty remedies are left out."""
        remedies = tuple(filter(None, remedies))
        message = super().__new__(cls, "; ".join([cause, *remedies]) + end)
        message.cause, message.remedies, message.end = cause, remedies, end
        return message

    def offering(self, options: Collection[str]) -> "Message":
        """Less each remedy that needs an option not among `options`."""
        usable = (remedy for remedy in self.remedies if _options_in(remedy) <= set(options))
        return Message(self.cause, *usable, end=self.end)


def caution(cause: str, *remedies: str) -> Message:
    """A warning, which is a whole sentence."""
    return Message(cause, *remedies, end=".")


class Choice(str):
    """A note of how a reading option was settled. With no `reason`, the option was given."""

    what: str
    option: str
    value: str
    reason: str

    def __new__(cls, what: str, option: str, value: str, reason: str = "") -> Self:
        choice = super().__new__(cls, f"{what}: {reason or f'given by --{option}'}")
        choice.what, choice.option, choice.value, choice.reason = what, option, value, reason
        return choice

    def __getnewargs__(self) -> tuple[str, str, str, str]:  # type: ignore[override]
        return self.what, self.option, self.value, self.reason


class DatasetError(ValueError):
    """Imagery cannot be read as asked.

    `cause` names the file and what is wrong with it, and each of `remedies` is a way out.
    """

    def __init__(self, cause: object = "", *remedies: str) -> None:
        parts = (cause.cause, *cause.remedies) if isinstance(cause, Message) else (str(cause),)
        self.message = Message(*parts, *map(str, remedies))
        self.cause, self.remedies = self.message.cause, self.message.remedies
        super().__init__(self.message)


@contextmanager
def reading(path: object, kind: str) -> Iterator[None]:
    """Blame `path` for whatever a format library raises: on damaged files that can be anything."""
    try:
        yield
    except DatasetError:
        raise
    except (PermissionError, FileNotFoundError) as error:
        raise DatasetError(f"{path}: {error.strerror or error}") from error
    except Exception as error:
        detail = detail_of(error)
        if isinstance(error, MemoryError) or getattr(error, "errno", None) in _MACHINE_FAULTS:
            verdict = "this machine lacks the memory, the space or the open files for it"
        elif isinstance(error, NotImplementedError) or _UNSUPPORTED.search(
            detail.replace(str(path), "")
        ):
            verdict = "it needs a feature that is not supported"
        else:
            verdict = "it may be truncated or damaged"
        raise DatasetError(f"{path}: cannot be read as {kind} ({detail}); {verdict}") from error


def detail_of(error: BaseException) -> str:
    """What a library says, in one short line."""
    while error.__cause__ is not None:  # GDAL puts the telling message last in the chain
        error = error.__cause__
    return " ".join(str(error).split())[:200] or type(error).__name__


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names for a message, keeping it short."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def _options_in(remedy: str) -> set[str]:
    """What stands in backticks is another command, whose options are its own."""
    return set(_OPTION.findall(_COMMAND.sub("", remedy)))
