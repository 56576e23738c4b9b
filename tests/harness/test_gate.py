import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

import harness
from harness.gate.policy import Limits, Policy, judge
from harness.gate.regression import Baseline
from harness.gate.reproduction import reproduce
from harness.gate.verdict import Verdict, junit_xml, markdown
from harness.toml import read_toml
from harness_leaderboard import Result, read_results
from harness_metrics import Metric, Tolerance
from tests.leaderboard.generated import make_result, with_plug_in

EXAMPLE = Path(__file__).parents[2] / "examples" / "block-dct"


@pytest.fixture(scope="module")
def result(unchanged_scenes, tmp_path_factory):
    out = tmp_path_factory.mktemp("first")
    harness.evaluate("jpeg2000", unchanged_scenes, [1, 2, 3, 4], out=out, track=False)
    return read_results([out])[0]


def edited(result, change):
    document = json.loads(result.to_json())
    change(document)
    return Result.model_validate(document)


def scaled(result, factor, *columns):
    def change(document):
        for row in document["rows"]:
            row.update({name: type(row[name])(row[name] * factor) for name in columns})

    return edited(result, change)


def failed(verdicts):
    return [verdict.name for verdict in verdicts if verdict.has_failed]


def test_each_limit_holds_on_one_side_and_fails_on_the_other(result):
    larger = scaled(result, 1.1, "bps", "bytes")
    costly = edited(result, lambda d: d["codec"].update(cost={"encoder_maccs_per_pixel": 500}))
    for key, loose, tight, codec, name in [
        ("max_bd_rate", 10.1, 9.9, larger, "BD-rate against the anchor"),
        ("max_rate_error", 0.6, 0.3, larger, "rate accuracy"),
        ("max_encoder_maccs", 500, 499, costly, "encoder MACCs"),
        ("max_encode_time_ratio", 3.1, 2.9, scaled(result, 3, "encode_s"), "encode time"),
        ("max_decode_time_ratio", 3.1, 2.9, scaled(result, 3, "decode_cpu_s"), "decode time"),
    ]:
        assert failed(judge(Limits(**{key: loose}), codec, result, None)) == []
        assert failed(judge(Limits(**{key: tight}), codec, result, None)) == [name]
    assert failed(judge(Limits(), result, result, Baseline([larger]))) == []
    assert failed(judge(Limits(), larger, result, Baseline([result]))) == [
        "no regression from the baseline"
    ]


def test_what_cannot_be_measured_fails_its_limit(result):
    single = edited(result, lambda d: d.update(rows=d["rows"][::4]))
    assert failed(judge(Limits(max_bd_rate=1e6), single, result, None)) == [
        "BD-rate against the anchor"
    ]
    assert failed(judge(Limits(max_encoder_maccs=1e9), result, result, None)) == ["encoder MACCs"]
    broken = edited(result, lambda d: d["rows"][0].update(status="failed"))
    assert failed(judge(Limits(), broken, result, None)) == ["every case ran"]
    other_data = edited(result, lambda d: d["protocol"].update(fingerprint="other"))
    assert failed(judge(Limits(), result, result, Baseline([other_data]))) == [
        "no regression from the baseline"
    ]


def test_a_single_point_is_held_to_its_baseline_case_by_case(result):
    single = edited(result, lambda d: d.update(rows=d["rows"][::4]))
    assert failed(judge(Limits(), single, result, Baseline([single]))) == []
    for worse in scaled(single, 1.1, "bytes"), scaled(single, 0.99, "psnr"):
        assert failed(judge(Limits(), worse, result, Baseline([single]))) == [
            "no regression from the baseline"
        ]


@pytest.mark.parametrize(
    "forge",
    [
        lambda d: d["rows"][0].update(psnr=d["rows"][0]["psnr"] + 0.1),
        lambda d: d["rows"][0].update(bps=d["rows"][0]["bps"] * 0.98),
        lambda d: d["rows"][0].update(ssim=1.0),
        lambda d: d["rows"][0].update(lossless=True),
        lambda d: d["rows"].pop(),
        lambda d: d["dataset"]["scenes"].pop(),
        lambda d: d["codec"].update(cost={"encoder_maccs_per_pixel": 1}),
    ],
)
def test_a_forged_result_does_not_reproduce(result, forge):
    assert failed(reproduce(scaled(result, 9, "encode_s"), result)) == []
    assert failed(reproduce(edited(result, forge), result))


def test_headers_are_compared_only_where_they_are_stated():
    measured = make_result(header_bytes=96)
    assert failed(reproduce(make_result(header_bytes=None), measured)) == []
    assert failed(reproduce(make_result(header_bytes=150), measured)) == ["the numbers reproduce"]


