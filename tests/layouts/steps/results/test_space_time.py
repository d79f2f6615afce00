"""From the simulated panel to its time slider and selection table, in real Chromium."""

import pytest
from playwright.sync_api import expect

import spatialapp as sa
from tests.layouts.browser import FIGURES, choose, click, go, point_of, type_in, wait_for_figures

pytestmark = pytest.mark.slow


def painted(page, figure):
    """Each area's class in one map, and the colours of the classes."""
    script = f"""(figure) => {{
        const shapes = ({FIGURES})("map")[figure].model.renderers[0]
        return [Array.from(shapes.data_source.data.code).join(), shapes.glyph.fill_color.transform.palette.join()]
    }}"""
    return page.evaluate(script, figure)


def slide(page, key, caption, figure):
    """Move the slider, and wait until a map has followed it."""
    before = painted(page, figure)
    page.get_by_role("slider").press(key)
    expect(page.locator(".period")).to_have_text(caption)
    for _ in range(300):
        if painted(page, figure)[0] != before[0]:
            break
        page.wait_for_timeout(100)
    assert painted(page, figure)[0] != before[0]
    assert painted(page, figure)[1] == before[1]


def test_the_time_slider_and_the_selection_table(app):
    study = sa.example("south-carolina-simulated")
    app.get_by_text(study.name).click()
    wait_for_figures(app, "map", 1)
    go(app, "Explore")
    expect(app.get_by_text("In each period")).to_be_visible()
    wait_for_figures(app, "map", 2)
    choose(app, "Period", "3")
    third = sa.autocorrelation(study, "cases", expected="expected", permutations=0).periods.at[3, "moran"]
    expect(app.locator(".figure").first).to_have_text(f"{third:.3f}")

    go(app, "Model")
    choose(app, "Start from", "Space-time 5: selection")
    expect(app.locator(".equation:visible").last).to_contain_text("d₂ area part")
    app.get_by_text("Sampling", exact=True).click()
    type_in(app, "Chains", "1")
    type_in(app, "Draws per chain", "100")
    click(app, "Fit this model")
    click(app, "See results")
    wait_for_figures(app, "map", 4)
    expect(app.locator(".period")).to_have_text("period: 10")
    app.mouse.click(*point_of(app, study.labels.index("Richland"), figure=1))
    expect(app.locator(".selection")).to_contain_text("Richland, 10: fitted")
    legends = app.locator(".strip").all_inner_texts()
    slide(app, "Home", "period: 1", figure=1)
    expect(app.locator(".selection")).to_contain_text("Richland, 1: fitted")
    assert app.locator(".strip").all_inner_texts() == legends
    assert legends[0] == legends[1]
    # With an area selected, the trend's legend gains the whole map as a third entry.
    app.wait_for_function(f"({FIGURES})('trend')[0]?.model.above.some((part) => part.items?.length == 3)")

    click(app, "Changes")
    wait_for_figures(app, "map", 2)
    expect(app.locator("td.words:visible")).to_have_text(["both", "spatial", "temporal", "none"])
    expect(app.locator(".selection")).to_contain_text("x2 has an effect that varies between areas and over time")
    slide(app, "End", "period: 10", figure=0)
    choose(app, "Coefficient", "x3")
    expect(app.locator(".selection")).to_contain_text("x3 has an effect that varies between areas (")
    expect(app.get_by_role("heading", name="Coefficient of x3: clusters")).to_be_visible()
    choose(app, "Beside it", "Credible sign")
    choose(app, "Intervals", "80%")
    expect(app.get_by_text("Positive (80%)")).to_be_visible()
    choose(app, "Beside it", "Who shares a cluster")
    app.mouse.click(*point_of(app, study.labels.index("Richland")))
    expect(app.get_by_role("heading", name="Probability of sharing a cluster with Richland")).to_be_visible()
    click(app, "Coefficients")
    expect(app.get_by_text("x2: spread of the spatial part").first).to_be_visible()
