"""How fast the app answers, beside the first release, in headless Chromium at 1366 × 768.

    python benchmarks/browser.py [--areas 3000 30000] [--keep FOLDER]

The maps are Voronoi cells with about 30 vertices each, which the release fits with BYM2 and few draws. With --keep,
their projects are kept for the next run. "CPU" is that of the page's own thread and of the app's process together;
unlike wall time, it changes little on a busy machine. Each figure is a median, but for the first opening of Model.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import psutil
import shapely
from in_turn import STOPWATCH, beside, environment, launch, median, versions
from problems import header, row

from tests.layouts.browser import CONTROLS_ARE_DRAWN, FIGURES, choose, click, go, point_of, type_in

FIT = """
import sys, spatialapp as sa
study = sa.load(sys.argv[1], id="id")
sa.fit(study, "cases ~ x + bym2()", expected="expected", chains=2, draws=100).save(sys.argv[2])
"""
FRAME = "new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)))"
MAPS = f"({FIGURES})('map').filter((view) => view.is_displayed)"

# Each of these gives a function that says whether a result is on the screen.
REPAINTED = """((figures) => {
    const before = figures.map((view) => view._render_count)
    return () => figures.every((view, k) => view._render_count > before[k])
})"""
HIGHLIGHTED = f"""(() => {{
    const repainted = {REPAINTED}([...{MAPS}, ...({FIGURES})("scatter")])
    const table = [...Bokeh.index.all_views()].map((view) => view.shadow_el?.querySelector(".areas")).find(Boolean)
    const marked = table.querySelector(".selected")?.textContent
    return () => repainted() && (table.querySelector(".selected")?.textContent ?? marked) != marked
}})()"""
RECOLOURED = f"""((title) => {{
    const map = {MAPS}[0]
    let repainted = {REPAINTED}([map])
    return () => {{
        if (map.el.ariaLabel.startsWith(`Map: ${{title}}.`)) return repainted()
        repainted = {REPAINTED}([map])
    }}
}})"""
MODEL_IS_OPEN = f"""() => {{
    if (![...Bokeh.documents[0].all_models].some((model) => model.data?.label == "Family")) return false
    const family = [...Bokeh.index.all_views()].find((view) => view.model.data?.label == "Family")
    return family?.el.checkVisibility() && ({CONTROLS_ARE_DRAWN})()
}}"""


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


def project(release, areas):
    """Saved by the release, so that both can open it."""
    if not (path := release / f"{areas}.spatialapp").exists():
        voronoi_map(areas).to_file(release / "map.gpkg")
        subprocess.run([sys.executable, "-c", FIT, "map.gpkg", path], cwd=release, env=environment(release), check=True)
    return path


def cpu_of(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes if process.is_running())


def first_paint(meter):
    """CPU seconds of the app, of the page's own thread, and of all Chromium's processes."""

    def chromium():
        return cpu_of(each for each in psutil.Process().children(recursive=True) if "chrom" in each.name())

    page = meter.page
    before = chromium()
    page.goto(meter.url)
    page.get_by_text("Sudden infant deaths").wait_for()
    page.evaluate(FRAME)
    return cpu_of([meter.app, *meter.app.children(recursive=True)]), meter.read()[1] / 1000, chromium() - before


def open_project(page, path):
    page.get_by_text("Open by path").click()
    type_in(page, "Path of the file", str(path))
    choose(page, "Open as", "Project")
    click(page, "Open")
    page.get_by_role("combobox", name="Show").wait_for()


def show_maps(meter, shown):
    choose(meter.page, "Show", shown)
    meter.page.wait_for_function(f"{MAPS}.length == {1 if 'One' in shown else 4}")
    meter.rest()


def highlight(meter, area):
    meter.page.mouse.move(*point_of(meter.page, area))
    meter.rest()
    meter.page.evaluate(f"() => ({STOPWATCH})({HIGHLIGHTED})")
    return meter.of(lambda: meter.page.mouse.down() or meter.page.mouse.up() or meter.page.evaluate("window.stopped"))


def recolour(meter, title):
    meter.page.get_by_role("combobox", name="Map 1").click()
    option = meter.page.locator(".MuiMenuItem-root").get_by_text(title, exact=True)
    return meter.click(option, f"{RECOLOURED}({title!r})")


def drag(meter, direction):
    """The cost of each step, and of drawing the maps again when they are let go."""
    page = meter.page
    box = page.evaluate(f"{MAPS}[0].el.getBoundingClientRect().toJSON()")
    x = box["x"] + box["width"] / 2
    y = box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 9 * direction, y)  # At once, or Bokeh would take it for a long press.

    def step(number):
        page.mouse.move(x + 3 * direction * number, y + direction * number)
        page.evaluate(FRAME)

    steps = median(meter.of(step, number) for number in range(4, 14))
    return steps, meter.release_mouse(f"{REPAINTED}({MAPS})")


def on_the_maps(meter):
    titles = "Pearson residual", "BYM2 effect", "Leave-one-out relative risk"
    highlights = [highlight(meter, area) for area in range(100, 109)]
    steps, redraws = zip(*(drag(meter, direction) for direction in (1, -1) * 3), strict=True)
    return {
        "Click to highlight": median(highlights),
        "Step of a drag": median(steps),
        "Redraw after it": median(redraws),
        "Recolour": median(recolour(meter, title) for title in titles * 3),
    }


def open_model(meter):
    """From Results."""
    go(meter.page, "Results")
    meter.page.wait_for_function(f"{MAPS}.length")
    meter.rest()
    return meter.click(meter.page.locator(".rail").get_by_text("Model", exact=True), MODEL_IS_OPEN)


def costs_of(version, path):
    """By what is done; and the CPU seconds to the first paint."""
    costs = {}
    with launch(version) as meter:
        launching = first_paint(meter)
        open_project(meter.page, path)
        for shown in ("One map", "Four maps"):
            show_maps(meter, shown)
            costs |= {f"{action}, {shown.lower()}": cost for action, cost in on_the_maps(meter).items()}
        show_maps(meter, "One map")
        costs["Open Model, the first time"] = open_model(meter)
        costs["Open Model again"] = median(open_model(meter) for _ in range(3))
    return costs, launching


def main(folder, sizes):
    release, checkout = versions(folder)
    print("Milliseconds, as this checkout / the release = their ratio.\n")
    header("Areas", "Action", "CPU", "Wall", "kB sent")
    launches = []
    for areas in sizes:
        path = project(release, areas)
        (before, _), (after, launching) = (costs_of(version, path) for version in (release, checkout))
        launches.append(launching)
        for action, now in after.items():
            then = before[action]
            row(f"{areas:,}", action, beside(then.cpu, now.cpu), beside(then.wall, now.wall), f"{now.sent:,.0f}")

    app, page, browser = np.median(launches, axis=0)
    print(f"\nCPU s to first paint: the app {app:.1f}, the page {page:.1f}, all of Chromium {browser:.1f}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--keep", type=Path, metavar="FOLDER")
    parser.add_argument("--areas", type=int, nargs="+", default=[3000, 30_000])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        main((arguments.keep or Path(temporary)).absolute(), arguments.areas)
