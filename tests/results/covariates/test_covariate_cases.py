"""Simulated tables that once gave a plausible but wrong coefficient or sentence, through the command line."""

import html
import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatialapp as sa
from tests.export.simulated import command
from tests.support import ROOT

CASES = ROOT.parent / "shared" / "cases" / "statistics"
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CASES.is_dir(), reason="the cases are not beside the checkout")]


def fitted(shapes, table, formula, *options):
    data = ["--map", CASES / shapes, "--id", "id", "--table", CASES / table]
    return json.loads(command("fit", *data, "--formula", formula, *options, "--draws", 300, "--json").stdout)


def assert_estimate(found, mean, lower, upper):
    """Within four Monte Carlo errors and the rounding. The error of a 2.5% quantile is 2.7 times that of a mean."""
    error = found["sd"] / np.sqrt(found["ess"])
    assert found["mean"] == pytest.approx(mean, abs=4 * error + 0.0005)
    assert_allclose([found["lower"], found["upper"]], [lower, upper], rtol=0, atol=4 * 2.7 * error + 0.0005)


def test_an_interaction_with_a_calendar_year_is_that_with_years_since_2010():
    options = ["--time", "year", "--expected", "expected"]
    shown = fitted("grid.geojson", "trend_by_group.csv", "cases ~ group * year + bym2()", *options)
    assert_estimate(shown["parameters"]["group[urban]:year"], 0.037, 0.023, 0.051)


def test_three_islands_leave_the_lag_as_it_is_without_them():
    options = ["--exposure", "population", "--per", 1000, "--preset", "spatial_conditional"]
    shown = fitted("grid_with_islands.geojson", "lag_islands.csv", "deaths ~ lag()", *options)
    assert_estimate(shown["parameters"]["lag"], 0.107, 0.091, 0.122)


def test_a_report_reads_age_together_with_its_square(tmp_path):
    saved = tmp_path / "curve.spatialapp"
    report = tmp_path / "curve.html"
    options = ["--exposure", "population", "--per", 10_000, "--out", saved]
    fitted("grid.geojson", "transformed.csv", "cases ~ log(income) + group + age + I(age**2)", *options)
    assert command("export", saved, "--to", report).exit_code == 0
    words = html.unescape(report.read_text(encoding="utf-8"))
    said = re.findall(r"When 'age' goes from (\d+) to (\d+), the rate is multiplied by ([\d.]+) ", words)
    assert len(said) == words.count("When 'age'") == 2
    fit = sa.read_fit(saved)
    for start, end, ratio in np.array(said, float):
        change = (end - start) * fit.values("age") + (end**2 - start**2) * fit.values("I(age ** 2)")
        assert ratio == pytest.approx(np.median(np.exp(change)), rel=5e-3)
        # The curve is a U about 40.
        assert (ratio > 1) == (start + end > 80)
