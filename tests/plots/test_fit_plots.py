"""`fit.plot`, on a model that has every kind of map."""

import holoviews as hv
import numpy as np
import pytest
from bokeh.models import GlyphRenderer, MultiPolygons, Patches

import spatialapp as sa
from spatialapp.plots.maps.layers import fit_layers

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def fit():
    parts = {"dispersion": "~ icar()", "zero": "~ nonwhite_share_1974", "exposure": "births_1974", "per": 1000}
    formula = "sids_1974 ~ nonwhite_share_1974 + lag() + bym2()"
    study = sa.example("north-carolina-sids")
    return sa.fit(study, formula, family="negative_binomial", sampler="whitened", draws=100, **parts)


def test_a_map_shows_the_area_table(fit):
    chart = fit.plot.map("fitted")
    assert type(chart).__module__.startswith("geoviews")
    np.testing.assert_array_equal(chart.data["value"], fit.areas()["fitted_mean"])
    shapes = next(r for r in hv.render(chart, "bokeh").renderers if isinstance(r.glyph, MultiPolygons | Patches))
    assert list(shapes.data_source.data["name"]) == fit.study.labels


def test_every_quantity_has_a_map_and_compared_maps_share_classes(fit):
    layers = fit_layers(fit)
    assert {"dispersion", "dispersion:icar", "dispersion:icar_sign", "zero_probability", "lag", "bym2.spatial"} < set(
        layers
    )
    assert len({layer.title for layer in layers.values()}) == len(layers)
    assert layers["observed"].classes == layers["fitted"].classes == layers["predicted"].classes
    for layer in layers.values():
        assert "No data" not in layer.legend, layer.title


def test_an_unknown_map_lists_the_others(fit):
    with pytest.raises(sa.InputError, match="Did you mean 'exceedance'"):
        fit.plot.map("exceedence")


def test_the_forest_plot_shows_the_ratios(fit):
    dots = fit.plot.forest({"nonwhite_share_1974": 0.1}).Points.I.data.set_index("name")
    expected = np.exp(0.1 * np.quantile(fit.values("nonwhite_share_1974"), [0.5, 0.025, 0.975]))
    np.testing.assert_allclose(dots.loc["nonwhite_share_1974 (per 0.1)"], expected, rtol=1e-4)


def test_every_chart_renders(fit):
    plot = fit.plot
    charts = [
        plot.forest(),
        plot.observed_vs_predicted(),
        plot.observed_vs_predicted(held_out=True),
        plot.mean_variance(),
    ]
    charts += [
        plot.trace("bym2.sd"),
        plot.prior_posterior("bym2.mixing"),
        plot.prior_posterior("Intercept"),
        plot.predictive(),
    ]
    for chart in charts:
        assert list(hv.render(chart, "bokeh").select({"type": GlyphRenderer}))
