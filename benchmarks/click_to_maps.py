"""Wall time from a click on "Fit this model" to four drawn maps, beside the first release, in headless Chromium.

    python benchmarks/click_to_maps.py [--keep FOLDER]

Autosave is on, as it is for users. Each app is launched twice. The first launch finds an empty cache of compiled
models, and makes one fit. The second makes four, of which the last three give a median. A first fit is asked for as
soon as the example is on the screen and Model has opened, so it may have to wait for its worker.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import numpy as np
from in_turn import STOPWATCH, beside, launch, versions
from problems import header, row

from tests.layouts.browser import FIGURES, go, wait_for_figures

EXAMPLES = {"100": "Sudden infant deaths, North Carolina", "3,085": "Homicides, United States"}
# Gives a function that says whether four maps are on the screen, and have been painted since the rail named a fit.
DRAWN = f"""((label) => {{
    const rail = [...Bokeh.documents[0].all_models].find((model) => model.css_classes?.includes("rail"))
    const paints = new Map()
    const earlier = [...Bokeh.index.all_views()].filter((view) => view.model.name == "map")
    return () => {{
        if (rail.data.items.some((item) => item.secondary == label)) {{
            return ({FIGURES})("map").filter((view) => view._render_count > (paints.get(view) ?? 0)).length == 4
        }}
        for (const view of earlier) paints.set(view, view._render_count)
    }}
}})"""


def open_example(meter, title):
    meter.page.goto(meter.url)
    meter.page.get_by_text(title, exact=True).click()
    wait_for_figures(meter.page, "map", 1)


def seconds_to_maps(meter, number):
    page = meter.page
    go(page, "Model")
    button = page.get_by_role("button", name="Fit this model", exact=True)
    button.hover()
    meter.rest()
    page.evaluate(f"() => ({STOPWATCH})({DRAWN}('Fit {number}'))")
    button.click()
    return page.evaluate("window.stopped") / 1000


def after_launch(version, title, fits):
    with tempfile.TemporaryDirectory() as autosaves, launch(version, autosaves) as meter:
        open_example(meter, title)
        return [seconds_to_maps(meter, number + 1) for number in range(fits)]


def main(folder):
    both = versions(folder)
    print("Seconds, as this checkout / the release = their ratio.\n")
    header("Areas", "First fit, empty cache", "First fit after launch", "Later fits")
    for areas, title in EXAMPLES.items():
        for version in both:
            shutil.rmtree(version / "cache", ignore_errors=True)
        cold = [after_launch(version, title, fits=1)[0] for version in both]
        warm = np.array([after_launch(version, title, fits=4) for version in both])
        row(areas, *(beside(*pair, digits=1) for pair in (cold, warm[:, 0], np.median(warm[:, 1:], axis=1))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keeps the installed release for the next run")
    with tempfile.TemporaryDirectory() as temporary:
        main((parser.parse_args().keep or Path(temporary)).absolute())
