"""The served app, in real Chromium. The fixtures fail on any JavaScript error or request that leaves 127.0.0.1."""

from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import pandas as pd
import pytest
from playwright.sync_api import expect

import spatialapp as sa
from tests.layouts.browser import (
    FIGURES,
    choose,
    click,
    go,
    highlighted_pixels,
    point_of,
    type_in,
    wait_for_figures,
    wait_for_highlights,
)
from tests.layouts.legibility import assert_legible, tab_to
from tests.support import ROOT

pytestmark = pytest.mark.slow
SAMPLE = ROOT / "sample_data" / "north-carolina-sids"
MARKUP = "<img src=x onerror=alert(1)>"


def views(page):
    """Each map's range, and its pixels per unit across and down."""
    script = """(v) => [v.model.x_range.start, v.model.x_range.end,
        v.frame.x_scale.compute(1e5) - v.frame.x_scale.compute(0),
        v.frame.y_scale.compute(0) - v.frame.y_scale.compute(1e5)]"""
    return page.evaluate(f"({FIGURES})('map').map({script})")


def by_keyboard(page, labels):
    """Recolour a map, walk to an area on it and select that, then find another in the table."""
    keys = page.keyboard
    third = page.get_by_role("combobox", name="Map 3")
    tab_to(page, third)
    keys.press("Enter")
    expect(page.get_by_role("option", name="Pearson residual")).to_be_visible()
    for key in ("End", "ArrowUp", "Enter"):
        keys.press(key)
    expect(third).to_be_focused()
    tab_to(page, drawn := page.get_by_role("application", name="Map: Pearson residual"))
    expect(drawn).not_to_have_css("outline-color", "rgba(0, 0, 0, 0)")
    keys.press("ArrowLeft")
    keys.press("Enter")
    expect(page.locator(".areas .selected")).to_have_count(1)
    under = page.evaluate(f"({FIGURES})('map')[2].model.renderers[1].data_source.data.area[0]")
    expect(page.locator(".selection")).to_contain_text(f"{labels[under]}: fitted")
    tab_to(page, page.get_by_role("searchbox", name="Find an area"))
    keys.type("wak")
    keys.press("Enter")
    expect(page.locator(".selection")).to_contain_text("Wake: fitted")


def test_from_an_example_to_linked_maps(app):
    labels = sa.example("north-carolina-sids").labels
    app.get_by_text("Sudden infant deaths, North Carolina").click()
    wait_for_figures(app, "map", 1)
    assert_legible(app)
    tab_to(app, app.locator(".rail").get_by_role("button", name="Neighbours"))
    app.keyboard.press("Enter")
    expect(app.get_by_text("Every area is connected")).to_be_visible()
    assert_legible(app)
    app.emulate_media(color_scheme="dark")
    expect(app.locator("html")).to_have_attribute("data-scheme", "dark")
    click(app, "Next: Explore")
    expect(app.get_by_text("0.231", exact=True)).to_be_visible()
    expect(app.get_by_text("0.727", exact=True)).to_be_visible()
    wait_for_figures(app, "map", 2)
    app.mouse.click(*point_of(app, labels.index("Wake")))
    wait_for_highlights(app)
    assert_legible(app)

    click(app, "Next: Model")
    expect(app.get_by_text("Likelihood")).to_be_visible()
    assert_legible(app)
    click(app, "Fit this model")
    wait_for_figures(app, "map", 4)
    expect(app.get_by_text("Usable", exact=True)).to_be_visible()
    assert highlighted_pixels(app, "map") == [0] * 4
    # The tools fit on one line, although Results was set out before it knew which views this fit has.
    first, last = (app.get_by_role("button", name=name, exact=True).last.bounding_box() for name in ("Maps", "Export"))
    assert last["x"] > first["x"] + first["width"]
    app.mouse.click(*point_of(app, labels.index("Wake"), figure=2))
    wait_for_highlights(app)
    expect(app.locator(".areas .selected")).to_contain_text("Wake")
    expect(app.locator(".selection")).to_contain_text("Wake: fitted")
    assert (
        app.evaluate(f"({FIGURES})('map').map((v) => v.model.renderers[1].data_source.data.area[0])")
        == [labels.index("Wake")] * 4
    )

    other = app.locator(".areas tbody tr:not(.selected) th").first
    name = other.inner_text()
    other.click()
    expect(app.locator(".selection")).to_contain_text(f"{name}: fitted")
    app.wait_for_function(f"({FIGURES})('map')[0].model.renderers[2].data_source.data.area[0] == {labels.index(name)}")

    box = app.evaluate(f"({FIGURES})('scatter')[0].canvas_view.el.getBoundingClientRect().toJSON()")
    app.mouse.move(box["right"] - 12, box["top"] + 12)
    app.mouse.down()
    app.mouse.move(box["left"] + 200, box["top"] + 190, steps=4)
    app.mouse.up()
    expect(app.locator(".selection")).to_contain_text("areas are selected")

    before = views(app)
    app.mouse.move(*point_of(app, labels.index("Wake")))
    app.mouse.wheel(0, -300)
    app.wait_for_function(f"({FIGURES})('map')[3].model.x_range.start != {before[3][0]}")
    for start, end, across, down in views(app):
        assert end - start < before[0][1] - before[0][0]
        assert across == pytest.approx(down, rel=0.01)

    by_keyboard(app, labels)
    assert_legible(app)
    click(app, "Toggle theme")
    expect(app.locator("html")).to_have_attribute("data-scheme", "light")
    assert_legible(app)
    choose(app, "Intervals", "80%")
    expect(app.locator(".selection")).to_contain_text("80% interval")
    type_in(app, "Exceedance threshold", "3")
    expect(app.get_by_text("Probability of exceeding 3", exact=True)).to_be_visible()
    click(app, "Coefficients")
    expect(app.get_by_text("When nonwhite_share_1974 rises by 0.5, the rate is multiplied by")).to_contain_text("80%")
    click(app, "Checks")
    expect(app.get_by_text("no clustering is left over")).to_be_visible()

    go(app, "Neighbours")
    choose(app, "Neighbours are areas that…", "Share a border (rook)")
    expect(app.locator(".rail")).to_contain_text("231 links")
    go(app, "Results")
    expect(app.get_by_text("Out of date: this fit used the neighbours 'queen'")).to_be_visible()
    click(app, "Maps")
    wait_for_figures(app, "map", 4)
    wait_for_highlights(app)
    for _, _, across, down in views(app):
        assert across == pytest.approx(down, rel=0.01)
    go(app, "Fit")
    click(app, "Fit to the present data")
    expect(app.locator(".rail")).to_contain_text("Fit 2")
    expect(app.get_by_text("Out of date")).to_have_count(0)


