"""Curves and their sentences in real Chromium, from a saved fit of simulated data."""

import numpy as np
import pytest
from playwright.sync_api import expect

import spatialapp as sa
from spatialapp.wording.contrasts import sentence
from tests.layouts.browser import choose, click, type_in
from tests.models.studies import areas, with_columns

pytestmark = pytest.mark.slow


def test_a_curve_is_drawn_and_read_at_stated_values(app, tmp_path):
    table = areas().table
    counts = np.random.default_rng(0).poisson(table.births * 0.05 * np.exp(0.05 * (table.x - 3) ** 2 + 0.1 * table.z))
    fit = sa.fit(with_columns(areas(), y=counts), "y ~ poly(x, 2) + g * z", exposure="births", draws=200)
    fit.save(tmp_path / "fit.spatialapp")

    def expect_sentence(per, level, position):
        said = sentence(fit, fit.mean_function.contrasts(per, level)[position], level)
        expect(app.get_by_text(said, exact=True)).to_be_visible()

    app.locator("input[type=file][accept*=spatialapp]").set_input_files(tmp_path / "fit.spatialapp")
    click(app, "Coefficients")
    expect_sentence({}, 0.95, 0)
    expect(app.get_by_label("Chart: Ratio against", exact=False).first).to_be_visible()
    expect(app.get_by_text("Ratio at each value of x")).to_be_visible()
    expect(app.get_by_label("Per increase of")).to_be_hidden()
    choose(app, "Covariate", "z")
    type_in(app, "Per increase of", "2")
    expect_sentence({"z": 2}, 0.95, -1)
    choose(app, "Curve of", "z")
    expect(app.get_by_text("Each line is against its own level there")).to_be_visible()
    choose(app, "Covariate", "g")
    choose(app, "Covariate", "z")
    expect(app.get_by_label("Per increase of")).to_have_value("2")
