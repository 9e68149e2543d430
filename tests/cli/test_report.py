"""The report's page, mostly in a real browser."""

import re
import shutil
import sys
from urllib.parse import unquote

import numpy as np
import pytest
from PIL import Image

import fem_territory as ft
from fem_territory.report.pictures.figures import image_address, with_pictures_within_budget
from fem_territory.report.wording.glossary import ENTRIES
from synthetic import DENS, fix_rows, on_map
from tests.browsing import DESKTOP, PHONE, is_on_screen, on_each_device, opened, pin
from tests.reports import KINDS, NAME
from tests.support import ROOT, launch, read_rows

_SIGNS = {
    "periods": "#periods",
    "one_pack": "#selects .chart",
    "many_in_groups": "#groups",
    "in_a_corner": "#map-legend:has-text('Beech'):not(:has-text('Cherry'))",
    "places_and_barriers": "main:has(#places) [name=barriers]",
    "analysed": "#field-maps",
}


@pytest.fixture
def out(reports):
    return reports("periods")


def unfold(page):
    page.evaluate("""async () => {
      for (const each of document.querySelectorAll("details")) each.open = true;
      for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
    }""")


@on_each_device
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_report_can_be_read_and_taken_from(browser, reports, kind, device):
    out = reports(kind)
    with opened(browser, out / "report.html", **device) as page:
        assert page.locator(_SIGNS[kind]).count() == 1
        assert pin(page, DENS["Ash"])[1]
        assert is_on_screen(page, "#map-readout")
        unfold(page)
        assert page.evaluate("document.documentElement.scrollWidth") == device["viewport"]["width"]

        scrolling = page.eval_on_selector_all(
            ".scroll:visible",
            """all => all.map((box) => [
              box.firstElementChild.offsetWidth > box.offsetWidth + 1,
              box.previousElementSibling.checkVisibility(),
            ])""",
        )
        assert all(is_cut == says_so for is_cut, says_so in scrolling)
        assert any(is_cut for is_cut, _ in scrolling) or device is DESKTOP
        scales = page.eval_on_selector_all(".chart img", "all => all.map((each) => each.width / each.naturalWidth)")
        assert min(scales, default=1) > 0.7  # their smallest letters are of 8 points

        links = "all => all.map((each) => each.querySelector('a.download')?.getAttribute('href') ?? each.innerText)"
        tables = [out / unquote(each) for each in page.eval_on_selector_all(".table", links)]
        assert len(tables) == page.locator("main table").count() - 1  # the map's readout
        assert all(path.suffix == ".csv" and read_rows(path) for path in tables)
        assert {out / "tables/home_ranges.csv", out / "tables/ranking.csv"} < set(tables)
        for path in (out / unquote(each) for each in page.eval_on_selector_all("figure", links)):
            assert path.is_file()
            assert path.suffix == ".pdf" or not path.with_suffix(".pdf").exists()


@on_each_device
def test_links_lead_to_the_glossary_and_to_files(browser, reports, device):
    out, meanings = reports("one_pack"), {entry.anchor: entry.meaning for entry in ENTRIES}
    with opened(browser, out / "report.html", **device) as page:
        anchors = set(page.eval_on_selector_all("a.term", "all => all.map((each) => each.hash.slice(1))"))
        entries = page.eval_on_selector_all(
            "#glossary div", "all => all.map((at) => [at.id, at.lastChild.textContent])"
        )
        assert len(anchors) > 10
        assert {(anchor, meanings[anchor]) for anchor in anchors} <= set(map(tuple, entries))
        page.locator("#where").get_by_role("link", name="50% range").click()
        assert is_on_screen(page, "#term-50-and-95-range")
        assert page.get_attribute("#selects figure a.download", "href") == "figures/selection.pdf"
        shown = read_rows(out / page.get_attribute("#data a.download", "href"))
        assert list(shown[0].values()) == ["Used", "40"]


def test_a_name_stays_text_and_no_other_script_runs(browser, out):
    with opened(browser, out / "report.html", **DESKTOP) as page:
        pin(page, DENS["Ash"])
        for part in ("#where", "[name=pack]", "#map-readout", "#map-legend", "#map-view", "#scenario-1", "#model-1"):
            assert NAME in page.text_content(part)
        assert (page.locator("b").count(), page.locator("script").count()) == (0, 3)
    assert NAME not in (out / "report.html").read_text()
    page = browser.new_page()
    page.goto((out / "report.html").as_uri())
    blocked = page.evaluate("""() => new Promise((done) => {
      document.addEventListener("securitypolicyviolation", (event) => done([event.violatedDirective, document.title]));
      document.body.append(Object.assign(document.createElement("script"), { text: "document.title = 'ran'" }));
    })""")
    assert blocked[0].startswith("script-src") and blocked[1] != "ran"
    page.close()


