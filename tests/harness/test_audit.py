"""`harness audit`, which the workflow for submitted results runs."""

import json
import re
import shlex
import shutil
from pathlib import Path

import harness
from harness.gate.submission import ranking_changes, submitted_files
from harness_leaderboard import read_results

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


def test_the_workflow_installs_the_aomenc_of_the_published_results():
    files = (ROOT / "leaderboard/results").glob("*-av1-*.json")
    [version] = {json.loads(file.read_bytes())["provenance"]["aomenc"] for file in files}
    assert f"aom-tools={version}-" in (ROOT / ".github/workflows/results.yml").read_text()
