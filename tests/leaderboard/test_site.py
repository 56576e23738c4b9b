import csv
import hashlib
import math
import re
import shlex
from pathlib import Path

import pytest
from lxml import html

from harness_leaderboard import ResultError, compare, mean_curve, read_results
from harness_leaderboard.site import build_site, names
from harness_leaderboard.site.folder import MANIFEST, publish
from tests.leaderboard.generated import (
    AWKWARD_NAMES,
    fail_scene,
    make_result,
    with_previews,
    write_results,
)


def build(tmp_path, *results):
    return build_site([write_results(tmp_path / "in", *results)], tmp_path / "site").parent


def page(path):
    return html.fromstring(path.read_bytes())


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_the_manual_is_linked_only_if_its_address_is_given(tmp_path):
    def links(manual):
        front = build_site([write_results(tmp_path, make_result())], tmp_path / "s", manual=manual)
        return {link for link in page(front).xpath("//a/@href") if "/" in link}

    pages = {f"../docs/{name}.html" for name in ("index", "tutorial", "claims")}
    assert links("../docs/") - links(None) == pages


def test_site_tables_and_result_files_agree(tmp_path):
    anchor, rival = make_result(), make_result("rival", [0.5, 0.7, 0.75])
    site = build(tmp_path, anchor, rival)
    board = page(site / names.board_page(anchor))
    downloads = site / "downloads" / names.board_name(anchor)
    comparison = compare(rival, anchor)

    shown = board.xpath("//*[@id='ranking']//tbody/tr[1]/td[@data-value]")[2]
    with (downloads / "ranking.csv").open(encoding="utf-8") as file:
        listed = next(csv.DictReader(file))["BD-rate (%): PSNR"]
    assert float(shown.get("data-value")) == float(listed) == comparison.bd_rate
    printed = shown.text_content().replace("\N{MINUS SIGN}", "-").split()
    assert printed == ["-35.0", "[-60.8,", "+7.8]"]
    assert "$-$35.0" in (downloads / "ranking.tex").read_text()

    gains = board.xpath("//*[@id='scenes']//tbody/tr[1]/td/@data-value")[1:]
    assert list(map(float, gains)) == pytest.approx([-4 * math.log2(s) for s in (0.5, 0.7, 0.75)])
    versus = board.xpath("//*[@id='head-to-head']//tbody/tr[1]/td/@data-value")[2]
    assert float(versus) == pytest.approx(comparison.bd_quality)

    qualities = board.xpath("//*[@data-metric='psnr']//tbody/tr[1]/td/@data-value")[1:]
    assert list(map(float, qualities)) == [point.value for point in mean_curve(rival)]
    assert read_results([downloads]) == [anchor, rival]


def test_every_link_leads_to_a_file_of_the_site(tmp_path):
    clashing = ["a", "A", "a:b", "a+b", "../a", "index", "中"]
    site = build(tmp_path, *(make_result(name, dataset="../index") for name in clashing))
    assert len(list(site.glob("codec-*.html"))) == len(clashing)
    for path in site.glob("*.html"):
        for *_, link, _ in page(path).iterlinks():
            assert (site / (re.split("[#?]", link)[0] or path.name)).is_file(), link


def test_users_text_stays_text(tmp_path):
    results = [make_result(name, dataset=AWKWARD_NAMES[0]) for name in AWKWARD_NAMES]
    site = build(tmp_path, *results)
    for result in results:
        codec = page(site / names.codec_page(result.codec.spec))
        assert codec.find(".//h1").text_content() == result.codec.spec
        assert shlex.split(codec.find(".//pre").text_content()) == result.command
    for path in site.glob("*.html"):
        assert not page(path).xpath("//script[not(@src)] | //*[@onerror]")


def test_a_card_is_markdown_without_images_or_scripts(tmp_path):
    result = make_result()
    card = "# Use\n\n**Sum.**\n\n| a |\n|---|\n| 1 |\n\n"
    card += "- `x`\n\n![a](https://example.org/a.png) [b](javascript:alert(1)) <b>c</b>"
    result = result.model_copy(update={"codec": result.codec.model_copy(update={"card": card})})
    (prose,) = page(build(tmp_path, result) / "codec-jpeg2000.html").find_class("prose")
    assert prose.findtext("ul/li/code") == "x"
    assert (prose.findtext("h4"), prose.findtext("p/strong")) == ("Use", "Sum.")
    assert prose.findtext("table/tbody/tr/td") == "1"
    assert not prose.xpath(".//img | .//b | .//a[starts-with(@href, 'javascript')]")