def test_still_maps_stand_in_without_scripts_and_print_has_every_table(browser, out):
    def shown(page):
        return page.is_visible("#explorer"), page.locator("#map .still img:visible").count()

    with opened(browser, out / "report.html", java_script_enabled=False, **PHONE) as page:
        assert shown(page) == (False, 2)
    with opened(browser, out / "report.html", viewport={"width": 700, "height": 1000}) as page:
        assert shown(page) == (True, 0)
        tables = page.locator("main .table table")
        assert page.locator("main .table table:visible").count() < tables.count()
        page.emulate_media(media="print")
        assert all(tables.evaluate_all("all => all.map((each) => each.checkVisibility())"))
        assert shown(page) == (False, 2)
        assert page.evaluate("document.documentElement.scrollWidth") == 700


def test_answers_come_first_and_nothing_is_shown_twice(out):
    text = (out / "report.html").read_text()
    sections = re.findall(r'<section id="(.*?)"', text)
    assert sections[:7] == ["overview", "map", "where", "selects", "avoidance", "prediction", "distrust"]
    for found in (re.findall(r'<img[^>]* src="(.*?)"', text), re.findall("<dt>(.*?)</dt>", text)):
        assert len(found) == len(set(found)) > 5
    assert re.search("<h1>Territories of .*, Beech and Cherry</h1>", text)
    homes = {(row["pack"], row["lives_in"]) for row in read_rows(out / "tables/home_ranges.csv")}
    assert homes == {(NAME, "south-west"), ("Beech", "south-east"), ("Cherry", "north")}
    assert all(row["overlaps_most_with"] != row["pack"] for row in read_rows(out / "tables/home_ranges.csv"))


def test_many_pictures_shrink_to_fit_the_page():
    noise = Image.fromarray(np.random.default_rng(0).integers(0, 255, (700, 700, 3), np.uint8))
    body = f'<img src="{image_address(noise)}">'
    assert with_pictures_within_budget([body] * 2) == [body] * 2
    assert 12 * len(body) > 10e6 > 5e6 > sum(map(len, with_pictures_within_budget([body] * 12))) > 1e6


def test_the_wheel_writes_the_same_report_away_from_the_source(out, tmp_path, full_pictures):
    out = shutil.copytree(out, tmp_path / "first")
    ft.write_report(out)
    pip = sys.executable, "-m", "pip"
    assert launch(*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, ROOT).returncode == 0
    assert launch(*pip, "install", "--no-deps", "--target", tmp_path / "site", *tmp_path.glob("*.whl")).returncode == 0
    (shutil.copytree(out, tmp_path / "out") / "report.html").unlink()
    script = "import fem_territory as ft; ft.write_report('../out'); print(ft.__file__)"
    assert launch(sys.executable, "-c", script, cwd=tmp_path / "site").stdout.startswith(str(tmp_path))
    assert (tmp_path / "out/report.html").read_bytes() == (out / "report.html").read_bytes()


def test_the_methods_cite_what_was_run_and_no_more(out):
    methods, bibtex = ((out / name).read_text() for name in ("methods.txt", "references.bib"))
    assert "120 fixes of 3 packs" in methods
    assert not re.search("held-out|Territoriality|CLIC|bowl|group", methods)
    entries = re.findall(r"author = \{(\w+),.*?year = \{(\d+)\}", bibtex, re.DOTALL)
    cited = re.findall(r"(\w+)(?: et al\.| and \w+)? (\d{4})\)", methods)
    assert sorted(set(cited)) == sorted(entries) != []


def test_the_copy_to_share_holds_no_fix_no_den_and_no_fine_map(browser, cli, out):
    assert "is in metres: give at least" in cli("report", out, "--share", "--cell-size", 2).err
    assert cli("report", out, "--share", "--cell-size", 2000).code == 0
    text = (path := out / "report-to-share.html").read_text()
    words = re.sub(r'"data:.*?"|<script>.*?</script>', "", text, flags=re.DOTALL).replace(",", "")
    for x, y in [*on_map(list(DENS.values())), *(row[1:] for row in fix_rows(20, 0))]:
        assert not (str(round(x)) in words and str(round(y)) in words)
    with opened(browser, path, java_script_enabled=False, **PHONE) as page:
        assert page.locator("script, b, a:not([href^='#'])").count() == 0
        assert page.locator("#outlines .pack:visible").count() == 6
        assert NAME in page.locator("#outlines text").all_text_contents()
        assert page.evaluate("document.documentElement.scrollWidth") == 390


@pytest.mark.parametrize(
    ("flags", "words"), [((), "analyse"), (("--cell-size", 9), "--share"), (("--share", "--cell-size", 0), "above 0")]
)
def test_a_report_that_cannot_be_written_says_why(cli, tmp_path, flags, words):
    done = cli("report", tmp_path, *flags)
    assert (done.code, words in done.err) == (2, True)
