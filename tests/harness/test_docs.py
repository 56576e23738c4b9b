"""The manual's examples, run as printed."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from doc_tables.extension import as_published
from doc_tables.pages import refreshed_pages
from harness.gate.policy import Policy
from harness.run.benchmark import read_benchmark
from harness.run.conditions import OPTIONS
from harness.synthetic import terrain
from harness.toml import read_toml
from harness_codecs import Layout, available_codecs
from harness_leaderboard import read_results
from harness_leaderboard.kinds import make_boards
from tests.harness.checks import failures

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def first_block(page, language):
    return blocks(page, language)[0]


def test_the_plug_in_runs_as_printed(cli, tmp_path):
    (tmp_path / "deflate.py").write_text(first_block("plugins.md", "python"))
    check, evaluate = (
        shlex.split(line)[1:] for line in first_block("plugins.md", "sh").splitlines()
    )
    assert cli(*check).returncode == 0
    done = cli(*evaluate, "--no-track")
    assert done.returncode == 0
    assert re.search(r"^2 +deflate\.py:Deflate +-\d", done.stdout, re.M), done.stdout


def test_the_example_of_a_reversible_stage_conforms(tmp_path):
    [source] = (each for each in blocks("plugins.md", "python") if "Reversible" in each)
    (file := tmp_path / "differences.py").write_text(source)
    assert failures(f"{file}:Differences+jpeg2000") == {}


def test_the_readmes_commands_run_as_printed(cli, tmp_path):
    """Except the first, which has its own test, and the gate, which `.ci/run` runs."""
    commands = re.findall(r"^harness (.*?) *(?:#.*)?$", (ROOT / "README.md").read_text(), re.M)
    (tmp_path / "my-scenes").mkdir()
    np.save(tmp_path / "my-scenes" / "mine.npy", terrain(Layout((3, 96, 96), "uint16", 12)))
    main_job, evaluate, table, gate = map(shlex.split, commands)
    assert cli(*evaluate, "--no-track").returncode == 0
    assert "HTJ2K" in cli(*table).stdout
    assert main_job == ["eval", "--codec", "multirate", "--dataset", "aviris"]
    assert "no such codec file: " in cli(*gate).stderr


def test_the_tables_come_from_the_published_results():
    for page, text in refreshed_pages().items():
        assert page.read_text("utf-8") == text, f"{page.name} is out of date: run `make tables`"


def test_the_published_results_are_complete_and_show_only_what_they_may():
    results = read_results([ROOT / "leaderboard" / "results"])
    published = {stage.partition(":")[0] for r in results for stage in r.codec.spec.split("+")}
    need_a_users_own = {"command", "compressai", "stabilise"}  # program, checkpoint and noise
    assert published == {*available_codecs()} - need_a_users_own
    for result in results:
        assert all(row.status == "ok" and not row.seen_in_training for row in result.rows)
        if any(scene.preview for scene in result.dataset.scenes):
            source = result.dataset.name, result.dataset.split
            assert source in [("aviris", "sample"), ("sar-sim", "sample")]


def test_a_codec_has_a_second_published_setting_only_where_that_is_another_way_to_use_it():
    of_use = {"ccsds122", "gdal", "jpeg2000"}  # streaming, a COG's compressor, quality layers
    for board in make_boards(read_results([ROOT / "leaderboard" / "results"]), metrics=["psnr"]):
        codecs = [(r.codec.name, r.codec.weights_hash, r.is_bounded) for r in board.results]
        assert {each[0] for each in codecs if codecs.count(each) > 1} <= of_use, board.dataset.name


def test_the_python_example_runs(capsys):
    exec(first_block("python.md", "python"), {})
    assert "JPEG 2000 &" in capsys.readouterr().out


def test_the_example_of_a_reader_reads_its_format(tmp_path):
    exec(blocks("sensors.md", "python")[1], names := {})
    pixels = np.arange(24, dtype="<u2").reshape(2, 3, 4)
    content = b"CUBE" + np.array(pixels.shape, "<u4").tobytes() + pixels.tobytes()
    (file := tmp_path / "a.cube").write_bytes(content)
    assert np.array_equal(names["open_cube"](file).read_all(), pixels)


def test_the_built_manual_lists_each_commands_options():
    page = as_published((ROOT / "docs" / "commands.md").read_text("utf-8"))
    section = page.partition("## `harness eval`")[2].partition("\n## ")[0]
    assert all(f"| `--{name.replace('_', '-')}" in section for name in OPTIONS)
    assert "## `harness data fetch`" in page


def test_a_link_out_of_the_manual_leads_to_the_source_or_is_text(monkeypatch):
    page = "[`tiny.py`](../examples/tiny.py) and [the gate](gate.md)"
    monkeypatch.delenv("SOURCE_URL", raising=False)
    assert as_published(page) == "`tiny.py` and [the gate](gate.md)"
    monkeypatch.setenv("SOURCE_URL", "https://example.org/main")
    assert as_published(page).startswith("[`tiny.py`](https://example.org/main/examples/tiny.py)")


def test_the_published_tutorial_gives_the_repositorys_address(monkeypatch):
    monkeypatch.setenv("SOURCE_URL", "https://example.org/owner/name/blob/0123abc")
    page = as_published((ROOT / "docs" / "tutorial.md").read_text("utf-8"))
    assert "pip install git+https://example.org/owner/name\n" in page


def test_the_settings_files_are_valid(tmp_path):
    (file := tmp_path / "example.toml").write_text(first_block("running.md", "toml"))
    assert [
        len(evaluation.conditions.rates or ()) for evaluation in read_benchmark(file, "cpu")
    ] == [
        4,
        4,
        0,
    ]
    file.write_text(first_block("gate.md", "toml"))
    assert None not in read_toml(file, Policy).limits.model_dump().values()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
            ]
