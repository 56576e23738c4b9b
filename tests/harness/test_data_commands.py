"""`harness inspect`, and `harness data` against a server that the test starts on loopback."""

import hashlib
import json
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import ModuleType

import numpy as np
import pytest

from harness.cli import main
from harness_datasets import Adapter, RemoteFile, Sensor

PIXELS = bytes(range(256)) * 4
NAMES = ["a-u8-1x32x32.raw", "b-u8-1x32x32.raw"]


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Run the command in this process; gives its exit status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["harness", *arguments])
        with pytest.raises(SystemExit) as exit:
            main()
        return exit.value.code or 0, *capsys.readouterr()

    return run


class Archive(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        fault = self.server.fault if self.path.endswith(NAMES[1]) else None
        body = {"corrupt": PIXELS[::-1], "endless": PIXELS * 9}.get(fault, PIXELS)
        self.send_response(404 if fault == "absent" else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:100] if fault == "interrupted" else body)

    def log_message(self, *arguments):
        """Keep stderr for the command."""


@pytest.fixture
def server(tmp_path, monkeypatch):
    """An archive, and an installed plug-in `toy` whose test split lies on it."""
    server = HTTPServer(("127.0.0.1", 0), Archive)
    server.requests, server.fault = [], None
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    url, digest = f"http://127.0.0.1:{server.server_port}", hashlib.sha256(PIXELS).hexdigest()
    files = [RemoteFile("test", n[0], f"toy/test/{n}", 1024, digest, f"{url}/{n}") for n in NAMES]
    plugin = ModuleType("toy_plugin")
    plugin.toy = Adapter("A toy.", Sensor(fill=0), files)
    metadata = tmp_path / "site" / "toy-1.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text("Name: toy\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[harness.datasets]\ntoy = toy_plugin:toy\n")
    monkeypatch.setitem(sys.modules, "toy_plugin", plugin)
    monkeypatch.syspath_prepend(metadata.parent)
    monkeypatch.setenv("HARNESS_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield server
    server.shutdown()
    server.server_close()


def test_fetch_verify_and_repair(run, server, tmp_path):
    status, _, error = run("inspect", "toy")
    assert (status, server.requests) == (2, [])  # nothing downloads unasked
    assert "harness data fetch toy" in error
    assert run("data", "verify", "toy")[0] == 1
    status, _, progress = run("data", "fetch", "toy")
    assert status == 0
    assert "100%" in progress
    assert run("data", "verify", "toy")[:2] == (0, "toy test: 2 of 2 files verified\n")
    scenes = json.loads(run("inspect", "toy", "--json")[1])["scenes"]
    assert [(scene["name"], scene["fill"]) for scene in scenes] == [("a", 0), ("b", 0)]

    damaged = tmp_path / "data/toy/test" / NAMES[0]
    damaged.write_bytes(PIXELS[::-1])
    status, report, _ = run("data", "verify", "toy")
    assert status == 1
    assert f"corrupt: {damaged}" in report
    assert "1 downloaded" in run("data", "fetch", "toy")[1]
    assert damaged.read_bytes() == PIXELS


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("interrupted", "was interrupted"),
        ("corrupt", "fails its checksum"),
        ("endless", "fails its checksum"),
        ("absent", "answered 404"),
    ],
)
def test_a_failed_download_leaves_nothing_and_resumes(run, server, tmp_path, fault, cause):
    server.fault = fault
    status, _, error = run("data", "fetch", "toy")
    assert status == 2
    assert f"{NAMES[1]}: " in error
    assert cause in error
    assert [path.name for path in (tmp_path / "data/toy/test").iterdir()] == NAMES[:1]
    server.fault = None
    assert "1 downloaded" in run("data", "fetch", "toy")[1]


def test_an_unreachable_server(run, server):
    server.shutdown()
    server.server_close()
    status, _, error = run("data", "fetch", "toy")
    assert status == 2
    assert "cannot be reached" in error


def test_an_unwritable_data_folder(run, server, tmp_path):
    (tmp_path / "data").touch()
    status, _, error = run("data", "fetch", "toy")
    assert status == 2
    assert "set HARNESS_DATA" in error


def test_embedded_data_needs_no_download(run):
    assert run("data", "fetch", "photos")[:2] == (0, "photos: there is nothing to download\n")


def test_inspect_as_json(run):
    np.save("x.npy", np.float32([[[np.nan, 1.5], [-9999, 4]], [[0, 0], [0, 0]], [[0, 0], [0, 2]]]))
    status, output, _ = run("inspect", "x.npy", "--json", "--fill", "-9999", "--bands", "1,3")
    (scene,) = json.loads(output)["scenes"]
    expected = {"name": "x", "bands": 2, "height": 2, "width": 2, "dtype": "float32"}
    expected |= {"bit_depth": None, "fill": -9999, "fill_samples": 2, "sum": -9991.5}
    expected |= {"min": -9999, "max": 4, "valid_min": 0}
    assert (status, {key: scene[key] for key in expected}) == (0, expected)


def test_inspect_sums_complex_samples_by_parts(run):
    np.save("x.npy", np.complex64([[3 + 4j, 1]]))
    (scene,) = json.loads(run("inspect", "x.npy", "--json")[1])["scenes"]
    assert (scene["sum"], scene["max"]) == ([4, 4], 5)


def test_inspect_shows_the_choices_made(run):
    status, output, notice = run("inspect", "aviris")
    assert status == 0
    assert all(text in output for text in ("200x145x145", "axes hwb", "bit depth 16", "Credit"))
    assert "embedded sample" in notice


def test_inspect_reports_a_bad_file_and_goes_on(run, tmp_path):
    np.save("good [1].npy", np.ones((2, 2)))
    (tmp_path / "bad.tif").touch()
    status, output, error = run("inspect", ".")
    assert status == 1
    assert "good [1]" in output
    assert "bad.tif: is empty" in error
    assert run("inspect", "bad.tif")[0] == 2


@pytest.mark.parametrize("bands", ["", "0", "3-1", "1,1", "a", "1-99999", "1-"])
def test_a_bad_list_of_bands(run, bands):
    status, _, error = run("inspect", "photos", "--bands", bands)
    assert status == 2
    assert error.startswith("error: --bands")