def test_a_plug_in_is_held_to_the_installed_declaration_and_not_the_files():
    ours = Metric("Mine", better="higher", tolerance=Tolerance(absolute=1), name="mine")
    measured = with_plug_in(make_result(), "mine", float, ours)

    def faults(error, **declared):
        claimed = with_plug_in(
            make_result(), "mine", lambda x: x + error, replace(ours, **declared)
        )
        return failed(reproduce(claimed, measured))

    assert faults(0.9) == []
    assert faults(1.1, tolerance=Tolerance(absolute=9)) == ["the numbers reproduce"]
    assert faults(0, better="lower") == ["same metrics"]


def test_the_gate_reruns_a_submitted_file(cli, result, scenes, tmp_path):
    def status(claimed):
        claimed.write(tmp_path / "claim.json")
        return cli(
            "gate", "--reproduce", "claim.json", "--dataset", scenes, "--no-track"
        ).returncode

    assert status(result) == 0
    assert status(scaled(result, 1.01, "psnr")) == 1
    (tmp_path / "theirs.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    assert status(edited(result, lambda d: d["codec"].update(spec="theirs.py:X"))) == 2
    assert not (tmp_path / "ran").exists()


def test_the_exit_status_and_the_reports_follow_the_verdicts(cli, plugin, scenes, tmp_path):
    def gate(codec, *more):
        done = cli("gate", "--codec", plugin(codec), "--no-track", *more)
        report = ElementTree.parse(tmp_path / "harness-runs/gate.xml")
        names = [
            case.get("name") for case in report.iter("testcase") if case.find("failure") is not None
        ]
        assert ("Gate failed" in (tmp_path / "harness-runs/gate.md").read_text()) == bool(names)
        return done.returncode, names

    (scenes / "policy.toml").write_text(
        'dataset = "."\nquality = [3]\nlimits.max_encoder_maccs = 9'
    )
    assert gate("Deflate", "--dataset", scenes) == (0, [])
    assert gate("Flawed:flaw=random", "--dataset", scenes) == (1, ["streams repeat"])
    expected = ["every case ran", "encoder MACCs"]
    assert gate("Faulty:fault=abort", "--policy", scenes / "policy.toml") == (1, expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[limits]\nmax_bdrate = 1", "unknown key 'limits.max_bdrate'; did you mean 'max_bd_rate'"),
        ("[limit]\nmax_bd_rate = 1", "did you mean 'limits'"),
        ("max_bd_rate = 1", "belongs in another table"),
        ("[limits]\nmax_bd_rate = nan", "finite"),
        ('[limits]\nmax_bd_rate = "5"', "valid number"),
        ("rates = [0]", "above zero"),
        ("", "sets nothing"),
        ('dataset = ""', "at least 1 character"),
        ("version = 2", "this release reads 1"),
        ("rates = [", "not valid TOML"),
    ],
)
def test_a_bad_policy_is_an_error(tmp_path, text, cause):
    (file := tmp_path / "policy.toml").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_toml(file, Policy)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_policy_reads_alike_as_windows_saves_it(tmp_path, encoding):
    clean = EXAMPLE / "policy.toml"
    (file := tmp_path / "policy.toml").write_text(clean.read_text(), encoding, newline="\r\n")
    assert read_toml(file, Policy) == read_toml(clean, Policy)


@given(st.text())
def test_any_text_stays_text_in_the_reports(text):
    detail = f"{text}<b>|\x00\n"
    verdicts = [Verdict("check", "failed", detail, [[detail]]), Verdict("other", "passed", detail)]
    assert ElementTree.fromstring(junit_xml(text, verdicts)).get("failures") == "1"
    lines = markdown(text, verdicts).split("\n")
    assert len(lines) == 15
    assert all(r"\<b\>\|" in lines[at] for at in (2, 4, 11))


def test_the_example_package_installs_and_goes_through_check_eval_and_gate(
    cli, tmp_path, monkeypatch
):
    install = ["install", "--quiet", "--no-index", "--no-deps", "--no-build-isolation"]
    subprocess.run(
        [sys.executable, "-m", "pip", *install, "--target", tmp_path / "site", EXAMPLE], check=True
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"), prepend=os.pathsep)
    arguments = "--dataset", "aviris", "--bands", "21-24", "--rates", 1, "--json", "--no-track"
    [row] = json.loads(cli("eval", "--codec", "block-dct:block=4", *arguments).stdout)["rows"]
    assert (row["status"], row["missed"]) == ("ok", False)
    done = cli("gate", "--codec", "block-dct", "--policy", EXAMPLE / "policy.toml", "--no-track")
    assert (done.returncode, "passed   streams repeat" in done.stdout) == (0, True), done.stdout


def test_a_failed_reproduction_names_the_program_whose_version_differs():
    claimed, measured = (
        make_result(header_bytes=size).model_copy(update={"provenance": provenance})
        for size, provenance in [
            (96, {"aomenc": "3.6.0", "numpy": "2.1", "processor": "theirs"}),
            (150, {"aomenc": "3.14.1", "numpy": "2.1", "processor": "ours"}),
        ]
    )
    *_, verdict = reproduce(claimed, measured)
    assert verdict.detail.endswith("150; it was made with aomenc 3.6.0, and this is aomenc 3.14.1")
