"""The site in Chromium, from file://. Any console error or outside request fails a test."""

import csv
import shutil
import subprocess
from contextlib import contextmanager
from itertools import combinations
from xml.etree import ElementTree

import pytest

from harness_leaderboard import mean_curve
from harness_leaderboard.compressai import QuotedCurve
from harness_leaderboard.site import build_site, names
from tests.leaderboard.generated import (
    AWKWARD_NAMES,
    RATES,
    as_filter,
    fail_scene,
    make_result,
    noisy_result,
    psnr_at,
    sar_result,
    with_previews,
    with_science,
    write_results,
)

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
expect.set_options(timeout=30_000)  # on a busy machine, Plotly takes seconds to load
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")

ANCHOR = make_result(encode_once_s=0.5)
RANKED = ["big-net", "slow-net", "small-net", "JPEG 2000", "JPEG"]
AWKWARD = [make_result(name, dataset="odd", fingerprint="f2") for name in AWKWARD_NAMES]
BROKEN = fail_scene(make_result(scenes=1, dataset="broken", fingerprint="f3"), "scene 0")
RADAR = [sar_result("net"), as_filter(sar_result(AWKWARD_NAMES[0], enl=9, rates=[1]))]
NOISY = [noisy_result("jpeg2000", loss, bit_errors=rate) for loss, rate in [(0, 0), (7, 1e-5)]]
SCIENCE = with_science(make_result(dataset="crops", fingerprint="f4"))
CROPS = SCIENCE, make_result("no-science", 0.5, dataset="crops", fingerprint="f4")
CROWD = [
    make_result(
        name, 1 - at / 50, rates=rates, dataset="crowd", fingerprint="f5", encode_once_s=1 + at / 9
    )
    for at, (name, rates) in enumerate(
        [("jpeg2000", [0.01, *RATES, 12]), *((f"a-close-rival-{n}", RATES) for n in range(9))]
    )
]
NOTED = [
    make_result(name, rates=rates, dataset="noted", fingerprint="f6")
    for name, rates in [("jpeg2000", RATES), ("webp", RATES), ("zfp", [0.6, 1, 1.5])]
]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    nets = [
        make_result(
            name,
            size,
            cost={"encoder_maccs_per_pixel": maccs, "partial": partial},
            encode_once_s=seconds,
        )
        for name, size, maccs, partial, seconds in [
            ("big-net", 0.6, 5e4, 0, 5),
            ("slow-net", 0.7, 9e2, 1, 9),
            ("small-net", 0.9, 4e3, 0, 2),
        ]
    ]
    shown = [with_previews(result, folder / "previews") for result in (ANCHOR, nets[0], AWKWARD[0])]
    radar = [with_previews(RADAR[0], folder / "previews"), RADAR[1]]
    jpeg = make_result("jpeg", 1.5, encode_once_s=0.1)
    others = *AWKWARD[1:], BROKEN, *radar, *NOISY, *CROPS, *NOTED
    write_results(folder, *CROWD, *shown, *nets[1:], jpeg, *others)
    quoted = QuotedCurve("fields", "BPG", "From a paper", {"psnr": [(1, 70), (4, 80)]})
    return build_site([folder], tmp_path_factory.mktemp("a site #1"), quoted=[quoted]).parent


@pytest.fixture(scope="module")
def visit(site):
    @contextmanager
    def opened(name, **options):
        problems = []
        with browser.new_page(**options) as page:
            page.on("pageerror", problems.append)
            page.on("console", lambda message: message.type == "error" and problems.append(message))
            page.on("request", lambda r: r.url.startswith(site.as_uri()) or problems.append(r))
            page.goto((site / name).as_uri())
            yield page
        assert not problems

    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM)
        yield opened
        browser.close()


@pytest.fixture
def board(visit):
    with visit(names.board_page(ANCHOR)) as page:
        yield page


def codecs(page, section="ranking"):
    return page.locator(f"#{section} tbody tr:visible .codec")


