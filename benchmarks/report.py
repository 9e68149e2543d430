"""The report of a large study: its size, and how soon its map can be used in Chromium."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import sync_playwright

import fem_territory as ft
from synthetic.ranges import crescent, neighbours, write_tracks

from .measure import Row, beside_the_data

_WOLVES = """
[landscape]
dem = "{data}/Elevation2.tif"
[fixes]
file = "{data}/wolfGPS.csv.gz"
pack = "PACK"
x = "X_COORD1"
y = "Y_COORD1"
crs = "EPSG:26911"
time = ["DATE", "HOUR"]
outside = "drop"
[scenarios.no_ranch]
remove = ["Ranch"]
"""


def opening(title: str, report: Path) -> Iterator[Row]:
    yield Row(f"The report of {title}", report.stat().st_size / 1e6, "MB", most=15)
    tries = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for _ in range(3):
            page = browser.new_page()
            tools = page.context.new_cdp_session(page)
            tools.send("Performance.enable")
            start = time.perf_counter()
            page.goto(report.as_uri())
            page.wait_for_selector("#explorer[aria-busy=false]")
            page.hover("#map-view")
            page.wait_for_selector("#map-place")
            seconds = time.perf_counter() - start
            metrics = {each["name"]: each["value"] for each in tools.send("Performance.getMetrics")["metrics"]}
            tries.append((seconds, metrics["ProcessTime"]))
            page.close()
    seconds, processor_seconds = map(min, zip(*tries, strict=True))
    yield Row("From opening it to reading a place", seconds, "s", most=3)
    yield Row("The page's processor time", processor_seconds, "s")


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if data := beside_the_data("data/banff_wolves"):
            (study := folder / "wolves.toml").write_text(_WOLVES.format(data=data.resolve().as_posix()))
            ft.analyse(study, output=folder / "wolves")
            yield from opening("48,589 rows of Banff wolves, with a scenario", folder / "wolves/report.html")
        fixes = write_tracks(folder / "fixes.csv", neighbours(crescent, 0, 64, 200))
        ft.analyse(fixes, output=folder / "packs", crs="EPSG:32612")
        yield from opening("64 simulated packs", folder / "packs/report.html")
