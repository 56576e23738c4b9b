"""Identify a codec's source files and weights by their content, never by their paths or dates."""

import hashlib
import sys
from collections.abc import Iterable
from itertools import chain, product
from pathlib import Path

from harness_codecs.core.chain import stages_of
from harness_codecs.core.contract import Stage, files_of
from harness_codecs.core.imports import import_closure


def hash_files(files: Iterable[Path]) -> str | None:
    """The SHA-256 of one file, or of the digests of several; None for no file."""
    digests = []
    for file in dict.fromkeys(file.resolve() for file in files):
        with file.open("rb") as stream:
            digests.append(hashlib.file_digest(stream, "sha256").hexdigest())
    if len(digests) > 1:
        return hashlib.sha256(" ".join(digests).encode()).hexdigest()
    return digests[0] if digests else None


def weight_choices(codec: Stage) -> list[list[Path]]:
    """The files that it encodes with, then each set in which a stage has weights since retired."""
    choices = (
        [files_of(stage), *([Path(file)] for file in stage.retired_files())]
        for stage in stages_of(codec)
    )
    return [[*chain(*files)] for files in product(*choices)]


def source_files(stage: Stage) -> list[Path]:
    """The code behind a stage, its bases and any stage that it holds."""
    stages = [stage, *(each for each in vars(stage).values() if isinstance(each, Stage))]
    kinds = (kind for each in stages for kind in type(each).__mro__ if issubclass(kind, Stage))
    files = (getattr(sys.modules.get(kind.__module__), "__file__", None) for kind in kinds)
    return import_closure(*(Path(file) for file in files if file))
