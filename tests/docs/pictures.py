"""Follows docs/tutorial.md click by click in Chromium, and retakes the manual's pictures: python -m tests.docs.pictures

It waits for the figures that the tutorial quotes, so it stops if one has changed. `tutorial` or `front_page` after the
command takes only those pictures.
"""

import io
import os
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import expect
from scipy.spatial import KDTree

import spatialapp as sa
from tests.layouts.browser import (
    choose,
    click,
    go,
    launched,
    open_page,
    point_of,
    type_in,
    wait_for_figures,
    wait_for_highlights,
)
from tests.support import ROOT

SAMPLES = ROOT / "sample_data"
PICTURES = ROOT / "docs" / "pictures"


def in_256_colours(shot):
    """A third of the size. Flat colours stay exact, since pale classes must still differ from the page."""
    colours, places, counts = np.unique(np.reshape(shot, (-1, 3)), axis=0, return_inverse=True, return_counts=True)
    spread = np.reshape(shot.quantize(156, Image.Quantize.MAXCOVERAGE).getpalette(), (-1, 3))
    palette = np.vstack([colours[np.argsort(-counts)[:100]], spread]).astype(np.uint8)
    small = Image.fromarray(KDTree(palette).query(colours)[1].astype(np.uint8)[places].reshape(shot.size[::-1]))
    small.putpalette(palette.tobytes())
    return small


def take(page, name):
    page.mouse.move(600, 20)
    page.wait_for_timeout(1500)
    shot = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    in_256_colours(shot).save(PICTURES / f"{name}.png", optimize=True)


def give(page, label, path):
    picker = page.locator("label, button").filter(has=page.get_by_text(label, exact=True))
    picker.locator("input[type=file]").set_input_files(path)


def see(page, words):
    expect(page.get_by_text(words).locator("visible=true").first).to_be_visible()


def select(page, example, name):
    page.mouse.click(*point_of(page, sa.example(example).labels.index(name), figure=1))
    wait_for_highlights(page)


def tutorial(page):
    give(page, "Map", SAMPLES / "north-carolina-sids" / "map.geojson")
    wait_for_figures(page, "map", 1)
    give(page, "Table", SAMPLES / "north-carolina-registry-simulated" / "data.csv")
    see(page, "Observed rate per 100,000")
    choose(page, "Divided by", "Expected (work out)")
    see(page, "Observed relative risk")
    choose(page, "Covariates", "deprivation")
    see(page, "Read: 800 rows with 5,779 cases")
    see(page, "288 suppressed rows")
    take(page, "data")

    click(page, "Next: Neighbours")
    see(page, "Every area is connected")
    click(page, "Next: Explore")
    wait_for_figures(page, "map", 2)
    see(page, "0.389")
    see(page, "2.18 times")
    take(page, "explore")

    click(page, "Next: Model")
    see(page, "BYM2: sd")
    take(page, "model")
    click(page, "Fit this model")
    wait_for_figures(page, "map", 4)
    see(page, "Usable")
    select(page, "north-carolina-sids", "Burke")
    see(page, re.compile(r"Burke: fitted 1\.2"))
    take(page, "maps")
    click(page, "Coefficients")
    type_in(page, "Per increase of", "1")
    see(page, re.compile(r"When deprivation rises by 1, the risk is multiplied by 1\.1[45]"))
    take(page, "coefficients")
    click(page, "Checks")
    see(page, "look like the observed data")
    see(page, "no clustering is left over")

    go(page, "Sensitivity")
    click(page, "Run the sweep")
    see(page, "The conclusion holds")
    take(page, "sweep")

    go(page, "Export")
    page.get_by_text("Hide counts below").click()
    see(page, "Counts below 5 are hidden: 10 areas in all")
    expect(page.get_by_alt_text("The map as it will be printed")).to_be_visible()
    take(page, "export")
    for label in ("Word report", "Save the project"):
        with page.expect_download() as download:
            click(page, label)
        assert download.value.path().stat().st_size > 0


def front_page(page):
    page.get_by_text("Homicides, United States", exact=True).click()
    wait_for_figures(page, "map", 1)
    go(page, "Model")
    click(page, "Fit this model")
    wait_for_figures(page, "map", 4)
    select(page, "us-county-homicides", "Coconino")
    take(page, "results")


if __name__ == "__main__":
    os.environ["SPATIALAPP_AUTOSAVE"] = tempfile.mkdtemp()
    PICTURES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, launched(Path(folder) / "log.txt") as url:
        for journey in (each for each in (tutorial, front_page) if sys.argv[1:] in ([], [each.__name__])):
            with open_page() as page:
                page.goto(url)
                journey(page)
                assert page.errors == page.outside == []
