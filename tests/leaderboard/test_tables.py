import csv
import io
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import html
from markdown_it import MarkdownIt

from harness_leaderboard.kinds import make_boards
from harness_leaderboard.ranking.marks import Mark
from harness_leaderboard.tables import latex, markdown
from harness_leaderboard.tables.ranking import head_to_head_table, ranking_table, scene_table
from harness_leaderboard.tables.rate_distortion import cost_table, quality_table
from harness_leaderboard.tables.spreadsheet import rows_to_csv, to_csv
from tests.leaderboard.generated import AWKWARD_NAMES, edit_rows, fail_scene, make_result, psnr_at

GITHUB = MarkdownIt("commonmark").enable(["table", "strikethrough"])


@pytest.fixture(scope="module")
def board():
    def lowest(row):
        return row.target_bps == 0.1

    (board,) = make_boards(
        [
            make_result(),
            make_result("net", 0.8, cost={"encoder_maccs_per_pixel": 42_000}, seconds=0.4),
            edit_rows(make_result("coarse", 2), lowest, missed=True, bps=0.2, psnr=60.0),
            fail_scene(make_result("flaky", 0.5), "scene 0"),
            make_result("exact", rates=[6], target_bps=None, lossless=True, psnr=None),
        ]
    )
    return board


@pytest.fixture(scope="module")
def awkward():
    results = [make_result(name, 0.9, dataset="=a_b & <i>") for name in AWKWARD_NAMES]
    results[1] = fail_scene(results[1], "scene 0")
    (board,) = make_boards(results)
    return ranking_table(board)


def column(table, title):
    (found,) = [column for column in table.columns if column.title == title]
    return dict(zip([entry.spec for entry in table.board.entries], found.cells, strict=True))


def test_the_best_figure_is_never_a_missed_rate_or_a_codec_that_failed(board):
    cells = column(quality_table(board, board.metrics[:1]), "0.1 bps")
    assert [name for name, cell in cells.items() if cell.best] == ["net"]
    assert (cells["coarse"].marks, cells["coarse"].note) == ((Mark.MISSED,), "at 0.200 bps")
    assert cells["flaky"].marks == (Mark.PARTIAL,)
    assert cells["flaky"].value > cells["net"].value


def test_other_rates_are_interpolated_and_never_extrapolated(board):
    table = quality_table(board, board.metrics[:1], [0.7, 3])
    between = column(table, "0.7 bps")["net"]
    assert between.value == pytest.approx(psnr_at(0.7, 0.8) + 1)
    assert between.marks == (Mark.INTERPOLATED,)
    assert column(table, "3 bps")["net"].value is None


def test_a_lossless_codec_has_its_own_table_and_stays_out_of_the_lossy_one(board):
    lossy, sizes = board.rankings()
    assert "exact" not in markdown.to_markdown([lossy])
    assert [(entry.spec, cells[0].text) for entry, cells in sizes.rows] == [("exact", "6.000")]


def test_the_three_formats_print_the_same_figures(board):
    table = ranking_table(board)
    first = html.fromstring(GITHUB.render(markdown.to_markdown([table]))).find(".//tbody/tr")
    assert [cell.text_content() for cell in first][:4] == [
        "1",
        "net",
        "+1.29 [+1.29, +1.29]",
        "-20.0 [-20.0, -20.0]",
    ]
    assert first[3].findtext("strong") == "-20.0"
    (line,) = (
        line for line in latex.to_latex([table]).splitlines() if line.startswith("1 & net &")
    )
    assert r"\textbf{\boldmath $-$20.0}" in line.split(" & ")[3]
    records = list(csv.DictReader(io.StringIO(to_csv([table]))))
    assert float(records[0]["BD-rate (%): PSNR"]) == pytest.approx(-20)
    assert "failed scenes" in records[-1]["notes"]
    assert "starts as late as 0.2 bps" in records[-2]["notes"]


def test_names_stay_text_in_markdown(awkward):
    page = html.fromstring(GITHUB.render(markdown.to_markdown([awkward])))
    names = [row[1].text.removesuffix(" ‡") for row in page.iterfind(".//tbody/tr")]
    assert sorted(names) == sorted(AWKWARD_NAMES)
    assert not page.xpath("//script | //img | //i | //em | //code")


@given(st.text(st.sampled_from("ab_*`[]()<>!&;#|\\~$ \n"), max_size=12))
def test_any_text_survives_a_markdown_cell(text):
    rendered = GITHUB.render(f"| {markdown.escape(text)} | x |\n|-|-|")
    cell, _ = html.fromstring(rendered).iterfind(".//th")
    assert (cell.text or "", len(cell)) == (" ".join(text.split()), 0)


def test_names_stay_text_in_csv(awkward):
    expected = {f"'{name}" if name.startswith("=") else name for name in AWKWARD_NAMES}
    for sheet in to_csv([awkward]), rows_to_csv(awkward.board.results):
        records = list(csv.DictReader(io.StringIO(sheet)))
        assert {record["codec"] for record in records} == expected
        assert not any(value.startswith("=") for record in records for value in record.values())


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_fits_the_page_with_three_metrics_and_a_very_long_spec(tmp_path):
    specs = [f"multirate:weights=runs/{'0123456789' * 6}.safetensors,loss=ssim", "jpeg2000"]
    specs += [f"ccsds{index}+nl-bayes" for index in range(16)]
    (board,) = make_boards([make_result(s, [0.5, 1, 1 + i / 9]) for i, s in enumerate(specs)])
    tables = [ranking_table(board), quality_table(board, board.metrics), cost_table(board)]
    tables += [scene_table(board), head_to_head_table(board, 6)]
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{preamble}\n{latex.to_latex(tables)}\\end{{document}}")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    log = subprocess.check_output(command, cwd=tmp_path, text=True, timeout=120)
    assert "Overfull" not in log
    assert "too large" not in log


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_and_names_stay_text(board, awkward, tmp_path):
    tables = [awkward, ranking_table(board), cost_table(board)]
    tables.append(quality_table(board, board.metrics[:1], [0.1, 0.7]))
    body = latex.to_latex(tables) + latex.escape(" ".join(map(chr, range(0x250))))
    preamble = r"\documentclass[landscape]{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{preamble}\n{body}\n\\end{{document}}", "ascii")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stdout
    if shutil.which("pdftotext"):
        text = subprocess.check_output(["pdftotext", "paper.pdf", "-"], cwd=tmp_path, text=True)
        for fragment in "<script>window.ran=1</script>", "a&b", "50% x|y", "[U+4E2D]":
            assert fragment in text