def traces(page, chart):
    data = page.evaluate("id => document.getElementById(id).data", chart)
    return {trace["name"]: trace for trace in data}


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def test_sorting_by_mouse_and_keyboard(board):
    expect(codecs(board)).to_have_text(RANKED)
    header = board.locator("#ranking").get_by_role("button", name="PSNR", exact=True)
    header.click()
    header.press("Enter")
    expect(codecs(board)).to_have_text(RANKED[::-1])
    expect(board.locator("#ranking [aria-sort=descending]")).to_have_text("PSNR")
    board.locator("#ranking").get_by_role("button", name="Codec").click()
    expect(codecs(board)).to_have_text(sorted(RANKED, key=str.lower))
    board.click("#costs summary")
    for order in ["slow-net", "small-net", "big-net"], ["big-net", "small-net", "slow-net"]:
        board.locator("#cost").get_by_role("button", name="MACCs").first.click()
        expect(codecs(board, "cost")).to_have_text([*order, "JPEG 2000", "JPEG"])


def test_the_filter_and_the_legend_choose_codecs(board):
    board.fill("#filter", "JPEG, big")
    expect(codecs(board)).to_have_text(["big-net", "JPEG 2000", "JPEG"])
    board.locator("#quality").get_by_label("big-net").uncheck()
    board.click("#by-band summary")
    expect(board.locator("#by-band").get_by_label("big-net")).not_to_be_checked()
    assert traces(board, "curves").keys() == {"JPEG 2000", "JPEG", "BPG (quoted)"}
    board.fill("#filter", "nothing")
    expect(board.locator("#no-match")).to_have_text("No codec matches the filter.")


def test_curves_follow_the_metric_and_the_scene(board):
    board.select_option("#metric", label="Spectral angle")
    expect(board.locator("#quality table:visible .groups")).to_contain_text("Spectral angle")
    means = [point.value for point in mean_curve(ANCHOR, "spectral_angle")]
    assert traces(board, "curves")["JPEG 2000"]["y"] == pytest.approx(means)
    board.select_option("#metric", label="PSNR")
    expect(board.locator("#curves .legendtext")).to_have_text("BPG (quoted)")
    board.select_option("#scene", label="scene 2")
    expect(board.locator("#curves .legendtext")).to_have_count(0)
    scene = [psnr_at(rate, scene=2) for rate in RATES]
    assert traces(board, "curves")["JPEG 2000"]["y"] == pytest.approx(scene)
    board.click("#by-band summary")
    board.select_option("#band-setting", "2 bps")
    assert traces(board, "bands")["JPEG 2000"]["y"] == pytest.approx(ANCHOR.rows[-1].band_rmse)


def test_the_pareto_front_by_relative_time_and_by_whole_counts_of_maccs(board):
    front = traces(board, "gain")["Pareto front"]
    assert front["x"] == pytest.approx([0.2, 1, 4, 10])
    assert front["y"] == pytest.approx([psnr_at(1, size) - 50 for size in (1.5, 1, 0.9, 0.6)])
    board.select_option("#cost-axis", label="Encoder MACCs")
    assert traces(board, "gain")["Pareto front"]["x"] == [4, 50]
    expect(board.locator("#gain-absent")).to_contain_text("its count is partial: slow-net")
    expect(board.locator("#gain-absent")).to_contain_text("no figure for MACCs: JPEG 2000, JPEG")


def test_the_slider_zoom_and_pan(board):
    stage = board.locator(".stage").first
    stage.scroll_into_view_if_needed()
    box = stage.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    drag(board, (x, y), (x - box["width"] / 4, y))
    expect(board.locator(".before").first).to_have_css("clip-path", "inset(0px 75% 0px 0px)")
    board.press("#divider", "ArrowRight")
    expect(board.locator("#divider")).to_have_value("26")

    board.fill("#zoom", "4")
    left = board.locator("#original").bounding_box()["x"]
    drag(board, (x + 60, y), (x + 100, y))
    for picture in "#original", "#reconstruction":
        assert board.locator(picture).bounding_box()["x"] == pytest.approx(left + 40, abs=1)

    first = board.get_attribute("#reconstruction", "src")
    board.select_option("#compare-codec", label="JPEG 2000")
    board.select_option("#compare-setting", "2 bps")
    expect(board.locator("#compare-figures")).to_have_text("JPEG 2000 at 2.000 bps, PSNR 54.00")
    assert first != board.get_attribute("#reconstruction", "src")


