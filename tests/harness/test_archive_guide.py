"""The guide for archives runs as printed, and its times and tables are what it says."""

import csv
import shlex
import subprocess
import sys
import time

import numpy as np
import pytest
import rasterio
import xarray as xr

import harness
from harness.isolation.timing import timed
from harness.synthetic import terrain
from harness_codecs import Layout, load_codec
from harness_codecs.core.search import discard, net_clock
from harness_leaderboard import read_results
from tests.harness.test_docs import first_block

CUBES = [terrain(Layout((3, 96, 96), "uint16", 12), seed) for seed in range(3)]


def test_a_folder_of_cogs_becomes_one_table(cli, tmp_path):
    (folder := tmp_path / "cogs").mkdir()
    place = {"crs": "EPSG:32631", "transform": rasterio.Affine(10, 0, 0, 0, -10, 9)}
    for name, cube in zip("pq", CUBES, strict=False):
        with rasterio.open(
            folder / f"{name}.tif", "w", "COG", 96, 96, 3, dtype="uint16", **place
        ) as f:
            f.write(cube)
    stored = np.mean([8 * file.stat().st_size / cube.size for file in folder.iterdir()])
    command = shlex.split(first_block("archives.md", "sh").replace("\\\n", ""))
    done = cli(*command[1:], "--no-track")
    assert done.returncode == 0, done.stderr
    assert f"the files take {stored:.4f} bps" in done.stdout
    lines = [line.split() for line in done.stdout.splitlines()]
    means = [line for line in lines if line and line[0] in command[5::2]][:6]
    assert [line[-3] for line in means] == ["0", "0", "0", "0", "2", "0"]  # the largest errors
    assert all(float(speed) > 0 for line in means for speed in line[-2:])

    done = cli("table", "--columns", "size,max_error,decode_speed", "--format", "csv")
    table = list(csv.DictReader(done.stdout.splitlines()))
    results = {result.codec.spec: result for result in read_results([tmp_path / "harness-runs"])}
    assert len(table) == len(results) == 6
    for line in table:
        rows = results[line.get("spec") or line["codec"]].rows
        assert float(line["Size: bps"]) == pytest.approx(np.mean([row.bps for row in rows]))
        seconds = sum(row.decode_cpu_s for row in rows)
        assert float(line["Speed (MS/s): decoding"]) == pytest.approx(2e-6 * cube.size / seconds)
    assert "--quality" not in results["gdal:compress=LERC_ZSTD"].command

    two = "--codec", "pushbroom", "--codec", "gdal:compress=LERC_ZSTD"
    latex = cli("table", "--columns", "cost", "--format", "latex", *two).stdout
    assert (latex.count(r"\begin{table"), "memory" in latex, "MACCs" in latex) == (1, True, False)
    assert "there is no column 'sped'" in cli("table", "--columns", "size,sped").stderr


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_the_guides_pipeline_and_stores_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pipeline.json").write_text(first_block("archives.md", "json"))
    assert load_codec("numcodecs:config=pipeline.json").quality.best == 23
    xr.Dataset({"radiance": (("band", "y", "x"), CUBES[0])}).to_zarr("cube.zarr")
    exec(first_block("archives.md", "python"), {})
    for store in "two.zarr", "three.zarr":
        assert np.array_equal(xr.open_zarr(store).radiance, CUBES[0])


def test_dates_of_one_site_give_no_interval():
    for axes, has_interval in ("nbhw", True), ("tbhw", False):
        rows = harness.evaluate(["jpeg2000", "htj2k"], np.array(CUBES), axes=axes, rates=[1, 2, 3])
        assert harness.rank(rows).gain_low.notna().any() == has_interval


def spin(seconds):
    end = time.process_time() + seconds
    while time.process_time() < end:
        pass


def test_a_short_call_is_timed_warm_if_there_is_time_to_spare():
    for spare, least in (1, 0.002), (0, 0.03):
        durations = iter([0.03, *[0.002] * 99])
        _, times = timed(lambda durations=durations: spin(next(durations)), spare)
        assert least <= times.processor < least + 0.01
        assert (times.repeating > 0) == bool(spare)
    assert timed(lambda: spin(0.1), 9)[1].repeating == 0


def test_processor_time_counts_programs_but_not_waiting_or_discarded_work():
    def work():
        began = net_clock()
        spin(0.1)
        discard(net_clock() - began)
        time.sleep(0.2)
        program = "import time\nwhile time.process_time() < 0.1: pass"
        subprocess.run([sys.executable, "-S", "-c", program], check=True)

    _, times = timed(work, 0)
    assert 0.1 <= times.processor < 0.19
    assert 0.3 <= times.once <= times.seconds - 0.1
