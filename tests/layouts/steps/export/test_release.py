"""Publishing without the small counts, by clicking."""

import zipfile

import pandas as pd
import pytest
from playwright.sync_api import expect

import spatialapp as sa
from tests.export.release.test_refit import RATE, SHORT, loaded, simulated
from tests.layouts.browser import click, download, go, launched, type_in
from tests.layouts.legibility import assert_legible

pytestmark = pytest.mark.slow


def test_the_app_publishes_from_a_refit_unless_told_not_to(page, tmp_path):
    study = loaded(simulated(), tmp_path)
    fit = sa.fit(study, "cases ~ x + iid()", **RATE, **SHORT)
    fit.save(tmp_path / "fit.spatialapp")
    with launched(tmp_path / "log") as url:
        page.goto(url)
        page.locator("input[type=file][accept*=spatialapp]").set_input_files(tmp_path / "fit.spatialapp")
        expect(page.get_by_role("heading", name="Results", level=1)).to_be_visible()
        go(page, "Export")
        page.get_by_text("Hide counts below").click()
        expect(page.get_by_text("Refitting without the counts below 5: 1 fit to go.")).to_be_visible()
        page.screenshot(path=tmp_path / "refitting.png")
        click(page, "Cancel")
        expect(page.get_by_text("The refit was cancelled.")).to_be_visible()
        click(page, "CSV")
        expect(page.get_by_text("This needs the refit without the hidden counts.")).to_be_visible()
        page.screenshot(path=tmp_path / "cancelled.png")
        click(page, "Refit now")
        type_in(page, "Count", "4")
        page.reload()
        expect(page.get_by_text("Counts below 4 are hidden: ")).to_be_visible()
        expect(page.get_by_alt_text("The map as it will be printed")).to_be_visible()
        page.screenshot(path=tmp_path / "refitted.png")
        assert_legible(page)
        for _ in range(4):  # the button must work again after a file that is written at once
            clicked = pd.read_csv(download(page, "CSV", tmp_path))
        script, recipe = (download(page, label, tmp_path) for label in ("Python script", "Recipe"))

        page.get_by_text("Refit without them").click()
        expect(page.get_by_text("A statistician can work most hidden counts back")).to_be_visible()
        page.screenshot(path=tmp_path / "without.png")
        page.goto("about:blank")

    fit.export(tmp_path / "python.csv", hide_below=4, refit=True)
    pd.testing.assert_frame_equal(clicked, pd.read_csv(tmp_path / "python.csv"))
    assert clicked["fitted_mean"].notna().all() and clicked["count"].min() == 4
    with zipfile.ZipFile(recipe) as archive:
        steps = script.read_text("utf-8") + archive.read("manifest.json").decode()
    assert "hide_below=4" in steps and "refit=True" in steps and study.sources[0].sha256 not in steps
