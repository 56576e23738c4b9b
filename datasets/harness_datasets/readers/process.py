"""The process in which GDAL, HDF5 and SciPy read files.

A damaged file can crash these libraries, and GDAL follows whatever a file or its side files point
to. In a process of their own, a crash costs one file, and GDAL can be kept off the network without
changing it for the program that called us. Each process starts its reader when it first needs one.
"""

import atexit
import os
import pickle
import pkgutil
import resource
import signal
import subprocess
import sys
import threading
import uuid
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from harness_datasets.errors import DatasetError, reading
from harness_datasets.raster import Raster

_NETWORK_DRIVERS = (
    "DAAS EEDA EEDAI GeoRaster HTTP JPIPKAK NGW OGCAPI PLMOSAIC PostGISRaster STACIT STACTA "
    "WCS WMS WMTS CSW Elasticsearch HANA MongoDBv3 MSSQLSpatial MySQL OAPIF OCI ODBC PostgreSQL WFS"
)
_PROXIES = ("GDAL_HTTP_PROXY", "GDAL_HTTPS_PROXY", "all_proxy")
_ENVIRONMENT = {
    "GDAL_SKIP": _NETWORK_DRIVERS,
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "PROJ_NETWORK": "OFF",
    # Every library here fetches through curl, which gives up on a proxy of an unknown scheme.
    **dict.fromkeys(_PROXIES, "offline://none"),
    "OPENBLAS_NUM_THREADS": "1",
}
_SPARE_BYTES = 256 << 20


def call(function: str, path: Path, *arguments: Any) -> Any:
    """Run `function(path, *arguments)` in the reader process. It is named as `module:function`
    within this package, so that only that process imports its libraries."""
    return _run(path, _invoke, function, path.absolute(), *arguments)


def open_in_subprocess(function: str, path: Path, *arguments: Any) -> Raster:
    """`call` a function that opens a raster, and read that from here."""
    if _is_reader:
        return cast(Raster, _invoke(function, path, *arguments))
    handle = _Handle(function, path.absolute(), arguments)
    weakref.finalize(handle, _release, handle.key).atexit = False
    header, has_masks = cast(tuple[Raster, bool], _run(path, _header, handle))
    masks = (partial(_run, path, _valid, handle),) if has_masks else ()
    return replace(header, read=partial(_run, path, _read, handle), masks=masks)


@contextmanager
def memory_limited(path: Path, needed: int) -> Iterator[None]:
    """Let the reader process grow by little more than `needed` bytes, where the system can."""
    import psutil

    before = resource.getrlimit(resource.RLIMIT_DATA)
    held = psutil.Process().memory_info()
    most = getattr(held, "data", held.vms) + needed + _SPARE_BYTES
    if before[0] == resource.RLIM_INFINITY or most < before[0]:
        with suppress(ValueError):
            resource.setrlimit(resource.RLIMIT_DATA, (most, before[1]))
    try:
        yield
    except MemoryError as error:
        cause = "unpacks to far more than its stated size, or memory is short"
        raise DatasetError(f"{path}: {cause}") from error
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, before)


@dataclass(frozen=True)
class _Handle:
    """Enough to open a raster again, should another file have crashed the reader."""

    function: str
    path: Path
    arguments: tuple[Any, ...]
    key: uuid.UUID = field(default_factory=uuid.uuid4)
    folder: Path = field(default_factory=Path.cwd)
    """A VRT may name its sources from the working folder."""