def test_names_stay_text(visit):
    with visit(names.board_page(AWKWARD[0])) as page:
        assert sorted(codecs(page).all_text_contents()) == sorted(AWKWARD_NAMES)
        labels = page.locator("#gain .textpoint").all_text_contents()
        assert labels
        assert {label[:20] for label in labels} <= {name[:20] for name in AWKWARD_NAMES}
        expect(page.locator("#compare-figures")).to_contain_text(AWKWARD_NAMES[0])
        assert page.evaluate("window.ran") is None


def test_a_board_with_nothing_to_draw(visit):
    with visit(names.board_page(BROKEN)) as page:
        expect(page.locator("#ranking .badge.failed")).to_be_visible()
        expect(page.locator("#compare")).to_be_hidden()
        expect(page.locator("#by-band")).to_be_hidden()


def test_tables_read_without_javascript(visit):
    with visit(names.board_page(ANCHOR), java_script_enabled=False) as page:
        expect(codecs(page)).to_have_text(RANKED)
        expect(page.locator("#quality table").first).to_be_visible()
        expect(page.locator("select:visible")).to_have_count(0)
        page.click("#head-to-head summary")
        expect(codecs(page, "head-to-head")).to_have_text(RANKED)


@pytest.mark.parametrize(
    "name",
    [
        *("index.html", "imagery-multispectral.html", "codec-big-net.html", "dataset-fields.html"),
        names.board_page(AWKWARD[0]),
    ],
)
def test_every_kind_of_page_fits_a_phone(visit, name):
    with visit(name, viewport={"width": 360, "height": 740}, color_scheme="dark") as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_long_note_does_not_push_the_gain_off_a_phone(visit):
    with visit(names.board_page(NOTED[0]), viewport={"width": 360, "height": 740}) as page:
        cell = page.locator("#ranking .bars + td:has(.note):visible").first.bounding_box()
        assert cell["x"] + cell["width"] < 360


def test_a_sar_board_follows_the_chosen_rate(visit):
    with visit(names.board_page(RADAR[0])) as page:
        expect(page.locator("td.rank")).to_have_count(0)
        expect(page.locator("#despeckling table:visible")).to_contain_text("0.250")
        expect(page.locator("#gallery figcaption")).to_have_text(
            ["speckled input", "net at 0.250 bps"]
        )
        page.select_option("#rate", "1")
        page.click("#profiles summary")
        expect(page.locator("#despeckling table:visible")).to_contain_text("1.000")
        expect(page.locator("#gallery figcaption").last).to_have_text("net at 1.000 bps")
        profiles = page.evaluate("byId('profile').data.map((trace) => trace.y)")
        assert profiles == [[-9, -1, -9], [-9, -1, -9], [-10, 0, -10]]
        assert page.evaluate("byId('curves').data[1].x") == [0.1, 0.25, 1]  # the filter's level


def test_quality_against_error_rate_is_reached_from_one_card(visit):
    with visit("index.html") as page:
        expect(page.locator("#link .card")).to_have_count(1)
        page.locator("#link").get_by_role("link", name="0", exact=True).click()
        page.wait_for_selector("#link-chart .scatterlayer .trace")
        line = traces(page, "link-chart")["JPEG 2000"]
        assert (line["x"], line["y"]) == (["0", "1e-5"], [51, 44])
        page.select_option("#link-trial", "worst")
        assert traces(page, "link-chart")["JPEG 2000"]["y"] == [46, 39]
        expect(page.locator("#link table:visible .figure")).to_have_text(["51.00", "44.00"])


def test_the_science_is_drawn_beside_the_original(visit):
    with visit(names.board_page(SCIENCE)) as page:
        page.click("#science summary")
        page.wait_for_selector("#science-0 .scatterlayer .trace")
        drawn = traces(page, "science-0")
        assert drawn["JPEG 2000"]["y"] == pytest.approx([psnr_at(r, scene=1) / 100 for r in RATES])
        assert set(drawn["original"]["y"]) == {0.53}
        expect(page.locator("#science .legend label")).to_have_text(["JPEG 2000"])


