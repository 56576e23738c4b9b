"""A codec's process, seen from outside: started on demand, held to limits, replaced if it dies."""

import logging
import math
import os
import pickle
import select
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, Self

import psutil

from harness.errors import UsageError
from harness.isolation.child import Reply, prepare
from harness.isolation.description import Description, describe
from harness.isolation.last_words import LastWords
from harness.isolation.portable import PortableCodec
from harness.isolation.server import server_for
from harness.machine import memory_bytes
from harness.option_values import require_positive

LOADING_SECONDS = 60  # the least that loading may take, whatever the limit for a case
_POLL_SECONDS = 0.05
_THREAD_VARIABLES = (
    *(f"{library}_NUM_THREADS" for library in ("OMP", "MKL", "OPENBLAS", "NUMBA", "RAYON", "OPJ")),
    "OPENCV_FOR_THREADS_NUM",
)
_preloads: dict[str, list[str]] = {}  # by the codec's name, as its latest process gave them


class CodecFault(ValueError):
    """The codec raised, died or broke a limit."""

    def __init__(self, reason: str, is_unsupported: bool = False) -> None:
        super().__init__(reason)
        self.is_unsupported = is_unsupported
        self.exit_status = 2 if is_unsupported else 1


@dataclass(frozen=True)
class Limits:
    """For one case: encoding and decoding share the time; each process may use the memory."""

    seconds: float = 1800
    megabytes: float | None = None  # None: half of what the machine or container that runs it has

    @classmethod
    def given(cls, timeout: float | None, memory: float | None) -> "Limits":
        require_positive("--timeout", timeout)
        require_positive("--memory", memory)
        return cls(timeout or cls.seconds, memory)


