"""The Compare and Sensitivity steps, in real Chromium."""

import pytest
from playwright.sync_api import expect

from tests.layouts.browser import choose, click, go, type_in, wait_for_figures
from tests.layouts.legibility import assert_legible

pytestmark = pytest.mark.slow


def test_sweeps_a_comparison_a_search_and_a_simulation(app, tmp_path):
    def look(name):
        app.screenshot(path=tmp_path / f"{name}.png")
        assert_legible(app)

    app.get_by_text("Simulated cases, France").click()
    wait_for_figures(app, "map", 1)
    go(app, "Model")
    expect(app.get_by_text("Smooth across the map: 'simulated_covariate'")).to_be_visible()
    look("model")
    click(app, "Fit this model")
    wait_for_figures(app, "map", 4)

    go(app, "Sensitivity")
    expect(app.get_by_text("A small change in the priors' strength moves")).to_be_visible()
    look("power-scaling")
    click(app, "Five gamma priors in common use")
    expect(app.get_by_text("Posterior mean (sd) under each prior")).to_be_visible()
    wait_for_figures(app, "map", 6)
    look("priors")
    choose(app, "What to vary", "The neighbours")
    type_in(app, "Rules or files to try", "queen\nlinks.gal")
    click(app, "Run the sweep")
    expect(app.get_by_role("alert")).to_contain_text("There is no file at 'links.gal'")
    choose(app, "What to vary", "The spatial term")
    click(app, "Run the sweep")
    expect(app.get_by_text("The conclusion holds under 2 choices of spatial term")).to_be_visible()
    wait_for_figures(app, "map", 3)
    look("spatial-term")

    go(app, "Compare")
    click(app, "Model search")
    choose(app, "Other spatial terms", "None")
    click(app, "Run the search")
    expect(app.get_by_text("simulated_cases ~ simulated_covariate (Poisson) is best by leave-one-out")).to_be_visible()
    look("search")
    click(app, "Fit it in full")
    expect(app.locator(".rail")).to_contain_text("Fit 2")
    go(app, "Compare")
    click(app, "Your fits")
    expect(app.get_by_text("'Fit 2' scores best, but the data cannot tell it from 'Fit 1'.")).to_be_visible()
    expect(app.get_by_text("Vuong and Clarke tests")).to_be_visible()
    wait_for_figures(app, "scatter", 2)
    look("compare")
    app.get_by_text("Cross-validate by refitting").click()
    type_in(app, "Folds", "2")
    click(app, "Cross-validate")
    click(app, "Cross-validate in 2 folds")
    expect(app.get_by_text("not all scored in the same number of folds")).to_have_count(0)

    go(app, "Sensitivity")
    click(app, "Simulation")
    type_in(app, "True slopes", "0,2")
    click(app, "Simulate")
    expect(app.get_by_role("alert")).to_contain_text("write numbers with a decimal point")
    type_in(app, "True slopes", "0 0.2")
    type_in(app, "Data sets per scenario", "12")
    click(app, "Simulate")
    click(app, "Cancel")
    expect(app.get_by_text("Stopped. What had finished is kept.")).to_be_visible()
    click(app, "Resume")
    expect(app.get_by_text("slope 0.2, correlation 0.95", exact=True).first).to_be_visible()
    expect(app.get_by_text("95% intervals hold the true slope")).not_to_contain_text("unfinished")
    look("simulation")
