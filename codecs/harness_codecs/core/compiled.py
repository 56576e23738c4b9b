"""Compile bit-level loops with numba. Import this only from modules that load on first use."""

import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from numba.core import event

from harness_codecs.core.identity import hash_files
from harness_codecs.core.imports import import_closure

Function = TypeVar("Function", bound=Callable[..., Any])

_kept_on_disk: set[object] = set()


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, compilation: event.Event) -> None:
        if compilation.data["dispatcher"].py_func in _kept_on_disk:
            _kept_on_disk.clear()
            logging.getLogger(__name__).info("compiling for this machine, on the first run only")

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


@overload
def jit(function: Function, /) -> Function: ...
@overload
def jit(**options: Any) -> Callable[[Function], Function]: ...
def jit(function: Function | None = None, /, **options: Any) -> Any:
    """`@jit`, or `@jit(inline="always")`: `numba.njit`, cached on disk where that can be."""

    def compiled(function: Function) -> Function:
        # numba's cache goes by the function's name and its own file, and misses edits to callees.
        function.__qualname__ += f"_{_code_hash(function.__code__.co_filename)}"
        try:
            dispatcher = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # neither the installation nor the home folder is writable
            return cast("Function", numba.njit(**options)(function))
        _kept_on_disk.add(function)
        return cast("Function", dispatcher)

    return compiled(function) if function else compiled


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Function | None = None, /, **options: Any) -> Any:
    """`jit` for an inner loop that makes no array and never divides by zero. It counts no
    references to the arrays that it is given, which would take much of its time."""
    compiled = jit(error_model="numpy", _nrt=False, **options)
    return compiled(function) if function else compiled


@cache
def _code_hash(file: str) -> str:
    return str(hash_files(import_closure(Path(file))))[:12]