class CodecProcess:
    """Has its own working folder, temporary folder and environment, and outlives no parent."""

    def __init__(
        self, codec: PortableCodec, limits: Limits, threads: int = 1, is_encoder: bool = False
    ) -> None:
        self.codec, self.limits, self.threads, self._is_encoder = codec, limits, threads, is_encoder
        self._megabytes = limits.megabytes or memory_bytes() / 2e6
        self._resources: ExitStack | None = None
        self._lock = threading.Lock()
        self._is_closed = self._is_prepared = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def is_running(self) -> bool:
        return self._resources is not None

    def describe(self) -> Description:
        """A codec that cannot even be built is bad input, not a failed case."""
        try:
            description: Description = self.load(describe, self.codec).value
        except CodecFault as fault:
            names = [name for spec in self.codec.stages for name in (spec.file, spec.name)]
            is_named = any(str(name) in str(fault) for name in names if name)
            raise UsageError(str(fault) if is_named else f"{self.codec.label}: {fault}") from None
        return description

    def prepare(self) -> None:
        """Have the codec load what it needs, once in each process."""
        if not (self.is_running and self._is_prepared):
            self.load(prepare)
            self._is_prepared = True

    def load(self, task: Callable[..., Any], *arguments: object) -> Reply:
        """`call`, for a task that is part of loading and not of a case."""
        return self.call(task, *arguments, seconds=max(self.limits.seconds, LOADING_SECONDS))

    def call(
        self,
        task: Callable[..., Any],
        *arguments: object,
        seconds: float | None = None,
        megabytes: float = math.inf,
    ) -> Reply:
        """Run `task(codec, *arguments)` in the process, or raise CodecFault.

        `megabytes` can only tighten the limit on memory.
        """
        with self._lock:
            try:
                if not self.is_running:
                    self._start()
                if task is not describe and self._preloaded != self._wanted:
                    self._stop()  # only a process could tell what the codec wants preloaded
                    self._start()
                reply = self._exchange(
                    [(task, *arguments)], seconds or self.limits.seconds, megabytes
                )
            except BaseException:
                self._stop()
                raise
        if reply.error is not None:
            raise CodecFault(reply.error, reply.is_unsupported)
        return reply

    def close(self) -> None:
        """From any thread; a call in progress ends with a fault."""
        self._is_closed = True
        with self._lock:
            self._stop()

    def _start(self) -> None:
        self._check_not_closed()
        self._is_prepared = False
        self._resources = resources = ExitStack()
        home = tempfile.TemporaryDirectory(prefix="harness-", ignore_cleanup_errors=True)
        folder = Path(resources.enter_context(home))
        self._last_words = LastWords(partial(_say_once, self.codec.name))
        (inbox, requests), (replies, outbox), (lifeline, held), (news, watcher) = (
            os.pipe() for _ in range(4)
        )
        resources.callback(os.close, held)
        # Unbuffered, so that closing never flushes into a dead process, and a poll misses nothing.
        self._requests = resources.enter_context(os.fdopen(requests, "wb", buffering=0))
        self._news = resources.enter_context(os.fdopen(news, "rb", buffering=0))
        self._replies = resources.enter_context(os.fdopen(replies, "rb"))
        theirs = watcher, self._last_words.sink, inbox, outbox, lifeline
        environment, seconds = self._environment(folder), max(self.limits.seconds, LOADING_SECONDS)
        self._pid, self._preloaded = 0, _preloads.get(self.codec.name, [])
        try:
            self._server = server_for(self._preloaded, environment, self._is_encoder)
            self._server.fork(environment, theirs)
        finally:
            for descriptor in theirs:
                os.close(descriptor)
        self._wait(self._news, seconds, math.inf)
        if not (pid := self._news.readline()):
            raise CodecFault("the process could not be started")
        self._pid = int(pid)
        resources.callback(self._kill)
        reply = self._exchange([environment, self.codec], seconds)
        if reply.error is not None:
            raise CodecFault(reply.error)
        self._wanted = _preloads[self.codec.name] = reply.value

    def _environment(self, folder: Path) -> dict[str, str]:
        return {
            **os.environ,
            **dict.fromkeys(_THREAD_VARIABLES, str(self.threads)),
            **dict.fromkeys(("TMPDIR", "TEMP", "TMP", "PWD"), str(folder)),
            "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path),
        }

    def _exchange(
        self, requests: list[object], seconds: float, megabytes: float = math.inf
    ) -> Reply:
        most = min(megabytes, self._megabytes)
        self._last_words.forget()
        try:
            for request in requests:
                self._send(request)
            self._wait(self._replies, seconds, most)
            reply: Reply = pickle.load(self._replies)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):
            raise CodecFault(self._cause_of_death()) from None
        self._check_memory(reply.peak_mb, most)
        return reply

    def _send(self, request: object) -> None:
        message = memoryview(pickle.dumps(request, pickle.HIGHEST_PROTOCOL))
        while message:
            message = message[self._requests.write(message) :]

    def _wait(self, pipe: IO[bytes], seconds: float, megabytes: float) -> None:
        deadline = time.monotonic() + seconds
        while not _is_readable(pipe, _POLL_SECONDS):
            self._check_not_closed()
            if self._pid and _is_readable(self._news, 0):  # its children may hold the pipe open
                raise EOFError
            if time.monotonic() > deadline:
                raise CodecFault(
                    f"timed out; a case may take {self.limits.seconds:g} s (--timeout)"
                )
            if self._pid:
                self._check_memory(_resident_megabytes(self._pid), megabytes)

    def _check_not_closed(self) -> None:
        if self._is_closed:
            raise CodecFault("the run was stopped")

    def _check_memory(self, megabytes: float, most: float) -> None:
        if megabytes > most:
            raise CodecFault(f"ran out of memory; it may use {most:.0f} MB (--memory)")

    def _cause_of_death(self) -> str:
        _is_readable(self._news, 1)
        code = self._kill()
        how = f"was ended by signal {-code}, {signal.strsignal(-code)}" if code < 0 else None
        last_words = self._last_words.last_line()
        return ": ".join([f"the process {how or f'exited with status {code}'}", *last_words])

    def _kill(self) -> int:
        """Its exit code, once it has ended."""
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._pid, signal.SIGKILL)
        return int(self._news.readline() or -signal.SIGKILL)

    def _stop(self) -> None:
        if self._resources:
            resources, self._resources = self._resources, None
            resources.close()


@cache
def _say_once(codec: str, notice: str) -> None:
    logging.getLogger(__name__).info("%s: %s", codec, notice)


def _resident_megabytes(pid: int) -> float:
    with suppress(psutil.Error):
        root = psutil.Process(pid)
        return float(sum(p.memory_info().rss for p in (root, *root.children(recursive=True))) / 1e6)
    return 0


def _is_readable(pipe: IO[bytes], seconds: float) -> bool:
    poll = select.poll()
    poll.register(pipe, select.POLLIN)
    return bool(poll.poll(1000 * seconds))
