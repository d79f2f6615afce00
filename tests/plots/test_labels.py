"""A figure says whose it is, at what level, which way it runs, and how its predictions were made."""

from dataclasses import replace

import holoviews as hv
import numpy as np
import pytest

import spatialapp as sa
from spatialapp.plots.maps.layers import fit_layers
from spatialapp.plots.maps.legend import legend_html
from spatialapp.plots.maps.period_maps import coefficient_maps
from spatialapp.wording.names import dispersion_sentences
from tests.experiments.helpers import Here
from tests.export.simulated import sound
from tests.models.studies import areas
from tests.results.cases import rates


def title_of(chart):
    return hv.render(chart, "bokeh").title.text


def test_a_trend_names_its_areas_and_has_the_level_that_it_names():
    fit = sound("panel")
    ids = fit.study.ids
    assert title_of(fit.plot.trend()) == "The whole map, with 95% interval"
    assert title_of(fit.plot.trend(ids[:5])) == "5 areas together, with 95% interval"

    chart = fit.plot.trend(ids[4], level=0.5)
    assert title_of(chart) == f"{fit.study.captions[4]}, with 50% interval"
    upper_quartiles = fit.draws["cells"]["fitted"].isel(area=4).quantile(0.75, ["chain", "draw"])
    np.testing.assert_allclose(chart.Area.I["upper"], upper_quartiles, rtol=1e-5)


def test_an_effect_over_time_has_the_level_that_it_names():
    fit = sound("panel")
    (chart,) = fit.plot.temporal_parts(level=0.5)
    assert title_of(chart) == "With 50% interval"
    upper_quartiles = fit.draws["periods"]["rw1"].quantile(0.75, ["chain", "draw"])
    np.testing.assert_allclose(chart.Area.I["upper"], upper_quartiles, rtol=1e-5)


@pytest.mark.parametrize("level", [0.02, 0.99])
def test_the_sign_of_a_varying_coefficient_is_at_the_level_that_its_legend_names(level):
    fit = sound("varying")
    (covariate,) = fit.varying_covariates
    layers = coefficient_maps(fit, covariate, level).sign
    assert f"Positive ({level:.0%})" in layers[0].legend
    table = fit.varying(covariate, level=level)
    signs = np.column_stack([layer.values for layer in layers]).ravel()
    assert ((signs == "Uncertain") == ((table["lower"] <= 0) & (table["upper"] >= 0))).all()


@pytest.mark.slow
@pytest.mark.parametrize(("form", "words"), [("precision", "less spread"), ("variance", "more spread")])
def test_every_map_of_a_dispersion_says_which_way_it_runs(form, words):
    fit = sa.fit(areas(), "share ~ 1", family="beta", dispersion="~ iid()", draws=20, chains=1)
    fit = replace(fit, spec=replace(fit.spec, dispersion_form=form), cache={})
    layers = fit_layers(fit)
    for name in ("dispersion", "dispersion:iid", "dispersion:iid_sign"):
        assert words in layers[name].title and words in legend_html(layers[name], with_reading=True)
    assert "spread" not in layers["fitted"].title
    assert words in dispersion_sentences(fit.model)[0]


@pytest.mark.slow
def test_nothing_that_comes_from_folds_is_called_leave_one_out():
    fit = sa.cross_validate(rates(), folds=2, executor=Here())
    x_label = hv.render(fit.plot.observed_vs_predicted(held_out=True), "bokeh").xaxis[0].axis_label
    assert x_label.startswith("2-fold") and any("The 2-fold score takes" in warning for warning in fit.warnings)
    texts = [*fit.warnings, *(layer.title for layer in fit_layers(fit).values())]
    assert not [text for text in texts if "leave-one-out" in text.lower()]
