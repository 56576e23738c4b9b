"""The servers that codec processes are forked from, so that a library is imported only once."""

import os
import resource
import socket
import subprocess
import sys
import threading
import weakref
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from importlib.metadata import PackageNotFoundError, version

_ALWAYS = "numpy", "importlib.metadata"
# How the variables begin that Python, the loader and these libraries read only as they start.
_READ_AT_START = (
    *("PYTHON", "LC_", "LANG", "LD_", "DYLD_", "MALLOC_", "GLIBC_", "NPY_", "NUMPY_"),
    *("OMP_", "GOMP_", "KMP_", "MKL", "OPENBLAS_", "TORCH", "PYTORCH", "ATEN_", "ONEDNN_", "DNNL_"),
)
_lock = threading.Lock()


class Server:
    """It ends when nothing refers to it."""

    def __init__(self, libraries: Sequence[str]) -> None:
        self._libraries = libraries
        self._process: subprocess.Popen[bytes] | None = None

    def fork(self, environment: Mapping[str, str], pipes: Sequence[int]) -> None:
        """Ask for a process with these pipes, and do not wait for it."""
        with _lock:
            if not self._process or self._process.poll() is not None:
                self._start(environment)
            socket.send_fds(self._requests, [b"."], pipes)

    def _start(self, environment: Mapping[str, str]) -> None:
        program = "from harness.isolation.forking import serve; serve()"
        self._requests, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", program, *self._libraries],
                cwd="/",
                env=environment,
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        weakref.finalize(self, _end, self._process, self._requests)


def server_for(preloads: Sequence[str], environment: Mapping[str, str], is_encoder: bool) -> Server:
    """One whose forks are as a new process would be, once it had imported the `preloads`.

    Forks share Python's hash seed, and so the order of sets. Where a server costs little,
    encoders have their own, so that a decoder cannot come to rely on that.
    """
    libraries = (*_ALWAYS, *preloads)
    settings = sorted(each for each in environment.items() if each[0].startswith(_READ_AT_START))
    versions = map(_version, ("numpy", *preloads))
    with _lock:
        return _server(libraries, is_encoder and not preloads, *settings, *versions, *_inherited())


@lru_cache(maxsize=6)
def _server(libraries: Sequence[str], *_all_that_must_be_equal: object) -> Server:
    return Server(libraries)


def _inherited() -> list[object]:
    """What a process takes from its parent."""
    kinds = (kind for name, kind in vars(resource).items() if name.startswith("RLIMIT_"))
    cores = frozenset(os.sched_getaffinity(0)) if sys.platform == "linux" else None
    return [os.getpid(), cores, *map(resource.getrlimit, kinds)]


def _version(library: str) -> str | None:
    with suppress(PackageNotFoundError):
        return version(library)
    return None


def _end(process: subprocess.Popen[bytes], requests: socket.socket) -> None:
    requests.close()
    process.kill()
    process.wait()
