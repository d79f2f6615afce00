"""A scatterplot spreads its points out, hides none without saying so, and shows what each weighs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatialapp as sa
from spatialapp.data.outcomes.outcome import Denominator
from spatialapp.explore.autocorrelation import moran_scatter
from spatialapp.export.figures import print_charts
from spatialapp.models.formulas.columns import outcome_of
from spatialapp.plots.scales import AxisScale
from spatialapp.plots.scatterplots import Scatterplot, Weights, fit_weights, weights_of
from tests.models.studies import SIZE, YEARS, panel, with_columns

RNG = np.random.default_rng(0)
SQUEEZED = {
    "rates with zeros": np.r_[np.zeros(30), RNG.gamma(2, 5, 300), 900, 4000],
    "rare events": np.r_[np.zeros(200), RNG.gamma(2, 1e-5, 40), 0.01],
    "both signs": np.r_[RNG.normal(-2, 3, 300), -500, 800],
    "far from zero": np.r_[RNG.normal(3400, 20, 300), 100],
}


def share_of_axis(positions, limits):
    """That which the middle 80% of the points take up."""
    return np.ptp(np.nanquantile(positions, [0.1, 0.9])) / np.ptp(limits)


@pytest.mark.parametrize("values", SQUEEZED.values(), ids=SQUEEZED)
def test_extremes_leave_room_for_the_rest_and_ticks_stand_at_their_values(values):
    scale = AxisScale.suiting(values)
    positions = scale.positions(values)
    low, high = scale.limits(values)
    assert share_of_axis(values, (values.min(), values.max())) < 0.02
    assert share_of_axis(positions, (low, high)) > 0.1
    assert low < positions.min() and positions.max() < high
    assert (np.diff(positions[np.argsort(values)]) >= 0).all()

    ticks = scale.ticks((low, high))
    assert len(ticks) >= 3
    for tick in ticks:
        assert ((values < float(tick.label.replace(",", ""))) == (positions < tick.position)).all()


@pytest.mark.parametrize("values", [RNG.normal(-2, 3, 300), RNG.beta(2, 8, 300), np.ones(5), np.full(5, np.nan)])
def test_ordinary_values_keep_an_even_axis(values):
    scale = AxisScale.suiting(values)
    assert_allclose(scale.positions(values), values)
    assert np.ptp(scale.limits(values)) > 0


def test_the_tracts_of_new_york_fill_their_moran_scatterplot():
    study = sa.example("nyc-child-pedestrian-injuries")
    outcome = outcome_of(study, "injuries", Denominator.of(exposure="population_5_18"))
    points = moran_scatter(outcome)
    plot = Scatterplot.of(points["value"], points["lag"], "Value", "Lag", slope=0.2, weights=weights_of(outcome))
    assert share_of_axis(plot.across, plot.x_limits) > 0.2 and share_of_axis(plot.up, plot.y_limits) > 0.2
    assert plot.notes[0] == "Dot size: population_5_18"
    assert plot.notes[-1] == f"Not drawn: {len(study.neighbours.islands)} without a value"

    across, up = plot.line
    assert_allclose(plot.y_scale.values(up), 0.2 * plot.x_scale.values(across), atol=1e-12)


def test_the_area_of_a_dot_is_in_proportion_to_its_weight_and_none_vanishes():
    weights = Weights(np.array([1, 100, 400, 900, 900]), "people")
    diameters = Scatterplot.of(range(5), range(5), "x", "y", weights=weights).diameters
    assert_allclose(diameters[1:] / diameters[1], [1, 2, 3, 3])
    assert diameters[0] >= 3


@pytest.mark.slow
def test_the_weights_of_a_panel_are_those_of_its_areas_in_each_period():
    people = np.random.default_rng(1).integers(100, 900, (SIZE, len(YEARS)))
    fit = sa.fit(with_columns(panel(), people=people.ravel()), "y ~ 1", exposure="people", draws=20, chains=1)
    assert_allclose(fit_weights(fit).values, people.ravel())
    assert_allclose(fit_weights(fit, period=1).values, people[:, 1])
    assert_allclose(fit_weights(fit.pooled()).values, people.sum(axis=1))


def test_a_report_draws_every_point_inside_its_axes():
    observed = SQUEEZED["rates with zeros"]
    plot = Scatterplot.of_predictions(0.8 * observed + 2, observed, "Fitted", "Observed")
    (axes,) = print_charts.scatters([plot]).axes
    in_frame = axes.transLimits.transform(axes.collections[0].get_offsets())
    assert len(in_frame) == len(observed) and ((in_frame > 0) & (in_frame < 1)).all()
    assert axes.get_yticklabels()[0].get_text() == "0"