def test_own_files_bad_input_and_cancel(app, tmp_path):
    table = pd.read_csv(SAMPLE / "data.csv").rename(columns={"area_id": "fips", "nonwhite_share_1974": MARKUP})
    table["name"] = MARKUP + table["name"]
    pd.concat([table, table.iloc[:1].assign(fips=99999)]).to_csv(tmp_path / "cases.csv", index=False)
    (tmp_path / "broken.geojson").write_text("{ not a map", "utf-8")
    uploads = app.locator("input[type=file]")
    uploads.nth(0).set_input_files(tmp_path / "broken.geojson")
    expect(app.get_by_role("alert")).to_contain_text("broken.geojson")
    uploads.nth(0).set_input_files(SAMPLE / "map.geojson")
    wait_for_figures(app, "map", 1)
    uploads.nth(1).set_input_files(tmp_path / "cases.csv")
    expect(app.get_by_role("alert")).to_contain_text("'99999'")
    app.get_by_text("Drop the rows that are not on the map").click()
    expect(app.get_by_text("These rows were dropped, as you chose")).to_be_visible()
    choose(app, "Outcome", "sids_1974")
    choose(app, "Divided by", "Population")
    choose(app, "Denominator column", "births_1974")
    choose(app, "Covariates", MARKUP)
    expect(app.get_by_text("Observed rate per 100,000")).to_be_visible()

    go(app, "Model")
    type_in(app, "BYM2: sd", "gamma(-1, 2)")
    expect(app.get_by_role("alert")).to_contain_text("'gamma(-1, 2)' is not valid")
    click(app, "Fit this model")
    expect(app.get_by_text("The prior on 'BYM2: sd' was refused")).to_be_visible()
    type_in(app, "BYM2: sd", "half_normal(1)")
    expect(app.get_by_role("alert")).to_have_count(0)
    app.get_by_text("Sampling", exact=True).click()
    type_in(app, "Draws per chain", "200000")
    click(app, "Fit this model")
    expect(app.get_by_text("Sampling…")).to_be_visible()
    # Results is on the page by then, hidden, with an empty table.
    expect(app.locator(".areas thead")).to_contain_text("P(above)")
    expect(app.locator(".areas")).to_be_hidden()
    click(app, "Cancel")
    expect(app.get_by_text("Cancelled.")).to_be_visible()

    click(app, "Fit another model")
    type_in(app, "Draws per chain", "0")
    click(app, "Fit this model")
    wait_for_figures(app, "map", 4)
    app.mouse.click(*point_of(app, 91))
    expect(app.locator(".selection")).to_contain_text(f"{MARKUP}Wake")
    expect(app.locator(".areas .selected")).to_contain_text(f"{MARKUP}Wake")
    expect(app.locator(".bk-tooltip-content")).to_contain_text(f"{MARKUP}Wake")
    click(app, "Coefficients")
    expect(app.get_by_text(f"When {MARKUP} rises")).to_be_visible()
    expect(app.locator("img[src=x]")).to_have_count(0)


def test_large_maps_are_drawn_again_after_a_drag_and_after_being_hidden(app, tmp_path):
    fit = sa.fit(sa.example("us-county-homicides"), "homicides ~ 1", exposure="person_years", chains=1, draws=50)
    fit.save(path := tmp_path / "counties.spatialapp")
    app.locator("input[type=file][accept*=spatialapp]").set_input_files(path)
    wait_for_figures(app, "map", 4)
    coconino = fit.study.labels.index("Coconino")
    x, y = point_of(app, coconino)
    app.mouse.move(x, y)
    app.mouse.down()
    app.mouse.move(x + 20, y + 10, steps=4)
    app.mouse.up()
    for shown, count in (("One map", 1), ("Four maps", 4)):
        choose(app, "Show", shown)
        wait_for_figures(app, "map", count)
    app.mouse.click(*point_of(app, coconino, figure=3))
    wait_for_highlights(app)


def test_the_launcher_needs_its_token(server):
    address = server[0].rsplit("/", 2)[0]
    for url in (address, f"{address}/ws", f"{address}/{'0' * 32}/"):
        with pytest.raises(HTTPError, match=r"40[34]"):
            build_opener(ProxyHandler({})).open(url)
