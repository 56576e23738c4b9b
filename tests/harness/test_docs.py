"""The manual's examples, run as printed."""

import re
import shlex
from pathlib import Path

import pytest

from harness.gate.policy import Policy
from harness.run.benchmark import read_benchmark
from harness.toml import read_toml

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def first_block(page, language):
    text = (ROOT / "docs" / page).read_text()
    return re.search(rf"```{language}\n(.*?)```", text, re.DOTALL)[1]


def test_the_plug_in_runs_as_printed(cli, tmp_path):
    (tmp_path / "deflate.py").write_text(first_block("plugins.md", "python"))
    check, evaluate = (
        shlex.split(line)[1:] for line in first_block("plugins.md", "sh").splitlines()
    )
    assert cli(*check).returncode == 0
    done = cli(*evaluate, "--no-track")
    assert (done.returncode, "lossless" in done.stdout) == (0, True)


def test_the_python_example_runs(capsys):
    exec(first_block("running.md", "python"), {})
    assert capsys.readouterr().out.count("jpeg") == 4


def test_the_settings_files_are_valid(tmp_path):
    (file := tmp_path / "example.toml").write_text(first_block("running.md", "toml"))
    assert [len(heat.request.sweep.rates or ()) for heat in read_benchmark(file, "cpu")] == [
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
