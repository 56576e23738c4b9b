"""Every writer, out of space at several sizes: the old files survive, and the error is clear."""

import hashlib
import logging
import resource
import subprocess
import sys
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
import requests
from typer.testing import CliRunner

from harness.cli import app
from harness.isolation.portable import PortableCodec
from harness.isolation.process import Limits
from harness.run.conditions import Conditions
from harness.tools.archive.compress import compress
from harness.tools.archive.decompress import decompress
from harness.tools.choose import report
from harness_codecs.learned.weights import write_weights
from harness_datasets import DatasetError, RemoteFile, write_image
from harness_datasets.catalogue.download import fetch
from harness_leaderboard import read_result
from harness_leaderboard.figures import plot_curves
from harness_leaderboard.site.build import build_site

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

PIXELS = np.random.default_rng(0).integers(0, 4096, (3, 100, 100), np.uint16)
RESULT = min(
    (Path(__file__).parents[2] / "leaderboard" / "results").rglob("*.json"),
    key=lambda file: (file.stat().st_size, file),
)


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    logging.disable()  # pytest captures the notices in a file, which the limit would hit too
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        logging.disable(logging.NOTSET)


def image(out, *_):
    return partial(write_image, out, PIXELS)


def container(out, inputs, _):
    np.save(inputs / "in.npy", PIXELS)
    return compressing(inputs / "in.npy", out)


def compressing(source, out):
    given = PortableCodec.to("lerc"), Conditions(quality=[0], tile=60), Limits()
    return partial(compress, source, out, *given, 1, lambda *_: None)


def restored_in_tiles(out, inputs, _):
    """GDAL keeps such tiles in its cache, and so fails only when it closes the file."""
    write_image(inputs / "in.tif", PIXELS)
    with rasterio.open(inputs / "in.tif", "r+") as file:
        file.update_tags(note="long " * 2000)
    compressing(inputs / "in.tif", inputs / "x.rsc")()
    return partial(decompress, inputs / "x.rsc", out, None, "cpu", Limits(), 1, lambda *_: None)


def result(out, *_):
    return partial(read_result(RESULT).write, out)


def plot(out, *_):
    return partial(plot_curves, [read_result(RESULT)], out)


def site(out, *_):
    return partial(build_site, [RESULT], out)


def weights(out, *_):
    return partial(write_weights, out, "toy", {"kernel": PIXELS}, {})


def review(out, inputs, monkeypatch):
    np.save(inputs / "in.npy", PIXELS)
    calls, write_report = [], report.write_report
    monkeypatch.setattr(report, "write_report", lambda *given: calls.append(given))
    arguments = ["--dataset", inputs / "in.npy", "--codec", "lerc", "--require", "max_error<=900"]
    arguments += ["--workers", 1, "--out", inputs, "--report", out]
    CliRunner().invoke(app, ["choose", *map(str, arguments)], catch_exceptions=False)
    [(found, setup, _)] = calls
    decoded = report.reconstruction(found, found.choices[0], setup)  # it needs a file of its own
    monkeypatch.setattr(report, "reconstruction", lambda *_: decoded)
    return partial(write_report, found, setup, out)


def download(out, _, monkeypatch):
    data = PIXELS.tobytes()
    response = SimpleNamespace(ok=True, iter_content=lambda _: [data])
    monkeypatch.setattr(requests, "get", lambda *_, **__: nullcontext(response))
    monkeypatch.setenv("HARNESS_DATA", str(out.parent))
    digest = hashlib.sha256(data).hexdigest()
    return partial(fetch, RemoteFile("test", "a", out.name, len(data), digest, "a.invalid"))


WRITERS = {
    **dict.fromkeys(["x.tif", "x.png", "x.img", "x.npy"], image),
    "x.rsc": container,
    "restored.tif": restored_in_tiles,
    "x.json": result,
    "x.svg": plot,
    "site": site,
    "x.safetensors": weights,
    "x.html": review,
    "x.raw": download,
}


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("name", WRITERS)
def test_the_old_files_survive(tmp_path, monkeypatch, name):
    for folder in "in", "out":
        (tmp_path / folder).mkdir()
    out = tmp_path / "out" / name
    write = WRITERS[name](out, tmp_path / "in", monkeypatch)
    write()  # which also starts the reader process, before it could inherit a limit
    needed = max(len(data or b"") for data in contents(out.parent).values())
    if out.is_file():
        out.write_bytes(b"old")
    old = contents(out.parent)
    for size in 10, needed // 2, needed - 13, needed - 1:
        with pytest.raises((OSError, DatasetError)) as raised, files_limited_to(size):
            write()
        assert "File too large" in str(raised.value)
        assert str(out.parent) in str(raised.value)
        assert ".writing-" not in str(raised.value)
        assert contents(out.parent) == old


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_table_that_cannot_be_printed_is_an_error():
    command = [sys.executable, "-m", "harness", "table", RESULT, "--format", "csv"]
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("error: ")
    assert "No space left on device" in done.stderr