@dataclass
class _Connection:
    lock: threading.Lock = field(default_factory=threading.Lock)
    process: "subprocess.Popen[bytes] | None" = None
    released: list[uuid.UUID] = field(default_factory=list)

    def send(self, function: Callable[..., Any] | None, *arguments: Any) -> Any:
        """The answer to a call. With no function, only tell of the rasters released."""
        process = self.process = self.process or _start()
        assert process.stdin
        assert process.stdout
        released = [self.released.pop() for _ in range(len(self.released))]
        try:
            pickle.dump((released, function, arguments), process.stdin, protocol=5)
            process.stdin.flush()
            return function and pickle.load(process.stdout)
        except BaseException:  # even after Ctrl-C, or the next call would get this one's answer
            process.kill()
            self.close()
            raise

    def close(self) -> None:
        if self.process:
            with suppress(OSError), self.process:  # it ends when its input does
                self.process = None

    @contextmanager
    def held(self) -> Iterator[None]:
        with self.lock:
            if self.process and self.process.poll() is not None:
                self.close()
            yield


_connections: dict[int, _Connection] = {}
"""By process id, as a fork must not share its parent's."""
_is_reader = False
_rasters: dict[uuid.UUID, Raster] = {}


def _connection() -> _Connection:
    return _connections.setdefault(os.getpid(), _Connection())


def _run(path: Path, function: Callable[..., Any], *arguments: Any) -> Any:
    if _is_reader:
        return function(*arguments)
    connection = _connection()
    try:
        with connection.held():
            answer = connection.send(function, *arguments)
    except (EOFError, OSError, pickle.UnpicklingError) as error:
        raise DatasetError(
            f"{path}: crashed the library that reads it; it may be damaged, or too large for memory"
        ) from error
    if isinstance(answer, DatasetError):
        raise answer
    return answer


def _release(key: uuid.UUID) -> None:
    """The garbage collector may call this in the midst of a call, which it must not wait for."""
    connection = _connection()
    connection.released.append(key)
    if connection.process and connection.lock.acquire(blocking=False):
        try:
            with suppress(OSError):
                connection.send(None)
        finally:
            connection.lock.release()


@atexit.register
def _stop() -> None:
    if (process := _connection().process) and process.stdin:
        with suppress(OSError):  # a fork may hold the pipe open, so closing it is not enough
            pickle.dump(None, process.stdin)
        _connection().close()


def _start() -> "subprocess.Popen[bytes]":
    kept = {key: value for key, value in os.environ.items() if not key.lower().endswith("_proxy")}
    search_path = os.pathsep.join(filter(None, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=kept | _ENVIRONMENT | {"PYTHONPATH": search_path},
    )


def serve() -> None:
    """The reader process. Only our own messages are unpickled, never a file's content."""
    global _is_reader
    _is_reader = True
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for stream in range(3):  # the libraries must neither chatter nor touch the pipes
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the caller decides what Ctrl-C means
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # so that temporary files are removed
    with suppress(EOFError, BrokenPipeError):
        while request := pickle.load(requests):
            released, function, arguments = request
            for key in released:
                _rasters.pop(key, None)
            if function:
                pickle.dump(_answer(function, arguments), answers, protocol=5)
                answers.flush()


def _answer(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    try:
        return function(*arguments)
    except DatasetError as error:
        return error


def _invoke(function: str, path: Path, *arguments: Any) -> Any:
    with reading(path, "an image"):
        return pkgutil.resolve_name(f"{__package__}.{function}")(path, *arguments)


def _opened(handle: _Handle) -> Raster:
    with suppress(OSError):
        os.chdir(handle.folder)
    if handle.key not in _rasters:
        _rasters[handle.key] = _invoke(handle.function, handle.path, *handle.arguments)
    return _rasters[handle.key]


def _header(handle: _Handle) -> tuple[Raster, bool]:
    raster = _opened(handle)
    return replace(raster, read=partial(_read, handle), masks=()), bool(raster.masks)


def _read(handle: _Handle, *place: Any) -> np.ndarray:
    with reading(handle.path, "an image"):
        return _opened(handle).read(*place)


def _valid(handle: _Handle, stored: np.ndarray, *place: Any) -> np.ndarray:
    with reading(handle.path, "an image"):
        return _opened(handle).unmasked(stored, *place)
