"""The report's map in a real browser."""

import base64
import io
import re

import geopandas
import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from PIL import Image

from synthetic import DENS, ORIGIN, SIDE, UTM
from tests.browsing import (
    DESKTOP,
    choose,
    drawn,
    is_on_screen,
    number,
    on_each_device,
    on_screen,
    opened,
    pin,
    readout,
    settle,
)
from tests.reports import NAME


@pytest.fixture
def out(reports):
    return reports("periods")


def sampled(raster, place):
    with rasterio.open(raster) as file:
        return dict(zip(file.descriptions, next(file.sample([place])), strict=True))


def assert_as_in(raster, place, found):
    """To the half percent that the page stores, and the three figures that it prints."""
    expected = sampled(raster, place)
    assert max(expected, key=expected.get) in found
    for name, text in found.items():
        if text in ("absent", "≈ 0"):
            assert expected[name] < 1e-5
        else:
            assert number(text) == pytest.approx(expected[name], rel=0.011)


def ticks(page):
    return list(map(number, page.locator("#map-legend .ticks span").all_text_contents()))


def relief_width(page):
    return page.locator(".leaflet-relief-pane img").bounding_box()["width"]


def shading_at(page, point):
    """The shading's red, green, blue and opacity at a point of the unit square."""
    picture, (x, y) = page.locator("img.cells"), on_screen(page, point)
    box, image = picture.bounding_box(), Image.open(io.BytesIO(base64.b64decode(picture.get_attribute("src")[22:])))
    column, row = image.width * (x - box["x"]) / box["width"], image.height * (y - box["y"]) / box["height"]
    return image.getpixel((min(max(int(column), 0), image.width - 1), min(max(int(row), 0), image.height - 1)))


@on_each_device
def test_every_control_changes_the_map(browser, out, device):
    with opened(browser, out / "report.html", **device) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == device["viewport"]["width"]
        page.locator("#map-view").scroll_into_view_if_needed()
        used = set()

        def change(name, act, *arguments):
            page.locator("#map-view").scroll_into_view_if_needed()
            before = drawn(page)
            act(*arguments)
            settle(page)
            assert drawn(page) != before, name
            used.add(name)

        choose(page, model="alone")
        for name, label in (("model", "all"), ("period", "summer"), ("pack", NAME), ("pack", "All packs")):
            change(name, lambda name=name, label=label: choose(page, **{name: label}))
        for label in ("Scent", "Meetings", "None", "Use"):
            change("shading", lambda label=label: choose(page, shading=label))
        for name in page.eval_on_selector_all("[type=checkbox]", "boxes => boxes.map((box) => box.name)"):
            change(name, page.click, f"[name={name}]")
        change("scenario", lambda: choose(page, scenario="loss"))
        for moment in ("before", "after", "change"):
            change("moment", page.check, f"[value={moment}]")
        assert used == set(page.eval_on_selector_all("form :is(input, select)", "all => all.map((each) => each.name)"))
        assert used > {"fixes", "dens", "core", "whole", "borders"}

        relief = page.locator(".leaflet-relief-pane img")
        whole = relief.bounding_box()["width"]
        for button, factor in (("Zoom in", 2), ("Show the whole area", 1), ("Zoom out", 0.5)):
            page.get_by_role("button", name=button).click()
            page.wait_for_function(
                "(width) => Math.abs(document.querySelector('.leaflet-relief-pane img').width - width) < 4",
                arg=factor * whole,
            )
            settle(page)
        box = relief.bounding_box()
        page.mouse.move(x := box["x"] + box["width"] / 2, y := box["y"] + box["height"] / 2)
        page.mouse.down()
        page.mouse.move(x + 50, y, steps=3)
        assert relief.bounding_box()["x"] == pytest.approx(box["x"] + 50, abs=20)


@on_each_device
def test_the_map_reads_what_the_rasters_hold(browser, out, device):
    points = iter(np.random.default_rng(0).uniform(0.2, 0.8, (20, 2)))
    with opened(browser, out / "report.html", **device) as page:
        for model, period in (("alone", "winter"), ("all", "winter"), ("all", "summer")):
            choose(page, model=model, period=period)
            assert page.inner_text("#map-subject") == f"Model “{model}”, {period}"
            for _ in range(2):
                place, rows = pin(page, next(points))
                assert_as_in(out / model / period / "density.tif", place, {name: rows[name][0] for name in rows})
        choose(page, shading="Scent")
        assert_as_in(out / "all/summer/maps/scent.tif", place, {"scent": page.inner_text("#map-field").split()[-1]})
        choose(page, scenario="loss")
        place, rows = pin(page, DENS["Beech"] + np.array([0.003, 0.003]))
        assert rows["Beech"][1] == "absent"
        for column, raster in enumerate(("before.tif", "after.tif")):
            assert_as_in(out / "loss" / raster, place, {name: cells[column] for name, cells in rows.items()})


