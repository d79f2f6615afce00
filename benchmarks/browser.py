"""How fast the app answers, in headless Chromium at 1366 × 768: python benchmarks/browser.py

The maps are Voronoi cells with about 30 vertices each, fitted with BYM2 and few draws. With --keep FOLDER, their
projects are kept for the next run. "CPU" is that of the page's own thread unless a row says otherwise; unlike wall
time, it changes little on a busy machine. Each figure is a median.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import psutil
import shapely
from playwright.sync_api import expect
from problems import header, row

import spatialapp as sa

sys.path.insert(0, str(Path(__file__).parent.parent))

from tests.layouts.browser import FIGURES, choose, click, go, open_page, point_of, printed, running, type_in

# Resolves, a frame after every figure has repainted and the table has marked a row, to the time since the click.
HIGHLIGHT = f"""() => {{
    const figures = ["map", "scatter"].flatMap({FIGURES}).filter((view) => view.is_displayed)
    const table = [...Bokeh.index.all_views()].map((view) => view.shadow_el?.querySelector(".areas")).find(Boolean)
    window.highlighted = new Promise((resolve, reject) => addEventListener("pointerup", (event) => {{
        setTimeout(() => reject(new Error("A view never showed the click")), 20000)
        const before = figures.map((view) => view._render_count), marked = table.querySelector(".selected")?.innerText
        const done = () => figures.every((view, k) => view._render_count > before[k])
            && (table.querySelector(".selected")?.innerText ?? marked) != marked
        const check = () => requestAnimationFrame(done() ? () => resolve(performance.now() - event.timeStamp) : check)
        check()
    }}, {{once: true, capture: true}}))
}}"""
FRAME = "new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)))"
PAINTS = f"({FIGURES})('map')[0]._render_count"


def voronoi_map(areas):
    """Cells with wavy borders over 600 by 400 km, with counts whose risk is smooth."""
    rng = np.random.default_rng(0)
    frame = shapely.box(0, 0, 6e5, 4e5)
    points = rng.uniform(size=(areas, 2)) * [6e5, 4e5]
    width = (frame.area / areas) ** 0.5
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points), extend_to=frame, ordered=True))
    cells = shapely.segmentize(shapely.intersection(cells, frame), width / 6.5)
    cells = shapely.transform(cells, lambda xy: np.round(xy + 0.03 * width * np.sin(9 * xy[:, ::-1] / width), 2))
    x = rng.normal(size=areas)
    expected = rng.gamma(3, 4, areas)
    risk = np.exp(0.15 * x + 0.3 * np.sin(points / [4e4, 6e4]).prod(axis=1) + rng.normal(0, 0.1, areas))
    table = {"id": [f"A{k:05}" for k in range(areas)], "cases": rng.poisson(expected * risk), "expected": expected}
    return gpd.GeoDataFrame(table | {"x": x}, geometry=cells, crs=27700)


def project(folder, areas):
    if not (path := folder / f"{areas}.spatialapp").exists():
        study = sa.load(voronoi_map(areas), id="id")
        sa.fit(study, "cases ~ x + bym2()", expected="expected", chains=2, draws=100).save(path)
    return path


def cpu_of(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes if process.is_running())


class Meter:
    """Reads the page's CPU time and the bytes that it has received."""

    def __init__(self, page):
        self.page = page
        self.received = 0
        self._tools = page.context.new_cdp_session(page)
        self._tools.send("Performance.enable", {"timeDomain": "threadTicks"})
        page.on("websocket", lambda socket: socket.on("framereceived", self._count))

    def _count(self, frame):
        self.received += len(frame)

    def read(self):
        metrics = {each["name"]: each["value"] for each in self._tools.send("Performance.getMetrics")["metrics"]}
        return np.array([1000 * metrics["TaskDuration"], 1000 * time.perf_counter(), self.received])

    def of(self, action, *arguments):
        """CPU ms, wall ms and bytes, and what the action returns."""
        before = self.read()
        result = action(*arguments)
        return *(self.read() - before), result or 0


def first_paint(meter, server, url):
    """CPU seconds of the app, of the page's own thread, and of all Chromium's processes."""

    def chromium():
        return cpu_of(each for each in psutil.Process().children(recursive=True) if "chrom" in each.name())

    page = meter.page
    before = chromium()
    page.goto(url)
    page.get_by_text("Sudden infant deaths").wait_for()
    page.evaluate(FRAME)
    return cpu_of([server, *server.children(recursive=True)]), meter.read()[0] / 1000, chromium() - before


