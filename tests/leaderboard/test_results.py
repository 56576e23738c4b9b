import json
import math
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness_leaderboard import ResultError, read_result, read_results
from harness_leaderboard.results import Row
from tests.leaderboard.generated import make_result, write_results

GOOD = make_result(scenes=1, rates=[1, 2]).to_json()
JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=4,
)


def test_a_result_comes_back_as_written(tmp_path):
    result = make_result("é:a=[1]", sharpness=0.1 + 0.2)
    result.write(tmp_path / "new folder" / "a.json")
    assert read_result(tmp_path / "new folder" / "a.json") == result


def test_json_is_strict():
    fields = {"psnr": math.inf, "ssim": math.nan, "band_rmse": [1, math.nan], "plug_in": math.inf}
    row = Row(codec="c", scene="s", status="ok", **fields).model_dump(mode="json")
    assert [row[key] for key in fields] == [None, None, [1, None], None]
    written = json.loads(make_result(**fields).to_json(), parse_constant=pytest.fail)
    assert written["rows"][0]["plug_in"] is None


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "a.json"
    path.write_text(GOOD)
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(OSError, match=r"a\.json: No space"):
        make_result().write(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == [GOOD]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "not JSON"),
        (GOOD[:-40], "damaged"),
        ("[" * 100_000, "damaged"),
        ("[]", "not a result file"),
        ('{"name": "JPEG", "results": {"bpp": []}}', "--quote"),
        (GOOD.replace('"version": 1', '"version": 2', 1), "version 2.*Upgrade"),
        (GOOD.replace('"bps":1.0', '"bps":"fast"'), r"rows\.0\.bps"),
        (GOOD.replace('"bps":1.0', '"bps":-1'), r"rows\.0\.bps"),
        (GOOD.replace('"bps":1.0', '"bps":null'), "no bps"),
        (GOOD.replace('"target_bps":2.0', '"target_bps":1.0'), "two rows"),
        (GOOD.replace('"preview":null', '"preview":"../../secret.png"'), "preview"),
        (GOOD.replace("2026-01-01T00:00:00Z", "yesterday"), "created"),
        (GOOD.replace("Made up.", r"\ud800"), "damaged"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, content, cause):
    (tmp_path / "good.json").write_text(GOOD)
    (tmp_path / "bad.json").write_text(content)
    with pytest.raises(ResultError, match=rf"bad\.json.*{cause}"):
        read_results([tmp_path])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_again_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "a.json").write_text(GOOD, encoding, newline="\r\n")
    assert read_result(tmp_path / "a.json").to_json() == GOOD


def places(node):
    """Every (container, key) of a JSON document."""
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from places(node[key])


@given(choice=st.integers(0, 999), value=JSON_VALUES)
def test_any_edit_gives_a_result_or_a_clear_error(tmp_path_factory, choice, value):
    document = json.loads(GOOD)
    options = list(places(document))
    container, key = options[choice % len(options)]
    container[key] = value
    path = tmp_path_factory.getbasetemp() / "edited.json"
    path.write_text(json.dumps(document))
    try:
        outcome = json.loads(read_result(path).to_json(), parse_constant=pytest.fail)["format"]
    except ResultError as error:
        outcome = str(error)
    assert outcome.startswith(("rs-codec-harness/result", str(path)))


def test_an_output_folder_is_read_for_its_results_only(tmp_path):
    write_results(tmp_path / "results", make_result("a"), make_result("b"))
    for stray in "other.json", "cache/case.json", "results/._a.json", "results/README.md":
        (tmp_path / stray).parent.mkdir(exist_ok=True)
        (tmp_path / stray).write_text("no result")
    for path in tmp_path, tmp_path / "results":
        assert [result.codec.spec for result in read_results([path])] == ["a", "b"]


def test_missing_and_empty_folders_are_errors(tmp_path):
    with pytest.raises(ResultError, match="holds no result files"):
        read_results([tmp_path])
    with pytest.raises(ResultError, match="nowhere does not exist"):
        read_results([tmp_path / "nowhere"])


def test_only_the_newest_of_a_codec_and_fingerprint_is_kept(tmp_path, caplog):
    older = make_result(size=0.5, created="2026-01-01T09:00:00+05:00")
    newer = make_result(created="2026-01-01T06:00:00")
    other = make_result(fingerprint="f2")
    write_results(tmp_path, newer, older, other)
    assert read_results([tmp_path, tmp_path / "0.json"]) == [newer, other]
    assert [Path(record.args[0]).name for record in caplog.records] == ["1.json"]


def test_importing_the_package_loads_nothing_heavy():
    script = "import sys, harness_leaderboard; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"matplotlib", "plotly", "pandas", "scipy", "jinja2", "cv2"} & set(loaded)
