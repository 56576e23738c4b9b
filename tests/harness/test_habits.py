"""What people expect of any command line, and of any terminal."""

import io
import re
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.main import get_command
from typer.testing import CliRunner

import harness
from harness.cli import app, console
from harness.isolation.portable import PortableCodec
from harness.run.conditions import Conditions
from harness_codecs import load_codec
from tests.leaderboard.generated import make_result, write_results

NUMBER = re.compile(r"[-+]?\d+\.\d+")


def invoke(*arguments, **options):
    return CliRunner().invoke(app, list(map(str, arguments)), prog_name="harness", **options)


@pytest.fixture
def terminal(monkeypatch):
    """Make stdout a terminal, and give a function that returns its lines as it would break them."""

    def open_terminal(width, encoding="utf-8"):
        screen = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
        monkeypatch.setattr(sys, "stdout", screen)
        monkeypatch.setattr(console.stdout, "_force_terminal", True)
        monkeypatch.setattr(console.stdout, "_width", width)
        return lambda: [
            line[start : start + width]
            for line in screen.buffer.getvalue().decode(encoding).splitlines()
            for start in range(0, len(line), width)
        ]

    return open_terminal


def test_the_version_is_printed():
    assert invoke("--version").stdout == f"harness {harness.__version__}\n"


@pytest.mark.parametrize("command", [[], ["eval"], ["data", "fetch"]])
def test_h_is_help(command):
    assert invoke(*command, "-h").stdout == invoke(*command, "--help").stdout != ""


def test_help_groups_every_command_with_its_whole_summary():
    text = invoke("--help", terminal_width=50).stdout
    assert len(re.findall(r"^\w[\w ]+:$", text, re.MULTILINE)) == 5
    for name, command in get_command(app).commands.items():
        assert " ".join([name, *command.help.split()]) in " ".join(text.split())


def test_the_shell_completes_commands_and_options(cli, monkeypatch):
    monkeypatch.setenv("_HARNESS_COMPLETE", "complete_bash")
    for words, expected in ("harness lea", "leaderboard"), ("harness plot --xl", "--xlim"):
        monkeypatch.setenv("COMP_WORDS", words)
        monkeypatch.setenv("COMP_CWORD", str(words.count(" ")))
        assert cli().stdout.split() == [expected]


def test_codecs_match_in_any_letter_case():
    assert PortableCodec.to("Log+JPEG:optimise=True").label == "log+jpeg:optimise=True"
    assert type(load_codec("JPEG2000")) is type(load_codec("jpeg2000"))


def test_training_takes_names_in_any_letter_case(monkeypatch, tmp_path):
    monkeypatch.setattr(Conditions, "open", lambda self: self.split)
    monkeypatch.setattr("harness.tools.train.train", lambda job, *_: jobs.append(job))
    jobs = []
    done = invoke("train", "MultiRate", "--dataset", "BSDS", "--out", tmp_path / "w", "--no-track")
    assert "--codec multirate:" in done.stdout
    assert jobs[0].datasets == ["train"]


def test_training_that_mlflow_did_not_take_points_to_no_page(monkeypatch, tmp_path):
    monkeypatch.setattr(Conditions, "open", lambda *_: None)
    monkeypatch.setattr("harness.tools.train.train", lambda *_: None)
    done = invoke("train", "multirate", "--dataset", "bsds", "--out", tmp_path / "w")
    assert (done.exit_code, "MLflow" in done.stdout) == (0, False)


@pytest.mark.parametrize("width", [30, 44, 80])
def test_figures_stay_whole_in_a_narrow_terminal(terminal, width):
    rows = [
        [
            "multirate:weights=a/long/path",
            rate,
            *(f"{1234 * (n + 1) * float(rate):.3f}" for n in range(7)),
        ]
        for rate in ("0.25", "0.5")
    ]
    lines = terminal(width)
    console.print_table(["codec", "target", *"abcdefg"], rows)
    assert set(NUMBER.findall("\n".join(lines()))) == {cell for row in rows for cell in row[1:]}
    assert all(re.search(r" 0\.2?5 ", line) for line in lines() if NUMBER.search(line))


@given(st.integers(12, 90), st.lists(st.floats(-1e4, 1e4), max_size=12))
def test_no_number_of_a_sentence_is_cut(width, values):
    sentence = " ".join(f"gain [{value:+.2f}]," for value in values)
    lines = console._wrapped(sentence, width).splitlines()
    shown = "\n".join(line[at : at + width] for line in lines for at in range(0, len(line), width))
    assert NUMBER.findall(shown) == NUMBER.findall(sentence)


def test_a_command_to_copy_stays_one_line():
    command = "mlflow ui --backend-store-uri sqlite:////home/someone/2024/runs/mlflow.db"
    assert all(console._wrapped(command, width) == command for width in range(20, 70))


def test_a_ranking_fits_a_narrow_terminal(terminal, tmp_path):
    results = (
        make_result(dataset="Pléiades"),
        make_result("net", [0.7, 0.8, 0.9], dataset="Pléiades"),
    )
    arguments = ["table", str(write_results(tmp_path, *results)), "--rates", "0.1,0.25,0.5,1,2"]
    expected = NUMBER.findall(invoke(*arguments).stdout)
    lines = terminal(60, "utf-8")
    app(arguments, standalone_mode=False)
    assert sorted(NUMBER.findall("\n".join(lines()))) == sorted(expected)
    assert lines()[0].startswith("### Pléiades")
    assert all(line.endswith("|") for line in lines() if line.startswith("|"))


def test_escapes_keep_an_ascii_table_in_line(terminal):
    lines = terminal(40, "ascii")
    console.print_table(["scene", "Δ angle (°)"], [["中", "±1"]])
    cells = [line.split("|")[1].strip() for line in lines()[::2]]
    assert cells == [r"\u0394 angle (\xb0)", r"\xb11"]
    assert len({len(line) for line in lines()}) == 1


def test_any_command_works_where_only_ascii_can_be_written(cli, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    done = cli("list", "Datasets")
    assert (done.returncode, r"Pl\xe9iades" in done.stdout) == (0, True)
    assert r"Pl\xe9iades" in cli("table", "Pléiades").stderr