def view_of(page):
    """What the controls say, and what the page shows."""
    page.wait_for_selector("#curves .trace")
    expect(page.locator("#failure")).to_be_hidden()
    page.wait_for_load_state("networkidle")
    return page.evaluate(
        """() => ({
          controls: [...document.querySelectorAll("main :is(select, input)")]
            .map((control) => [control.value, control.checked]),
          text: document.querySelector("main").innerText,
          curves: byId("curves").data.map((trace) => [trace.name, trace.y]),
          pictures: [...document.querySelectorAll(".stage img")].map((image) => image.src),
        })"""
    )


def test_a_link_a_reload_and_back_all_restore_the_view(board, visit):
    opening = view_of(board)
    board.select_option("#metric", label="SSIM dB")
    board.select_option("#rate", "0.5")
    board.select_option("#scene", label="scene 1")
    board.fill("#filter", "net, 2000")
    board.locator("#quality").get_by_label("slow-net").uncheck()
    board.locator("#ranking").get_by_role("button", name="Codec").click()
    board.click("#head-to-head summary")
    board.select_option("#compare-against", label="JPEG 2000")
    chosen = view_of(board)
    assert all(chosen[key] != opening[key] for key in chosen)
    with visit(names.board_page(ANCHOR)) as other:
        other.goto(board.url)
        assert view_of(other) == chosen
    board.reload()
    assert view_of(board) == chosen
    codecs(board).first.click()
    board.go_back()
    assert view_of(board) == chosen
    for _ in range(8):
        board.go_back()
    assert view_of(board) == opening


def test_each_control_changes_each_part_or_the_part_says_that_it_does_not(board):
    def parts():
        view_of(board)
        return board.evaluate(
            """() => [...document.querySelectorAll("[data-follows]")].map((part) => {
              const chart = part.querySelector(".chart");
              const drawn = chart && JSON.stringify([chart.data, chart.layout.shapes]);
              const said = part.querySelector(".alone")?.innerText ?? "";
              const text = part.innerText.replace(said, "").replace(/\\s+/g, " ").trim();
              return [part.closest("section").id, drawn ?? text, said];
            })"""
        )

    for fold in board.locator("main summary:visible").all():
        fold.click()
    before = parts()
    assert len(before) == 10
    for control, value, word in [
        ("filter", "net", "codecs"),
        ("use", "on-board", "codecs"),
        ("rate", "0.5", "rate"),
        ("metric", "ssim_db", "metric"),
        ("metric", "max_error", "metric"),
        ("scene", "1", "scene"),
    ]:
        (board.fill if control == "filter" else board.select_option)(f"#{control}", value)
        for (section, old, _), (_, new, said) in zip(before, parts(), strict=True):
            assert (word in said) != (old != new), (control, section)
        board.go_back()


def test_one_scenes_table_has_that_scenes_figures(board):
    board.select_option("#scene", label="scene 2")
    row = board.locator("#quality tr:visible", has_text="JPEG 2000").locator(".figure")
    expect(row).to_have_text([f"{psnr_at(rate, scene=2):.2f}" for rate in RATES])


def saved(page, link):
    with page.expect_download() as download:
        link.click()
    return download.value.suggested_filename, download.value.path().read_text("utf-8")


