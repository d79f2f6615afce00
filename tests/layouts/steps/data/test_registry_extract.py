"""From two spreadsheets and a zipped shapefile to a fitted map, in real Chromium."""

import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import spatialapp as sa
from tests.layouts.browser import FIGURES, choose, click, give, go, point_of, type_in, wait_for_figures
from tests.support import DataSet

pytestmark = pytest.mark.slow


def tap(page, area):
    page.wait_for_timeout(400)  # Bokeh takes any two clicks within 300 ms for a double click.
    page.mouse.click(*point_of(page, area))


def wait_for_drawn(page, name, count):
    """Until the first map has so many areas or lines in one of its layers."""
    source = f"({FIGURES})('map')[0].model.renderers.map((r) => r.data_source).find((s) => s.name == '{name}')"
    page.wait_for_function(f"({source}.get_length() ?? 0) == {count}")


def test_pennsylvania_from_its_strata_to_a_fitted_map(app, tmp_path):
    folder = DataSet("pennsylvania-lung-cancer")
    (tmp_path / "map").mkdir()
    gpd.read_file(folder / "map.geojson").to_file(tmp_path / "map" / "counties.shp")
    shutil.make_archive(tmp_path / "counties", "zip", tmp_path / "map")
    strata = pd.read_csv(folder / "strata.csv").rename(columns={"area_id": "county"})
    strata.drop(columns="cases").to_excel(tmp_path / "census.xlsx", index=False)
    cases = strata[strata["cases"] > 0].drop(columns="population").astype({"cases": object})
    hidden = cases["county"].isin(["cameron", "forest", "sullivan"])
    cases = cases.assign(cases=cases["cases"].mask(hidden, "*"), sex=cases["sex"].str[0].str.upper())
    with pd.ExcelWriter(tmp_path / "registry.xlsx") as book:
        pd.DataFrame({"About": ["Lung cancer, 2002"]}).to_excel(book, sheet_name="Notes", index=False)
        cases.sample(frac=1, random_state=0).to_excel(book, sheet_name="Cases", index=False, startrow=2)
    (tmp_path / "report.xlsx").write_bytes(b"%PDF-1.7")

    give(app, "Map", *(tmp_path / "map").iterdir())
    wait_for_figures(app, "map", 1)
    give(app, "Map", tmp_path / "counties.zip")
    expect(app.get_by_text("counties.zip", exact=True)).to_be_visible()
    give(app, "Table", tmp_path / "registry.xlsx")
    expect(app.get_by_text(f"registry.xlsx: {len(cases)} rows, 5 columns.")).to_be_visible()
    give(app, "Populations", tmp_path / "census.xlsx")
    expect(app.get_by_role("alert").first).to_contain_text("'F' is probably 'female'")
    app.screenshot(path=tmp_path / "repair.png")
    click(app, "Apply this repair")
    expect(app.get_by_text("where 'cases' counts as 0")).to_be_visible()
    expect(app.get_by_role("alert")).to_contain_text("with no bounds")
    type_in(app, "stands for", "1 to 9")
    known = int(cases["cases"][~hidden].sum())
    expect(app.get_by_text(f"Read: {len(cases)} rows with {known:,} cases")).to_be_visible()
    expect(app.get_by_text("Observed rate per 100,000")).to_be_visible()
    choose(app, "Divided by", "Expected (work out)")
    expect(app.get_by_text("Observed relative risk")).to_be_visible()
    wait_for_drawn(app, "Suppressed", 3)
    app.screenshot(path=tmp_path / "data.png")
    give(app, "Table", tmp_path / "report.xlsx")
    expect(app.get_by_role("alert")).to_contain_text("is a PDF")
    app.get_by_text("Raw ratios and funnel plot").click()
    wait_for_figures(app, "scatter", 1)
    app.get_by_text("Exact 95% intervals.").scroll_into_view_if_needed()
    app.screenshot(path=tmp_path / "funnel.png")

    go(app, "Neighbours")
    expect(app.locator(".rail")).to_contain_text("173 links")
    wait_for_figures(app, "map", 1)
    ids = sorted(strata["county"].unique())
    app.get_by_text("Edit links").click()
    expect(app.get_by_text("Click two areas to link or unlink them.")).to_be_visible()
    for first, second, links in (("erie", "centre", 174), ("adams", "york", 173)):
        tap(app, ids.index(first))
        expect(app.get_by_text(f"Now click the area to link with {first}")).to_be_visible()
        tap(app, ids.index(second))
        expect(app.locator(".rail")).to_contain_text(f"{links} links")
    expect(app.get_by_text("queen, 1 link added, 1 link removed")).to_be_visible()
    app.screenshot(path=tmp_path / "neighbours.png")
    click(app, "Undo")
    expect(app.locator(".rail")).to_contain_text("174 links")
    wait_for_drawn(app, "Added", 1)
    wait_for_drawn(app, "Removed", 0)
    with app.expect_download() as download:
        app.get_by_text("Download", exact=True).click()
    download.value.save_as(tmp_path / download.value.suggested_filename)
    graph = sa.load(tmp_path / "counties.zip", id="area_id", neighbours=tmp_path / "neighbours.gal").neighbours
    assert ("centre", "erie") in graph.named(graph.pairs) and len(graph.pairs) == 174

    go(app, "Model")
    click(app, "Fit this model")
    wait_for_figures(app, "map", 4)
    expect(app.get_by_text("Usable", exact=True)).to_be_visible()
    wait_for_drawn(app, "Suppressed", 3)
    texts = app.evaluate(f"({FIGURES})('map')[1].model.renderers[0].data_source.data.text")
    risks = np.array([float(text.split()[0]) for text in texts])
    assert risks[ids.index("philadelphia")] == pytest.approx(1415 / 1219.1, abs=0.03) and risks.min() > 0.6
    app.screenshot(path=tmp_path / "results.png")