def test_caveats_are_marked_on_the_board(tmp_path):
    result = fail_scene(make_result(missed=True, seen_in_training=True), "scene 0")
    simulated = result.dataset.model_copy(update={"simulated": True})
    site = build(tmp_path, result.model_copy(update={"dataset": simulated}))
    badges = {badge.text for badge in page(site / names.board_page(result)).find_class("badge")}
    assert badges >= {"missed rate", "failed scenes", "seen in training", "simulated data"}
    assert "crashed" in (site / "codec-jpeg2000.html").read_text("utf-8")


def test_the_readers_warnings_are_on_the_datasets_page_once_each(tmp_path):
    result = make_result()
    scenes = [s.model_copy(update={"warnings": ["<b>A guess."]}) for s in result.dataset.scenes[:2]]
    dataset = result.dataset.model_copy(update={"scenes": scenes + result.dataset.scenes[2:]})
    dataset = dataset.model_copy(update={"warnings": ["Mixed."]})
    site = build(tmp_path, result.model_copy(update={"dataset": dataset}), make_result("old"))
    warnings = page(site / "dataset-fields.html").xpath("//*[@class='warnings']/li")
    assert [w.text_content() for w in warnings] == ["Mixed.", "<b>A guess. (scene 0, scene 1)"]


def test_only_previews_that_a_result_names_are_published(tmp_path):
    folder = tmp_path / "in" / "previews"
    result = with_previews(make_result(), folder)
    missing, link, *named = sorted(folder.iterdir())
    missing.rename(folder / "private.png")
    link.unlink()
    link.symlink_to(folder / "private.png")
    published = contents(build(tmp_path, result) / "previews")
    assert published == {path.name: path.read_bytes() for path in named}


def test_a_bad_result_leaves_the_previous_site_whole(tmp_path):
    before = contents(build(tmp_path, make_result()))
    assert contents(build(tmp_path, make_result())) == before
    (tmp_path / "in" / "bad.json").write_text("{")
    with pytest.raises(ResultError, match=r"bad\.json"):
        build(tmp_path, make_result(), make_result("new"))
    assert contents(tmp_path / "site") == before


OLD = {"index.html": b"old", "a/stale.js": b"stale"}
NEW = {"index.html": b"new", "b/fresh.js": b"fresh"}


def without_manifest(folder):
    return {name: content for name, content in contents(folder).items() if name != MANIFEST}


def test_a_build_removes_its_own_stale_files_and_nothing_else(tmp_path):
    publish([*OLD.items(), ("edited.html", b"ours"), ("c/stale.js", b"")], tmp_path)
    users = {"CNAME": b"host", "a/notes.txt": b"mine", "edited.html": b"mine now"}
    for name, content in users.items():
        (tmp_path / name).write_bytes(content)
    publish(NEW.items(), tmp_path)
    assert without_manifest(tmp_path) == NEW | users
    assert not (tmp_path / "c").exists()


def test_a_users_file_is_never_overwritten(tmp_path):
    (tmp_path / "index.html").write_bytes(b"home page")
    with pytest.raises(FileExistsError, match=r"index\.html is not from an earlier build"):
        publish(NEW.items(), tmp_path)
    assert contents(tmp_path) == {"index.html": b"home page"}


def test_a_manifest_cannot_reach_outside_the_site(tmp_path):
    publish(OLD.items(), tmp_path / "site")
    (tmp_path / "thesis").write_bytes(b"")
    with (tmp_path / "site" / MANIFEST).open("a") as manifest:
        for name in "../thesis", tmp_path / "thesis":
            print(f"{hashlib.sha256().hexdigest()}  {name}", file=manifest)
    publish(NEW.items(), tmp_path / "site")
    assert (tmp_path / "thesis").exists()


@pytest.mark.parametrize("failing_move", range(1, 8))
def test_a_failure_at_any_step_of_the_swap_is_undone(tmp_path, monkeypatch, failing_move):
    publish(OLD.items(), tmp_path)
    replace, moves = Path.replace, iter(range(1, 99))

    def unreliable(source, target):
        if next(moves) == failing_move:
            raise OSError(28, "No space left on device")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", unreliable)
    with pytest.raises(OSError, match="No space"):
        publish(NEW.items(), tmp_path)
    assert without_manifest(tmp_path) == OLD
    publish(NEW.items(), tmp_path)
    assert without_manifest(tmp_path) == NEW
