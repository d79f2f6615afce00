import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from spatialapp.errors import InputError
from spatialapp.explore.advice import suggestion
from spatialapp.explore.autocorrelation import autocorrelation
from spatialapp.explore.collinearity import inflation
from spatialapp.explore.overdispersion import overdispersion
from tests.explore.helpers import grid_outcome, outcome_of
from tests.support import shared_study

X = np.random.default_rng(0).normal(size=(403, 3))
SIZE = np.random.default_rng(1).integers(5, 60, 403)


def matrix(rows=403, **columns):
    return pd.DataFrame({"Intercept": np.ones(rows), **columns})


@pytest.mark.parametrize("kind", ["exposure", "trials"])
def test_the_check_agrees_with_a_general_root_finder(kind):
    def law(beta):
        eta = beta[0] + beta[1] * X[:, 0]
        return stats.binom(SIZE, special.expit(eta)) if kind == "trials" else stats.poisson(SIZE * np.exp(eta))

    y = law([-2.5, 0.5]).rvs(random_state=2)
    best = law(optimize.root(lambda beta: (y - law(beta).mean()) @ matrix(x=X[:, 0]), [-2, 0], tol=1e-12).x)
    residuals = (y - best.mean()) / best.std()
    check = overdispersion(grid_outcome(y, SIZE, kind), matrix(x=X[:, 0]))
    assert_allclose(check.residuals, residuals, atol=1e-8)
    assert check.ratio == pytest.approx(residuals @ residuals / 401)
    assert check.p == pytest.approx(stats.chi2.sf(residuals @ residuals, 401))
    assert (check.zeros, check.expected_zeros) == (np.sum(y == 0), pytest.approx(best.pmf(0).sum()))
    assert not check.excess_zeros and ("binomial" in check.sentence) == (kind == "trials")


def test_extra_variation_and_zeros_are_measured():
    y = np.random.default_rng(0).negative_binomial(1, 0.2, 403)
    check = overdispersion(grid_outcome(y), matrix())
    assert check.ratio == pytest.approx(y.var(ddof=1) / y.mean())
    assert check.overdispersed and f"{np.sum(y == 0)} zeros" in check.sentence


def test_units_and_redundant_columns_change_nothing_and_blank_rows_are_left_out():
    outcome = grid_outcome(np.random.default_rng(0).poisson(SIZE / 9), SIZE)
    x = X[:, 0].copy()
    x[7] = np.nan
    plain = overdispersion(outcome, matrix(x=x))
    assert list(np.flatnonzero(np.isnan(plain.residuals))) == [7]
    assert overdispersion(outcome, matrix(x=1e9 * x + 1e12, twice=2 * x, c=3)).ratio == pytest.approx(plain.ratio)


def test_a_group_without_cases_is_fitted_as_zero():
    group = np.arange(403) < 50
    y = np.where(group, 0, np.random.default_rng(0).poisson(4, 403))
    check = overdispersion(grid_outcome(y), matrix(group=group))
    assert check.ratio == pytest.approx(353 * y[50:].var() / y[50:].mean() / 401)


def test_residuals_pool_the_rows_of_an_area():
    study = shared_study("glasgow-respiratory-panel")
    check = overdispersion(outcome_of(study, "observed", expected="expected"), matrix(len(study.table)))
    sums = study.table.groupby(level=0)[["observed", "expected"]].sum()
    mean = sums["expected"] * sums["observed"].sum() / sums["expected"].sum()
    assert_allclose(check.residuals, (sums["observed"] - mean) / np.sqrt(mean))


@pytest.mark.parametrize("odd", [2.5, -1])
def test_only_counts_are_checked(odd):
    assert overdispersion(grid_outcome([odd, *range(11)]), matrix(12)) is None


@pytest.mark.parametrize(
    ("y", "message"), [(np.zeros(12), "does not vary"), ([1] + [np.nan] * 11, "too few"), ([np.nan] * 12, "too few")]
)
def test_counts_that_say_nothing_are_refused(y, message):
    with pytest.raises(InputError, match=message):
        overdispersion(grid_outcome(y), matrix(12))


def test_inflation_is_the_diagonal_of_the_inverse_correlation():
    columns = matrix(a=1e9 * X[:, 0], b=X[:, 0] + 0.2 * X[:, 1], c=X[:, 2])
    columns.loc[0, "c"] = np.nan
    result = inflation(columns)
    assert_allclose(result.factors, np.diag(np.linalg.inv(columns.iloc[1:, 1:].corr())))
    assert set(result.overlapping) == {"a", "b"} and "'a'" in result.sentence


def test_collinear_and_constant_covariates_are_named():
    result = inflation(matrix(a=X[:, 0], b=1 - 2 * X[:, 0], c=X[:, 2]))
    assert list(np.isinf(result.factors)) == [True, True, False] and "'a', 'b' determine" in result.sentence
    with pytest.raises(InputError, match="'flat' has one value"):
        inflation(matrix(a=X[:, 0], flat=0.1))
    with pytest.raises(InputError, match="Fill in the blanks"):
        inflation(matrix(a=np.nan))
    assert inflation(matrix()).factors.empty


ALTERNATING = np.array([*(sum(cell) % 2 for cell in np.ndindex(20, 20)), 0, 1, 0])


@pytest.mark.parametrize(
    ("y", "advice"),
    [
        (np.arange(403), "Poisson model with a BYM2 effect, which allows for both"),
        (50 + np.arange(403) // 100, "BYM2 effect, and compare"),
        (10 + 30 * ALTERNATING, "how much of that variation is spatial"),
        (10 + ALTERNATING, "without a spatial effect"),
        (np.arange(403) / 7, "a spatial effect such as BYM2"),
        (ALTERNATING / 7, "no spatial effect"),
        (30 * ALTERNATING, "Zeros are more common"),
    ],
)
def test_the_suggestion_follows_the_evidence(y, advice):
    outcome = grid_outcome(y)
    evidence = autocorrelation(outcome, permutations=0), overdispersion(outcome, matrix())
    assert advice in suggestion(*evidence, inflation(matrix()))
    cautious = suggestion(*evidence, inflation(matrix(a=X[:, 0], b=X[:, 0])))
    assert "leaving out 'a'" in cautious and cautious.count(".") == 3
