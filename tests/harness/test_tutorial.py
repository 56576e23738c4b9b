"""The tutorial runs as printed, from the package as users install it."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BLOCKS = re.findall(r"```(console|python)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.S)
NUMBER = re.compile(r"(-?\d[\d,]*\.?\d*)")
TIMES = re.compile(r"( +[\d.,]+){2}$")
PIP = sys.executable, "-m", "pip", "--quiet"
OFFLINE = "--no-index", "--no-deps", "--no-build-isolation"


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def wheel(tmp_path):
    """Built by pip from a git URL, so it has only what a commit of this checkout would."""
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this is no git checkout")
    git = "git", f"--git-dir={tmp_path / 'copy.git'}", "-c", "core.compression=0"
    run(*git, "init", "--bare")
    run(*git, f"--work-tree={ROOT}", "add", "--all", cwd=ROOT)
    author = "-c", "user.name=Test", "-c", "user.email=test@example.org"
    run(*git, f"--work-tree={ROOT}", *author, "commit", "--no-gpg-sign", "--message=Test")
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, f"git+{(tmp_path / 'copy.git').as_uri()}")
    return next(tmp_path.glob("*.whl"))


def is_like(shown, printed):
    """Times are left out, and a learned codec's figures vary a little with the processor."""
    lines = [NUMBER.split(TIMES.sub("", line)) for line in (shown, printed)]
    words = [[part.split() for part in parts[::2]] for parts in lines]
    numbers = [[float(part.replace(",", "")) for part in parts[1::2]] for parts in lines]
    return words[0] == words[1] and numbers[0] == pytest.approx(numbers[1], rel=0.03, abs=0.02)


def test_the_tutorial_runs_as_printed_from_a_wheel(wheel, tmp_path, monkeypatch):
    assert wheel.stat().st_size < 100e6
    site, folder = tmp_path / "installed", tmp_path / "empty"
    run(*PIP, "install", *OFFLINE, "--no-compile", "--target", site, wheel)
    folder.mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setenv("PYTHONPATH", str(site))
    monkeypatch.setenv("PATH", str(site / "bin"), prepend=os.pathsep)
    for package in {name.partition("/")[0] for name in zipfile.ZipFile(wheel).namelist()}:
        if package.isidentifier():
            program = f"import importlib.util as u; print(u.find_spec('{package}').origin)"
            assert run(sys.executable, "-c", program).startswith(str(site))

    for language, block in BLOCKS:
        if language == "python":
            run(sys.executable, "-c", block)
            continue
        for step in block.replace("\\\n", "").split("$ ")[1:]:
            command, *shown = step.splitlines()
            output = run("sh", "-c", f"{command} 2>&1")
            printed = iter(output.splitlines())
            for line in (each for each in shown if each not in ("", "...")):
                assert any(is_like(line, each) for each in printed), f"{line}\nis not in\n{output}"
    assert (folder / "site/index.html").is_file()

    # The guide to a paper shares this test's wheel, which is slow to build.
    (paper := tmp_path / "paper").mkdir()
    guide = re.search(r"```sh\n(.*?)```", (ROOT / "docs/publishing.md").read_text(), re.S)[1]
    assert "htj2k would rank" in run("sh", "-ec", guide, cwd=paper)
    ranked = re.findall(r"^\d & (.*?) &", (paper / "ranking.tex").read_text(), re.M)
    assert sorted(ranked) == ["JPEG 2000", "KLT + JPEG 2000", "Multirate", "Ours"]
    for figure, points in ("curves", 244.8), ("bands", 244.8), ("visual", 511.2):
        assert f"/MediaBox [ 0 0 {points} ".encode() in (paper / f"{figure}.pdf").read_bytes()
