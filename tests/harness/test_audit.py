"""`harness audit`, which the workflow for submitted results runs."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from pydantic import ValidationError

import harness
from harness.gate.submission import ranking_changes, submitted_files
from harness_leaderboard import read_results
from harness_leaderboard.submitted import Submission

ROOT = Path(__file__).parents[2]


def test_honest_results_pass_and_forged_or_foreign_ones_do_not(cli, tmp_path):
    specs = ["jpeg2000", "htj2k"]
    harness.evaluate(specs, "aviris", [0.5, 1, 2], bands="20-23", out=tmp_path, track=False)
    workflow = (ROOT / ".github/workflows/results.yml").read_text()
    command = shlex.split(re.search(r"run: harness (audit .*)", workflow)[1])
    before, after = (tmp_path / folder for folder in command[1:])
    for folder in before, after:
        shutil.copytree(tmp_path / "results", folder)
    (added,) = after.glob("*htj2k*")
    (before / added.name).unlink()
    assert submitted_files(before, after) == [added]
    assert "No ranking changes" in ranking_changes(read_results([after]), read_results([after]))

    claimed = json.loads(added.read_text()) | {"created": "2020-01-01T00:00:00Z"}
    claimed["rows"][0]["psnr"] += 1
    (after / "forged.json").write_text(json.dumps(claimed))
    spec = f"command:encode=touch {tmp_path}/ran,decode=true"
    claimed["codec"]["spec"] = spec
    claimed["rows"] = [row | {"codec": spec} for row in claimed["rows"]]
    (after / "foreign.json").write_text(json.dumps(claimed))

    assert cli(*command).returncode == 1
    summary = (tmp_path / "harness-runs/audit.md").read_text()
    assert re.search(r"\| htj2k \| Absent \| \*\*Rank \d, -\d\.\d\d dB\*\* \|", summary)
    assert re.findall(r"## Gate (\w+): (.*)", summary) == [
        ("passed", added.name),
        ("failed", "foreign.json"),
        ("failed", "forged.json"),
    ]
    assert "it states psnr" in summary
    assert not (tmp_path / "ran").exists()


def committed(folder):
    """The pin of a new git repository of this folder."""
    git = "git", "-C", folder, "-c", "user.name=Test", "-c", "user.email=test@example.org"
    for words in ["init"], ["add", "--all"], ["commit", "--no-gpg-sign", "--message=Test"]:
        subprocess.run([*git, *words], check=True, capture_output=True)
    commit = subprocess.check_output([*git, "rev-parse", "HEAD"], text=True).strip()
    return f"git+{folder.as_uri()}@{commit}"


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_a_plug_in_goes_from_its_repository_to_a_rank_under_its_name(cli, tmp_path, monkeypatch):
    def install_into(folder):
        """Offline, and apart from the tests' own packages."""
        settings = {"TARGET": folder, "NO_INDEX": 1, "NO_DEPS": 1, "NO_BUILD_ISOLATION": 0}
        for name, value in settings.items():
            monkeypatch.setenv(f"PIP_{name}", str(value))
        monkeypatch.setenv("PYTHONPATH", str(folder))

    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    before, after = (tmp_path / top / "leaderboard/results" for top in ("build/published", ""))
    harness.evaluate(
        "jpeg2000", "aviris", [0.5, 1, 2], bands="20-23", out=before.parent, track=False
    )
    shutil.copytree(before, after)
    pin = committed(shutil.copytree(ROOT / "examples/block-dct", tmp_path / "repository"))

    install_into(tmp_path / "author")
    subprocess.run(["pip", "install", "--quiet", pin], check=True)
    data = "--dataset", "aviris", "--bands", "20-23", "--rates", "0.5,1,2"
    assert cli("eval", "--codec", "block-dct:block=4", *data, "--no-track").returncode == 0
    submit = "submit", "harness-runs", "--author", "A. <b>Author", "--board", before, "--out", after
    done = cli(*submit, "--name", "JPEG 2000", "--install", pin[:-40] + 40 * "0")
    assert done.returncode == 1
    assert re.findall(r"failed +(.*?):", done.stdout) == [
        "its name is its own",
        "the installed codec is the pinned one",
    ]
    assert submitted_files(before, after) == []
    done = cli(*submit, "--name", "Block DCT", "--install", pin, "--paper", "https://example.org/p")
    assert (done.returncode, "would rank" in done.stdout) == (0, True), done.stdout + done.stderr

    install_into(tmp_path / "workflow")
    job = yaml.safe_load((ROOT / ".github/workflows/results.yml").read_text())["jobs"]["audit"]
    assert (job["environment"], "secrets." in str(job)) == ("submissions", False)
    install, audit = (
        step["run"] for step in job["steps"] if "harness audit" in step.get("run", "")
    )
    shutil.copy(ROOT / "constraints.txt", tmp_path)
    assert cli(*audit.split()[1:]).returncode == 1  # and installs nothing
    subprocess.run(["sh", "-ec", install], cwd=tmp_path, check=True)
    done = cli(*audit.split()[1:])
    assert done.returncode == 0, done.stdout

    monkeypatch.delenv("PYTHONPATH")
    assert cli("leaderboard", after).returncode == 0
    [board] = (tmp_path / "site").glob("aviris-*.html")
    row = re.search(r'<tr data-codec="block-dct:block=4">.*?</tr>', board.read_text(), re.S)[0]
    assert re.match(r"\s*[12]\s+Block DCT", re.sub("<.*?>", " ", row))
    assert 'href="https://example.org/p"' in row
    [page] = (tmp_path / "site").glob("codec-block-dct*.html")
    assert "A. &lt;b&gt;Author" in page.read_text()


@pytest.mark.parametrize(
    "change",
    [
        {"install": "block-dct"},
        {"install": "block-dct>=1"},
        {"install": "block-dct==1\n--index-url=https://example.org"},
        {"install": "git+https://example.org/block-dct@main"},
        {"install": f"git+https://example.org/${{TOKEN}}@{40 * 'a'}"},
        {"paper": "javascript:alert(1)"},
        {"name": "two\nlines"},
        {"authors": []},
    ],
)
def test_a_submission_is_pinned_and_links_only_a_web_page(change):
    fields = {"name": "Mine", "authors": ["Me"], "install": "block-dct==0.1.0"}
    assert Submission(**fields).paper is None
    with pytest.raises(ValidationError):
        Submission(**fields | change)


def test_the_workflow_installs_the_aomenc_of_the_published_results():
    files = (ROOT / "leaderboard/results").glob("*-av1-*.json")
    [version] = {json.loads(file.read_bytes())["provenance"]["aomenc"] for file in files}
    assert f"aom-tools={version}-" in (ROOT / ".github/workflows/results.yml").read_text()
