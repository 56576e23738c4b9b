"""Selection, display names, datasets as columns, and figures of a given size."""

import csv
import io
import re
import shlex
import shutil
import subprocess
from importlib.metadata import entry_points
from pathlib import Path

import pytest
from typer.testing import CliRunner

from harness.cli import app
from harness_codecs.core.registry import built_in_class
from harness_leaderboard import ResultError, display
from harness_leaderboard.answers import make_tables
from harness_leaderboard.figures import Frame, draw_curves
from harness_leaderboard.selection import Selection
from harness_leaderboard.tables.latex import to_latex
from harness_leaderboard.tables.notes import footnotes
from tests.leaderboard.generated import fail_scene, make_result, psnr_at, write_results

ROOT = Path(__file__).parents[2]


def result(spec, size=1.0, dataset="aviris", split="test", strip=None, track="whole-scene"):
    made = make_result(spec, size, dataset=dataset, fingerprint=f"{dataset}{split}{track}{strip}")
    options = dict(each.split("=") for each in spec.partition(":")[2].split(",") if each)
    return made.model_copy(
        update={
            "codec": made.codec.model_copy(update={"options": options}),
            "dataset": made.dataset.model_copy(update={"split": split}),
            "protocol": made.protocol.model_copy(update={"track": track, "strip": strip}),
        }
    )


RESULTS = [
    *(result("jpeg2000", **how) for how in ({}, {"split": "sample"}, {"track": "per-band"})),
    *(result("jpeg2000", **how) for how in ({"strip": 32}, {"dataset": "kodak"})),
    result("multirate", 0.5),
    result("multirate:loss=ssim", 0.8),
    result("jpeg", 2),
    result("jpeg:optimise=true", 1.5, "kodak"),
    fail_scene(result("webp", 0.9, "kodak"), "scene 0"),
]


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_results(tmp_path / "harness-runs", *RESULTS)

    def run(text):
        return CliRunner().invoke(app, shlex.split(text), catch_exceptions=False).stdout

    return run