def test_downloads_follow_the_toolbar_under_telling_names(board, site):
    board.select_option("#rate", "0.5")
    board.select_option("#metric", label="SSIM dB")
    board.select_option("#scene", label="scene 2")
    expect(board.locator("#ranking .caption")).to_contain_text("SSIM dB over JPEG 2000")
    address = board.locator("#ranking").get_by_role("link", name="CSV").get_attribute("href")
    assert address.endswith("/fields-test-ranking-ssim-db-at-0.5-bps.csv")
    rows = list(csv.DictReader((site / address).read_text("utf-8").splitlines()))
    assert [row["codec"] for row in rows] == RANKED
    shown = board.locator("#ranking .bars + td[data-value]").first.get_attribute("data-value")
    assert rows[0]["At equal rate: Δ SSIM dB"] == shown

    name, text = saved(board, board.locator("#one-scene").get_by_role("link", name="CSV"))
    assert name == "fields-test-quality-ssim-db-scene-2.csv"
    figures = [
        float(r["SSIM dB"]) for r in csv.DictReader(text.splitlines()) if r["codec"] == "JPEG 2000"
    ]
    assert figures == pytest.approx([r.ssim_db for r in ANCHOR.rows if r.scene == "scene 2"])

    name, text = saved(board, board.locator("#quality").get_by_role("button", name="Save as SVG"))
    assert name == "fields-test-curves-ssim-db-scene-2-0.5-bps.svg"
    assert set(RANKED) <= set(ElementTree.fromstring(text).itertext())
    assert board.locator(".chart").count() == board.locator("[data-chart]").count()
    assert board.locator("main table").count() == board.locator(".saves:has(a)").count()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_every_table_of_awkward_names_fits_a_page_in_latex(visit, site, tmp_path):
    with visit(f"{names.board_page(AWKWARD[0])}") as page:
        page.select_option("#scene", "0")
        _, one_scene = saved(page, page.locator("#one-scene").get_by_role("link", name="LaTeX"))
    folder = site / "downloads" / names.board_name(AWKWARD[0])
    tables = [one_scene, *(file.read_text() for file in folder.glob("odd-*-0.1-to-2-bps.tex"))]
    body = "\\clearpage\n".join(tables)
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "a.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert len(tables) == 6
    assert "Overfull" not in log, log


def test_two_codecs_are_set_against_each_other_from_the_front_page(visit):
    with visit("index.html") as page:
        page.locator("#viewer").get_by_role("link", name="fields").click()
        expect(page.locator("#against-figures")).to_contain_text("JPEG 2000 at 0.100 bps")
        expect(page.locator("#compare-figures")).to_contain_text("big-net at 0.100 bps")
        expect(page.locator("#against-map")).to_be_visible()
        page.select_option("#compare-against", "")
        expect(page.locator("#against-figures")).to_have_text("Original")
        expect(page.locator("#against-map")).to_be_hidden()


def test_the_front_page_changes_its_rate_without_javascript(visit):
    with visit("index.html", java_script_enabled=False) as page:
        expect(page.locator(".at-rate:visible")).to_have_id("at-1-bps")
        page.get_by_role("link", name="0.25 bps").click()
        expect(page.locator(".at-rate:visible")).to_have_id("at-0-25-bps")
        page.go_back()
        expect(page.locator(".at-rate:visible")).to_have_id("at-1-bps")


@pytest.mark.parametrize("width", [360, 1280])
def test_charts_open_on_the_boards_rates_and_no_labels_overlap(visit, width):
    with visit(names.board_page(CROWD[0]), viewport={"width": width, "height": 800}) as page:
        view_of(page)
        assert page.evaluate("byId('curves').layout.xaxis.range") == pytest.approx([0, 2.08])
        page.check("#all-rates")
        page.wait_for_function("byId('curves').layout.xaxis.range[1] > 12")
        boxes = [label.bounding_box() for label in page.locator("#gain .textpoint").all()]
    assert len(boxes) > 3
    for a, b in combinations(boxes, 2):
        sides = ("x", "width"), ("y", "height")
        assert any(a[at] + a[size] <= b[at] or b[at] + b[size] <= a[at] for at, size in sides)


def test_a_failed_load_says_so_and_can_be_tried_again(visit, site):
    script = site / "charts" / names.board_name(ANCHOR) / "1.js"
    with visit(names.board_page(ANCHOR)) as page, page.context.browser.new_page() as unwatched:
        unwatched.goto(page.url)
        aside = script.rename(site / "aside")
        try:
            unwatched.select_option("#scene", "1")
            expect(unwatched.locator("#failure")).to_be_visible()
        finally:
            aside.rename(script)
        unwatched.get_by_role("button", name="Try again").click()
        expect(unwatched.locator("#one-scene table")).to_be_visible()
        expect(unwatched.locator("#failure")).to_be_hidden()


def test_a_name_leads_to_its_card_whose_command_can_be_copied(board):
    board.context.grant_permissions(["clipboard-read", "clipboard-write"])
    codecs(board).nth(3).click()
    card = board.locator(".card:target")
    expect(card.locator("h3")).to_contain_text("fields")
    card.get_by_role("button", name="Copy the command").click()
    expect(card.locator(".copy")).to_have_text("Copied")
    assert board.evaluate("navigator.clipboard.readText()").split() == ANCHOR.command
