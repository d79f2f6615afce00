"""Separation, rounding in R-hat, and the warnings of failed checks."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog
from scipy.special import expit

import spatialapp as sa
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.results.diagnostics.area_convergence import area_convergence
from spatialapp.results.diagnostics.separation import separation, separation_warnings
from tests.support import grid_study

SIZE = 39
X, Z = np.random.default_rng(1).normal(size=(2, SIZE))
GROUP = np.resize(["a", "b", "c"], SIZE)


def model_of(y, formula, trials=20, x=X):
    study = grid_study(6, y=y, x=x, z=Z, g=GROUP, n=np.full(SIZE, trials or 1))
    return resolve(study, ModelSpec(formula, "binomial", trials="n") if trials else ModelSpec(formula))


@pytest.mark.parametrize("x", [X, 2000 + X, X / 1e6])
def test_complete_separation_names_the_covariate_whatever_its_units(x):
    model = model_of(20 * (X > 0), "y ~ z + x", x=x)
    assert separation(model) == (["x"], SIZE, SIZE)
    assert separation_warnings(model)[0].startswith("Complete separation: 'x' can predict 'y' perfectly in every row")


def test_covariates_that_separate_only_together_are_both_named():
    assert separation(model_of(20 * (X + Z > 0), "y ~ x + z")).columns == ["x", "z"]


@pytest.mark.parametrize("trials", [20, None])
def test_a_category_without_cases_is_quasi_complete_separation(trials):
    model = model_of(np.where(GROUP == "c", 0, np.arange(SIZE) % 7), "y ~ x + g", trials)
    assert separation(model) == (["g[c]"], 13, SIZE)
    assert (
        "Quasi-complete separation: 'g[c]' can predict 'y' perfectly in 13 of 39 rows" in separation_warnings(model)[0]
    )


def test_zeros_below_a_cut_off_do_not_separate_counts_that_vary_above_it():
    assert separation(model_of(np.where(X < 0, 0, 1 + np.arange(SIZE) % 7), "y ~ x", None)) is None


def test_the_separated_rows_are_those_that_a_programme_for_each_row_finds():
    rng = np.random.default_rng(2)
    seen = set()
    for _ in range(12):
        y = rng.binomial(1, expit(rng.choice([1, 4, 9]) * (X + (GROUP == "b")) - 4 * (GROUP == "c")))
        model = model_of(y, "y ~ x + g", trials=1)
        outwards = (2 * y - 1)[:, None] * model.predictors[0].matrix.to_numpy()
        expected = sum(linprog(-row, -outwards, np.zeros(SIZE), bounds=(-1, 1)).fun < -1e-7 for row in outwards)
        found = separation(model)
        assert (found.separated if found else 0) == expected
        seen.add(np.sign(expected) + (expected == SIZE))
    assert seen == {0, 1, 2}


def test_rounding_is_not_taken_for_disagreement_and_does_not_hide_it():
    noise = np.random.default_rng(1).normal(size=(4, 500, 1))
    apart = np.array([0, 0, 0, -2.0])[:, None, None]
    logits = np.concatenate([noise + 40, noise + 18, noise + 17 + apart, noise], axis=2)
    constant, piled, disagreeing, plain = area_convergence(expit(logits).reshape(-1, 4).astype("f"), 500).rhat
    assert np.isnan(constant) and piled < 1.01 and plain < 1.01 and disagreeing > 1.1


@pytest.mark.slow
def test_a_separated_fit_says_so_and_its_chains_agree():
    fit = sa.fit(model_of(20 * (X > 0), "y ~ x").study, "y ~ x", trials="n")
    assert fit.verdict == "usable" and fit.warnings[0].startswith("Complete separation: 'x'")
    at_one = (fit.area_draws("fitted") == 1).all(axis=0)
    assert at_one.any() and fit.areas()["rhat"][at_one].isna().all()


@pytest.mark.slow
def test_failed_checks_are_among_the_warnings_and_passed_ones_are_not():
    rng = np.random.default_rng(1)
    x = rng.normal(size=103)

    def fit_to(distribution):
        """The counts are its quantiles, so they have just its spread."""
        y = rng.permutation(distribution.ppf(np.arange(0.5, 103) / 103))
        return sa.fit(grid_study(10, y=y, x=x, e=np.full(103, 50.0)), "y ~ x", expected="e", chains=2, draws=400)

    spread = fit_to(stats.nbinom(2, 2 / 52))
    plain = fit_to(stats.poisson(50))
    assert any("variance and maximum" in note and "too narrow" in note for note in spread.to_dict()["warnings"])
    assert not any("simulated" in note for note in plain.warnings)