@on_each_device
def test_a_pin_has_its_degrees_and_stays_in_place_and_in_view(browser, out, device):
    with opened(browser, out / "report.html", **device) as page:
        choose(page, model="all", period="winter")
        place, _ = pin(page, (0.45, 0.42))
        assert all(is_on_screen(page, part) for part in (".pin", "#map-readout"))
        north, west = map(float, re.fullmatch(r"(\S+)° N, (\S+)° W", page.inner_text("#map-degrees")).groups())
        back = pyproj.Transformer.from_crs(4326, UTM, always_xy=True).transform(-west, north)
        assert back == pytest.approx(place, abs=1.5)

        page.mouse.move(*on_screen(page, (0.7, 0.7)))
        page.get_by_role("button", name="Zoom in").click()
        choose(page, model="alone", period="summer")
        page.locator("[name=period]").evaluate("(menu) => menu.scrollIntoView()")
        still, rows = readout(page)
        assert (still.tolist(), is_on_screen(page, "#map-readout")) == (place.tolist(), True)
        assert_as_in(out / "alone/summer/density.tif", place, {name: rows[name][0] for name in rows})
        mark = page.locator(".pin").bounding_box()
        assert (mark["x"] + 8, mark["y"] + 8) == pytest.approx(on_screen(page, (place - ORIGIN) / SIDE), abs=2)

        page.get_by_role("button", name="Unpin").press("Space")
        assert page.locator(".pin").count() == 0


@on_each_device
def test_change_is_that_of_the_raster(browser, out, device):
    with rasterio.open(out / "loss/difference.tif") as raster:
        bands, grid = dict(zip(raster.descriptions, raster.read(), strict=True)), raster.transform
    with opened(browser, out / "report.html", **device) as page:
        choose(page, scenario="loss")
        assert "Beech (removed)" in page.inner_text("#map-legend")
        assert "Beech (removed)" in page.locator(".pack-name").all_text_contents()
        for name, band in {"All packs": bands[NAME] + bands["Cherry"], **bands}.items():
            choose(page, pack=name)
            limit = np.abs(band).max()
            assert ticks(page) == pytest.approx([-limit, 0, limit], rel=0.006)
            page.get_by_role("button", name="Show the whole area").click()
            lowest = page.locator(".spot", has_text="Largest loss").bounding_box()
            marked = np.array([lowest["x"], lowest["y"]]) - on_screen(page, (0, 0))
            place = ORIGIN + marked * (1, -1) * SIDE / relief_width(page)
            assert band[rasterio.transform.rowcol(grid, *place)] < 0.9 * band.min()
            for at in {band.argmin(), band.argmax() if band.max() > 0.1 * limit else band.argmin()}:
                row, column = np.unravel_index(at, band.shape)
                point = (np.array(grid @ (column + 0.5, row + 0.5)) - ORIGIN) / SIDE
                red, _, blue, opacity = shading_at(page, point)
                assert (red > blue, opacity > 200) == (band[row, column] < 0, True)  # a loss is orange
                if name in bands:
                    place, rows = pin(page, point)
                    expected = sampled(out / "loss/difference.tif", place)[name]
                    assert number(rows[name][2]) == pytest.approx(expected, abs=0.01 * limit)


def test_borders_and_meetings_name_their_pair_and_follow_the_pack(browser, out):
    maps = out / "all/summer/maps"
    borders = geopandas.read_file(maps / "field_maps.gpkg", layer="borders")
    pairs = [f"{row.pack} and {row.other}" for row in borders.itertuples()]
    with opened(browser, out / "report.html", **DESKTOP) as page:
        choose(page, model="all", period="summer")
        page.check("[name=borders]")
        settle(page)
        assert sorted(page.locator(".pair-name").all_text_contents()) == sorted(pairs)
        place, _ = pin(page, (0.55, 0.47))
        metres = borders.distance(shapely.Point(place))
        pair, said = re.fullmatch(r"The border of (.*) is (\d+) m away\.", page.inner_text("#map-border")).groups()
        assert (pair, int(said)) == (pairs[metres.argmin()], pytest.approx(metres.min(), abs=2))

        choose(page, pack="Cherry", shading="Meetings")
        own = [pair for pair in pairs if "Cherry" in pair]
        assert set(page.locator(".pair-name").all_text_contents()) == {*own, *(f"{pair} meet" for pair in own)}
        assert len(own) == 2 < len(pairs)
        assert_meetings_as_in(maps, page, "Cherry")


