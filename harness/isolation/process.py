"""A codec's process, seen from outside: started on demand, held to limits, replaced if it dies."""

import math
import os
import pickle
import select
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import psutil

from harness.errors import UsageError
from harness.isolation.child import Reply, prepare
from harness.isolation.description import Description, describe
from harness.isolation.last_words import LastWords
from harness.isolation.portable import PortableCodec
from harness.machine import memory_bytes
from harness.option_values import require_positive

LOADING_SECONDS = 60  # the least that loading may take, whatever the limit for a case
_POLL_SECONDS = 0.05
_THREAD_VARIABLES = (
    *(f"{library}_NUM_THREADS" for library in ("OMP", "MKL", "OPENBLAS", "NUMBA", "RAYON", "OPJ")),
    "OPENCV_FOR_THREADS_NUM",
)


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


def python_path() -> str:
    """The PYTHONPATH with which another process, in any folder, imports what this one does."""
    return os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)


class CodecProcess:
    """Has its own working folder, temporary folder and environment, and outlives no parent."""

    def __init__(self, codec: PortableCodec, limits: Limits, threads: int = 1) -> None:
        self.codec, self.limits, self.threads = codec, limits, threads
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
                reply = self._exchange(
                    (task, *arguments), seconds or self.limits.seconds, megabytes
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
        self._last_words = LastWords()
        (inbox, requests), (replies, outbox), (lifeline, held) = os.pipe(), os.pipe(), os.pipe()
        resources.callback(os.close, held)
        # Unbuffered, so that closing never has to flush into a dead process.
        self._requests = resources.enter_context(os.fdopen(requests, "wb", buffering=0))
        self._replies = resources.enter_context(os.fdopen(replies, "rb"))
        theirs = inbox, outbox, lifeline
        program = "from harness.isolation.child import serve; serve()"
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", program, *map(str, theirs)],
                cwd=folder,
                env=self._environment(folder),
                stdin=subprocess.DEVNULL,
                stdout=self._last_words.sink,
                stderr=self._last_words.sink,
                pass_fds=theirs,
                start_new_session=True,
            )
        finally:
            for descriptor in *theirs, self._last_words.sink:
                os.close(descriptor)
        resources.callback(self._kill)
        reply = self._exchange(self.codec, max(self.limits.seconds, LOADING_SECONDS))
        if reply.error is not None:
            raise CodecFault(reply.error)

    def _environment(self, folder: Path) -> dict[str, str]:
        return {
            **os.environ,
            **dict.fromkeys(_THREAD_VARIABLES, str(self.threads)),
            **dict.fromkeys(("TMPDIR", "TEMP", "TMP", "PWD"), str(folder)),
            "PYTHONPATH": python_path(),
        }

    def _exchange(self, request: object, seconds: float, megabytes: float = math.inf) -> Reply:
        most = min(megabytes, self._megabytes)
        self._last_words.forget()
        try:
            self._send(request)
            self._wait(time.monotonic() + seconds, most)
            reply: Reply = pickle.load(self._replies)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):
            raise CodecFault(self._cause_of_death()) from None
        self._check_memory(reply.peak_mb, most)
        return reply

    def _send(self, request: object) -> None:
        message = memoryview(pickle.dumps(request, pickle.HIGHEST_PROTOCOL))
        while message:
            message = message[self._requests.write(message) :]

    def _wait(self, deadline: float, megabytes: float) -> None:
        replies = select.poll()
        replies.register(self._replies, select.POLLIN)
        while not replies.poll(1000 * _POLL_SECONDS):
            self._check_not_closed()
            if self._process.poll() is not None:  # its own children may hold the pipe open
                raise EOFError
            if time.monotonic() > deadline:
                raise CodecFault(
                    f"timed out; a case may take {self.limits.seconds:g} s (--timeout)"
                )
            with suppress(psutil.Error):
                root = psutil.Process(self._process.pid)
                processes = root, *root.children(recursive=True)
                self._check_memory(
                    sum(each.memory_info().rss for each in processes) / 1e6, megabytes
                )

    def _check_not_closed(self) -> None:
        if self._is_closed:
            raise CodecFault("the run was stopped")

    def _check_memory(self, megabytes: float, most: float) -> None:
        if megabytes > most:
            raise CodecFault(f"ran out of memory; it may use {most:.0f} MB (--memory)")

    def _cause_of_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        self._kill()
        code = self._process.returncode
        how = f"was ended by signal {-code}, {signal.strsignal(-code)}" if code < 0 else None
        last_words = self._last_words.last_line()
        return ": ".join([f"the process {how or f'exited with status {code}'}", *last_words])

    def _kill(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()

    def _stop(self) -> None:
        if self._resources:
            resources, self._resources = self._resources, None
            resources.close()
