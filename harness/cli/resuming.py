"""What a command says when its run is cut short."""

import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager

from harness.cli.console import stderr
from harness.errors import ClusterLost

_ADVICE = "the finished cases are stored, and the same command resumes the run"


class Terminated(SystemExit):
    """Its status is the one that a shell gives for the signal."""


def unwind_when_terminated() -> None:
    """Make SIGTERM and a closed terminal unwind as Ctrl-C does, so that drafts are removed."""

    def terminate(number: int, _: object) -> None:
        raise Terminated(128 + number)

    for number in signal.SIGTERM, signal.SIGHUP:
        if signal.getsignal(number) == signal.SIG_DFL:  # nohup has its say
            signal.signal(number, terminate)


@contextmanager
def resumable() -> Iterator[None]:
    # Dask would put tracebacks before our one line: of reconnecting, and of an unsent heartbeat.
    logging.getLogger("distributed.client").addFilter(lambda record: record.levelno < logging.ERROR)
    logging.getLogger("distributed.batched").setLevel(logging.WARNING)
    try:
        yield
    except (KeyboardInterrupt, Terminated):
        stderr.print(f"Stopped; {_ADVICE}.")
        raise
    except ClusterLost as error:
        raise ClusterLost(f"{error}; {_ADVICE}") from error