def assert_meetings_as_in(maps, page, pack):
    """Each is the product of two stored densities, and their sum is rounded once more."""
    rates = sampled(maps / "meetings.tif", readout(page)[0])
    expected = {name.replace(" & ", " and "): rate for name, rate in rates.items() if pack in name}
    found = dict(text.split(": ") for text in page.locator(".meeting").all_text_contents())
    assert {pair: number(text) for pair, text in found.items()} == pytest.approx(expected, rel=0.016)
    assert number(page.inner_text("#map-field").split()[-1]) == pytest.approx(sum(expected.values()), rel=0.021)


def test_periods_share_one_scale(browser, out):
    with opened(browser, out / "report.html", **DESKTOP) as page:
        choose(page, model="all")
        for choice in ({"shading": "Scent"}, {"shading": "Meetings"}, {"pack": "Cherry"}):
            choose(page, **choice, period="winter")
            scale, picture = ticks(page), page.get_attribute("img.cells", "src")
            choose(page, period="summer")
            assert ticks(page) == scale
            assert page.get_attribute("img.cells", "src") != picture


@on_each_device
def test_choosing_a_pack_goes_to_it(browser, reports, device):
    out = reports("many_in_groups")
    ranges = geopandas.read_file(out / "alone/ranges.gpkg")
    corners = (ranges[ranges["pack"] == "Animal 4"].total_bounds.reshape(2, 2) - ORIGIN) / SIDE
    with opened(browser, out / "report.html", **device) as page:
        whole = relief_width(page)
        choose(page, pack="Animal 4")
        view, ((left, bottom), (right, top)) = (
            page.locator("#map-view").bounding_box(),
            (on_screen(page, each) for each in corners),
        )
        assert view["x"] < left < right < view["x"] + view["width"]
        assert view["y"] < top < bottom < view["y"] + view["height"]
        assert max((right - left) / view["width"], (bottom - top) / view["height"]) > 0.6
        choose(page, pack="All packs")
        assert relief_width(page) == pytest.approx(whole, abs=2)


def test_the_map_opens_on_ranges_that_would_be_lost_in_the_study_area(browser, reports):
    with opened(browser, reports("in_a_corner") / "report.html", **DESKTOP) as page:
        view, close = page.locator("#map-view").bounding_box(), relief_width(page)
        for x, y in (on_screen(page, centre) for centre in ((0.2, 0.2), (0.3, 0.25))):
            assert 0 < x - view["x"] < view["width"]
            assert 0 < y - view["y"] < view["height"]
        page.get_by_role("button", name="Show the whole area").click()
        assert close > 2 * relief_width(page)


def test_an_analysis_offers_its_best_map_alone_with_the_field_maps_of_its_model(browser, reports):
    out = reports("analysed")
    with opened(browser, out / "report.html", **DESKTOP) as page:
        assert (page.locator("[name=model]").count(), page.inner_text("#map-subject")) == (0, "Best map")
        pin(page, (0.5, 0.47))
        choose(page, pack="Ash", shading="Meetings")
        assert_meetings_as_in(out / "ranges/maps", page, "Ash")


def test_the_keyboard_alone_chooses_moves_zooms_and_pins(browser, out):
    with opened(browser, out / "report.html", **DESKTOP) as page:

        def tab_to(selector):
            for _ in range(30):
                page.keyboard.press("Tab")
                if page.locator(f"{selector}:focus").count():
                    return
            pytest.fail(f"Tab does not reach {selector}")

        def metres_east(*keys):
            before = readout(page)[0][0]
            for key in keys:  # with no pause
                page.keyboard.press(key)
            return readout(page)[0][0] - before

        page.locator("nav [href='#map']").press("Enter")
        tab_to("[name=pack]")
        page.keyboard.press("ArrowDown")
        tab_to("[name=fixes]")
        page.keyboard.press("Space")
        settle(page)
        assert page.locator(".pack-name").all_text_contents() == [NAME]
        assert "Fix" in page.inner_text("#map-legend")
        tab_to("#map-view")
        assert page.is_visible("#map-cross")
        step = metres_east("ArrowRight")
        assert step == pytest.approx(40 * SIDE / relief_width(page), rel=0.02)
        assert metres_east(*["ArrowRight"] * 5) == pytest.approx(5 * step, rel=0.02)
        assert metres_east("+", "+", "ArrowLeft") == pytest.approx(-step / 4, rel=0.1)
        assert (metres_east("Enter", "ArrowLeft"), page.locator(".pin").count()) == (0, 1)
        assert metres_east("Escape") == pytest.approx(-step / 4, rel=0.1)
        tab_to("#zoom-out")
        width = relief_width(page)
        page.keyboard.press("Space")
        assert relief_width(page) == pytest.approx(width / 2, abs=2)