def sheet(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize(
    ("options", "boards"),
    [
        (
            "--dataset Kodak --dataset AVIRIS",
            ["kodaktestwhole-sceneNone", "aviristestwhole-sceneNone"],
        ),
        ("--dataset aviris --split Sample", ["avirissamplewhole-sceneNone"]),
        ("--track per-band", ["aviristestper-bandNone"]),
        ("--track strips", ["aviristestwhole-scene32"]),
        ("--codec WebP", ["kodaktestwhole-sceneNone"]),
    ],
)
def test_boards_are_selected_by_dataset_split_track_and_codec(command, options, boards):
    records = sheet(command(f"table --format csv {options}"))
    assert list(dict.fromkeys(record["fingerprint"] for record in records)) == boards


def test_what_a_datasets_name_leaves_out_is_said(caplog):
    with caplog.at_level("INFO"):
        Selection(["aviris"]).groups(RESULTS)
    assert "aviris (test), per-band" in caplog.text


def test_chosen_codecs_keep_their_figures_without_the_anchor(command):
    options = "--dataset aviris --codec jpeg --codec Multirate --metric PSNR --anchor JPEG2000"
    records = sheet(command(f"table --format csv {options}"))
    assert [(r["rank"], r["codec"], round(float(r["BD-rate (%): PSNR"]))) for r in records] == [
        ("1", "multirate", -50),
        ("2", "jpeg", 100),
    ]


def test_latex_has_display_names_and_any_given_name(command):
    text = command("table --format latex --dataset aviris --name 'multirate:loss=ssim=Ours, a=1'")
    assert re.findall(r"^\d & (.*?) &", text, re.M) == [
        "Multirate",
        "Ours, a=1",
        "JPEG 2000",
        "JPEG",
    ]
    assert r"\caption{AVIRIS (test)" in text
    assert "Ours, a=1 ran with loss=ssim." in text


def test_options_are_shown_where_they_tell_codecs_apart():
    specs = "multirate", "multirate:loss=ssim", "jpeg:optimise=true", "merlin+jpeg2000", "mine"
    assert list(display.codec_names(result(spec).codec for spec in specs).values()) == [
        *("Multirate", "Multirate (loss=ssim)", "JPEG", "MERLIN + JPEG 2000", "mine")
    ]


def test_everything_built_in_has_a_display_name():
    def built_in(group):
        return {
            each.name for each in entry_points(group=group) if each.module.startswith("harness_")
        }

    assert all("about" in vars(built_in_class(name)) for name in built_in("harness.codecs"))
    assert built_in("harness.datasets") == set(display.DATASETS)


def test_datasets_are_columns_and_a_codec_is_one_row_whatever_its_options():
    (table,) = make_tables(RESULTS, Selection(codecs=["webp", "jpeg", "multirate"]), "dataset")
    assert [(column.group, column.title) for column in table.columns] == [
        (group, name) for group in ("Δ PSNR (dB)", "BD-rate (%)") for name in ("AVIRIS", "Kodak")
    ]
    rows = {entry.spec: cells for entry, cells in table.rows}
    assert list(rows) == ["WebP", "JPEG", "Multirate"]
    assert [cell.value for cell in rows["JPEG"]] == pytest.approx(
        [-4, psnr_at(1, 1.5) - 50, 100, 50]
    )
    assert [cell.text for cell in rows["Multirate"]] == ["+4.00", "", "-50.0", ""]
    assert "failed scenes" in [mark.label for mark in rows["WebP"][1].marks]
    assert "Kodak: 3 test scenes, from 0.1 to 2 bps. JPEG ran with optimise=true." in footnotes(
        table
    )


def test_datasets_as_columns_show_quality_at_a_rate(command):
    (record,) = sheet(command("table --by dataset --rates 1 --codec jpeg2000 --format csv"))
    assert record == {"codec": "jpeg2000", "notes": ""} | {
        f"PSNR (dB) at 1 bps: {name}": "51.0" for name in ("aviris", "kodak")
    }


def test_each_float_has_its_own_label_and_a_narrow_one_takes_one_column():
    text = to_latex(
        make_tables(RESULTS, Selection(["kodak", "aviris"], codecs=["jpeg"])), 3.4, "tab:a-1"
    )
    assert re.findall(r"\\label{(.*?)}", text) == ["tab:a-1", "tab:a-1-2"]
    assert "table*" not in text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("table --dataset mars", "dataset mars. Choose from: aviris, kodak"),
        ("table --dataset kodak --codec multirate", "codec multirate. Choose from: jpeg,"),
        ("table --track up", "Choose from: per-band, strips, whole-scene"),
        ("table --name bpg=BPG", "codec or dataset bpg"),
        ("table --name Ours", "SPEC=TEXT"),
        ("table --name jpeg=A --name multirate=A", "two codecs would be called A"),
        ("table --format latex --width 252", "in inches"),
        ("table --format latex --label a}b", "--label takes"),
        ("plot --xlim 2,1", "a low and then a high"),
        ("plot --ylim 40", "two numbers"),
        ("plot --size 800x600", "at most 50 inches"),
        ("plot --dataset aviris --size 1,1", "no room"),
    ],
)
def test_a_bad_choice_is_refused(command, text, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        command(text)


def test_axes_take_ranges_and_the_vertical_one_follows_the_rates():
    selection = Selection(["kodak"], codecs=["jpeg2000"])
    (axes,) = draw_curves(RESULTS, "PSNR", (), selection, Frame((0.5, 1))).axes
    assert (*axes.get_xlim(), *axes.get_ylim()) == pytest.approx((0.5, 1, 46.8, 51.2))
    (axes,) = draw_curves(RESULTS, "psnr", (), selection, Frame(ylim=(30, 60))).axes
    assert axes.get_ylim() == (30, 60)


@pytest.mark.parametrize(
    ("results", "size"),
    [
        (RESULTS[5:8], (3.4, 2.4)),
        (RESULTS[:3], (7.1, 2.2)),
        (RESULTS[4:], None),
        ([result(f"{'long name ' * (n % 9)}{n}", 1 + n / 9) for n in range(24)], None),
    ],
)
def test_a_legend_is_on_the_figure_and_covers_no_curve_and_no_label(results, size):
    figure = draw_curves(results, "psnr", (), frame=Frame(size=size))
    figure.draw_without_rendering()
    legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
    assert legends
    for box in (legend.get_window_extent() for legend in legends):
        assert all(figure.bbox.contains(*corner) for corner in box.corners())
        for axes in figure.axes:
            assert not box.overlaps(axes.bbox)
            assert not box.overlaps(axes.xaxis.label.get_window_extent())


def test_two_codecs_with_one_name_are_refused_in_a_figure_too():
    with pytest.raises(ResultError, match="two codecs"):
        draw_curves(RESULTS, "psnr", (), Selection(names={"jpeg": "JPEG 2000"}))


def has_ieee_class():
    lookup = ["kpsewhich", "IEEEtran.cls"]
    return shutil.which("kpsewhich") and subprocess.run(lookup, capture_output=True).stdout


def test_the_manuals_commands_fill_an_ieee_page_from_the_published_results(command, tmp_path):
    page = (ROOT / "docs/publishing.md").read_text("utf-8")
    block = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)[1].replace("\\\n", "")
    table, plot = (line.removeprefix("harness ") for line in block.splitlines())
    (tmp_path / "table.tex").write_text(text := command(table.partition(">")[0]), "ascii")
    assert command(plot) == "curves.pdf\n"
    assert text.count(r"\begin{table") == 1
    assert re.findall(r"^(\w[\w ]+) & ", text, re.M)[1:] == ["Spectral", "Multirate", "JPEG 2000"]
    assert b"/MediaBox [ 0 0 511.2 172.8 ]" in (tmp_path / "curves.pdf").read_bytes()
    if not has_ieee_class():
        pytest.skip("IEEEtran is not installed")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{IEEEtran}\usepackage{booktabs,graphicx}\begin{document}Text.\input{table}"
        r"\begin{figure*}\includegraphics{curves}\end{figure*}\end{document}"
    )
    latex = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    assert "Overfull" not in subprocess.check_output(latex, text=True, timeout=120)
