"""Wall time from a click on "Fit this model" to drawn maps, in Chromium: python benchmarks/click_to_maps.py

The first fit of each example warms the worker and is not counted.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import expect

sys.path.insert(0, str(Path(__file__).parent.parent))

from tests.layouts.browser import click, go, launched, open_page, wait_for_figures

os.environ["SPATIALAPP_AUTOSAVE"] = "off"
with tempfile.TemporaryDirectory() as folder, launched(Path(folder, "log.txt")) as url:
    for title in ("Sudden infant deaths, North Carolina", "Homicides, United States"):
        with open_page() as page:
            page.goto(url)
            page.get_by_text(title, exact=True).click()
            wait_for_figures(page, "map", 1)
            times = []
            for number in range(1, 5):
                go(page, "Model")
                page.wait_for_timeout(1500)
                start = time.perf_counter()
                click(page, "Fit this model")
                expect(page.locator(".rail")).to_contain_text(f"Fit {number}")
                wait_for_figures(page, "map", 4)
                times.append(time.perf_counter() - start)
            print(f"{title}: median {np.median(times[1:]):.1f} s of {np.round(times[1:], 1)}", flush=True)
