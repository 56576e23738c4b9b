"""The site in Chromium, from file://. Any console error or outside request fails a test."""

import shutil
from contextlib import contextmanager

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
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")

ANCHOR = make_result(encode_once_s=0.5)
RANKED = ["big-net", "slow-net", "small-net", "jpeg2000", "jpeg"]
AWKWARD = [make_result(name, dataset="odd", fingerprint="f2") for name in AWKWARD_NAMES]
BROKEN = fail_scene(make_result(scenes=1, dataset="broken", fingerprint="f3"), "scene 0")
RADAR = [sar_result("net"), as_filter(sar_result(AWKWARD_NAMES[0], enl=9, rates=[1]))]
NOISY = [noisy_result("jpeg2000", loss, bit_errors=rate) for loss, rate in [(0, 0), (7, 1e-5)]]
SCIENCE = with_science(make_result(dataset="crops", fingerprint="f4"))
CROPS = SCIENCE, make_result("no-science", 0.5, dataset="crops", fingerprint="f4")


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
    write_results(folder, *shown, *nets[1:], jpeg, *AWKWARD[1:], BROKEN, *radar, *NOISY, *CROPS)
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
    expect(codecs(board)).to_have_text(sorted(RANKED))
    for order in ["slow-net", "small-net", "big-net"], ["big-net", "small-net", "slow-net"]:
        board.locator("#cost").get_by_role("button", name="MACCs").first.click()
        expect(codecs(board, "cost")).to_have_text([*order, "jpeg2000", "jpeg"])


def test_the_filter_and_the_legend_choose_codecs(board):
    board.fill("#filter", "JPEG, big")
    expect(codecs(board)).to_have_text(["big-net", "jpeg2000", "jpeg"])
    board.locator("#quality").get_by_label("big-net").uncheck()
    expect(board.locator("#by-band").get_by_label("big-net")).not_to_be_checked()
    assert traces(board, "curves").keys() == {"jpeg2000", "jpeg", "BPG (quoted)"}
    board.fill("#filter", "nothing")
    expect(board.locator("#no-match")).to_have_text("No codec matches the filter.")


def test_curves_follow_the_metric_and_the_scene(board):
    board.select_option("#metric", label="Spectral angle")
    expect(board.locator("#quality table:visible .groups")).to_contain_text("Spectral angle")
    means = [point.value for point in mean_curve(ANCHOR, "spectral_angle")]
    assert traces(board, "curves")["jpeg2000"]["y"] == pytest.approx(means)
    board.select_option("#metric", label="PSNR")
    expect(board.locator("#curves .legendtext")).to_have_text("BPG (quoted)")
    board.select_option("#scene", label="scene 2")
    expect(board.locator("#curves .legendtext")).to_have_count(0)
    scene = [psnr_at(rate, scene=2) for rate in RATES]
    assert traces(board, "curves")["jpeg2000"]["y"] == pytest.approx(scene)
    board.select_option("#band-setting", "2 bps")
    assert traces(board, "bands")["jpeg2000"]["y"] == pytest.approx(ANCHOR.rows[-1].band_rmse)


def test_the_pareto_front_by_relative_time_and_by_whole_counts_of_maccs(board):
    front = traces(board, "gain")["Pareto front"]
    assert front["x"] == pytest.approx([0.2, 1, 4, 10])
    assert front["y"] == pytest.approx([psnr_at(1, size) - 50 for size in (1.5, 1, 0.9, 0.6)])
    board.select_option("#cost-axis", label="Encoder MACCs")
    assert traces(board, "gain")["Pareto front"]["x"] == [4, 50]
    expect(board.locator("#gain-absent")).to_contain_text("its count is partial: slow-net")
    expect(board.locator("#gain-absent")).to_contain_text("no figure for MACCs: jpeg2000, jpeg")


def test_the_slider_zoom_and_pan(board):
    stage = board.locator(".stage").first
    stage.scroll_into_view_if_needed()
    box = stage.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    drag(board, (x, y), (x - box["width"] / 4, y))
    expect(board.locator(".before")).to_have_css("clip-path", "inset(0px 75% 0px 0px)")
    board.press("#divider", "ArrowRight")
    expect(board.locator("#divider")).to_have_value("26")

    board.fill("#zoom", "4")
    left = board.locator("#original").bounding_box()["x"]
    drag(board, (x + 60, y), (x + 100, y))
    for picture in "#original", "#reconstruction":
        assert board.locator(picture).bounding_box()["x"] == pytest.approx(left + 40, abs=1)

    first = board.get_attribute("#reconstruction", "src")
    board.select_option("#compare-codec", label="jpeg2000")
    board.select_option("#compare-setting", "2 bps")
    expect(board.locator("#compare-figures")).to_have_text("jpeg2000 at 2.000 bps, PSNR 54.00")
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


@pytest.mark.parametrize(
    "name",
    ["index.html", "codec-big-net.html", "dataset-fields.html", names.board_page(AWKWARD[0])],
)
def test_every_kind_of_page_fits_a_phone(visit, name):
    with visit(name, viewport={"width": 360, "height": 740}, color_scheme="dark") as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_sar_board_follows_the_chosen_rate(visit):
    with visit(names.board_page(RADAR[0])) as page:
        expect(page.locator("#ranking")).to_have_count(0)
        expect(page.locator("#despeckling table:visible")).to_contain_text("0.250")
        expect(page.locator("#gallery figcaption")).to_have_text(
            ["speckled input", "net at 0.250 bps"]
        )
        page.select_option("#rate", "1.0")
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
        line = traces(page, "link-chart")["jpeg2000"]
        assert (line["x"], line["y"]) == (["0", "1e-5"], [51, 44])
        page.select_option("#link-trial", "worst")
        assert traces(page, "link-chart")["jpeg2000"]["y"] == [46, 39]
        expect(page.locator("#link table:visible .figure")).to_have_text(["51.00", "44.00"])


def test_the_science_is_drawn_beside_the_original(visit):
    with visit(names.board_page(SCIENCE)) as page:
        page.wait_for_selector("#science-0 .scatterlayer .trace")
        drawn = traces(page, "science-0")
        assert drawn["jpeg2000"]["y"] == pytest.approx([psnr_at(r, scene=1) / 100 for r in RATES])
        assert set(drawn["original"]["y"]) == {0.53}
        expect(page.locator("#science .legend label")).to_have_text(["jpeg2000"])