def highlight(meter, area):
    page = meter.page
    page.mouse.move(*point_of(page, area))
    page.wait_for_timeout(700)
    page.evaluate(HIGHLIGHT)
    page.mouse.down()
    cpu, _, _, wall = meter.of(lambda: page.mouse.up() or page.evaluate("window.highlighted"))
    return cpu, wall


def recolour(page, title):
    page.get_by_role("combobox", name="Map 1").click()
    painted = page.evaluate(PAINTS)
    page.locator(".MuiMenuItem-root").get_by_text(title, exact=True).click()
    page.get_by_role("application", name=f"Map: {title}.").first.wait_for()
    page.wait_for_function(f"{PAINTS} > {painted}")


def pan(meter):
    """The cost of each step of a drag, and of drawing the map again when it is let go."""
    page = meter.page
    (x, y) = point_of(meter.page, 0)
    page.wait_for_timeout(1500)
    page.mouse.move(x, y)
    page.mouse.down()
    steps = [meter.of(lambda k: page.mouse.move(x + 3 * k, y + k) or page.evaluate(FRAME), k) for k in range(1, 21)]
    painted = page.evaluate(PAINTS)
    end = meter.of(lambda: page.mouse.up() or not page.wait_for_function(f"{PAINTS} > {painted}"))
    return np.median(steps, axis=0), end


def reopen(page, url, path):
    expect(page.locator(".autosave")).to_contain_text("Off")
    page.evaluate("sessionStorage.clear()")  # or the tab would get its analysis back
    page.goto("about:blank")
    page.goto(url)
    page.get_by_text("Open by path").click()
    type_in(page, "Path of the file", str(path.absolute()))
    choose(page, "Open as", "Project")
    click(page, "Open")
    page.get_by_role("combobox", name="Show").wait_for()


def on_a_map(meter, path, maps):
    page = meter.page
    choose(page, "Show", maps)
    page.wait_for_function(f"({FIGURES})('map').filter((v) => v.is_displayed).length == {1 if 'One' in maps else 4}")
    page.wait_for_timeout(8000)
    clicks = np.median([highlight(meter, area) for area in range(100, 109)], axis=0)
    titles = "Pearson residual", "BYM2 effect", "Leave-one-out relative risk"
    colours = np.median([meter.of(recolour, page, title) for title in titles], axis=0)
    step, end = pan(meter)
    times = (f"{cpu:,.0f} ({wall:,.0f})" for cpu, wall, *_ in (clicks, step, end, colours))
    row(f"{int(path.stem):,}", maps, *times, f"{colours[2] / 1000:,.0f}")


def changing_step(meter):
    """Between two steps that have been opened before, which takes an answer from the server."""
    return np.median([meter.of(go, meter.page, step) for step in ["Compare", "Fit"] * 5][2:], axis=0)


def while_fitting(meter):
    page = meter.page
    idle = changing_step(meter)
    go(page, "Model")
    click(page, "Fit this model")
    expect(page.get_by_text("Warming up")).to_be_visible()
    busy = changing_step(meter)
    expect(page.locator(".rail")).to_contain_text("1 running")
    click(page, "Cancel")
    print(f"\nA change of step takes {idle[1]:,.0f} ms of wall time, and {busy[1]:,.0f} ms while this map is fitted.")


def main(folder, sizes):
    os.environ["SPATIALAPP_AUTOSAVE"] = "off"
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    paths = [project(folder, areas) for areas in sizes]
    launches = []
    log = folder / "log.txt"
    for last in (False, False, True):
        with open_page() as page, running([sys.executable, "-m", "spatialapp", "--no-browser"], log) as server:
            meter = Meter(page)
            url = printed(server, log, r"http://127\.0\.0\.1:\d+/\w+/")
            launches.append(first_paint(meter, server, url))
            if not last:
                continue
            own, thread, browser = np.median(launches, axis=0)
            print(f"CPU s to first paint: the app {own:.1f}, the page {thread:.1f}, all of Chromium {browser:.1f}.\n")
            print("CPU ms, with wall ms in brackets:\n")
            header("Areas", "Shown", "Click to highlight", "Pan step", "Redraw after a pan", "Recolour", "Its kB")
            for path in paths:
                reopen(page, url, path)
                for maps in ("One map", "Four maps"):
                    on_a_map(meter, path, maps)
            while_fitting(meter)
            assert not page.errors, page.errors


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--keep", type=Path, metavar="FOLDER")
    parser.add_argument("--areas", type=int, nargs="+", default=[3000, 30_000])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        main(arguments.keep or Path(temporary), arguments.areas)
