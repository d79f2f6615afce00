"""A few fits that between them have every awkward feature, and their rows rebuilt from the draws with SciPy."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

import spatialapp as sa
from tests.support import grid_study

GRID = grid_study(6)
SIZE = len(GRID.ids)
ISLAND = len(GRID.ids) - 1
ADJACENCY = GRID.neighbours.adjacency.toarray()
LAPLACIAN = np.diag(ADJACENCY.sum(axis=1)) - ADJACENCY
WAVE = np.r_[np.sin(np.arange(36) // 6) + np.cos(np.arange(36) % 6 / 2), 0.3, -0.3, 0]
UNOBSERVED = 3
UNPOPULATED = 7
BLANK = 11
INCOME = "income: £/week"
CLINIC = "clinic: in/out"


class Rows(NamedTuple):
    """Per draw and table row: the log density, mean and variance of the outcome. `size` is the denominator."""

    log_density: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    size: np.ndarray


def column(fit, name):
    return fit.study.table[name].to_numpy(float)


def draws(fit, name):
    return fit.values(name).reshape(-1, 1)


def from_plain_draws(fit):
    return replace(fit, quantiles={}, cache={})


def effect(fit, name):
    return fit.area_draws(name)[:, fit.study.area_of_row].astype(float)


@cache
def rates():
    """Poisson with BYM2. One area has no outcome, one no people and one no covariate."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=SIZE)
    people = rng.integers(500, 9000, SIZE)
    y = rng.poisson(people * np.exp(-5.5 + 0.3 * x + 0.4 * WAVE)).astype(float)
    y[UNOBSERVED] = np.nan
    y[UNPOPULATED] = 0
    people[UNPOPULATED] = 0
    x[BLANK] = np.nan
    return sa.fit(grid_study(6, y=y, x=x, people=people), "y ~ x + bym2()", exposure="people", per=1000, draws=250)


def rates_etas(fit):
    return {"mean": draws(fit, "Intercept") + draws(fit, "x") * column(fit, "x") + effect(fit, "bym2")}


def rates_rows(fit, etas):
    mean = column(fit, "people") * np.exp(etas["mean"])
    return Rows(stats.poisson.logpmf(column(fit, "y"), mean), mean, mean, column(fit, "people"))


@cache
def nested():
    """Zero-inflated negative binomial on shuffled individuals, with three formulas and awkward column names."""
    rng = np.random.default_rng(2)
    place = rng.permutation(np.repeat(np.arange(SIZE), rng.integers(4, 14, SIZE)))
    (x, z) = rng.normal(size=(2, len(place)))
    clinic = rng.integers(6, size=len(place))
    expected = rng.uniform(4, 20, len(place))
    mean = expected * np.exp(0.3 * x + 0.3 * WAVE[place] + 0.1 * (clinic - 2.5))
    y = rng.negative_binomial(6, 6 / (6 + mean)) * (rng.uniform(size=len(place)) > expit(-1.5 + 0.5 * x))
    table = {
        "id": np.array(GRID.ids)[place],
        "y": y,
        INCOME: x,
        "area": z,
        CLINIC: np.array([*"fedcba"])[clinic],
        "E": expected,
    }
    study = sa.load(
        GRID.shapes.rename("geometry").rename_axis("id").reset_index(), pd.DataFrame(table), id="id", neighbours="rook"
    )
    formulas = {"dispersion": "~ area + iid()", "zero": f"~ `{INCOME}`"}
    mean_formula = f"y ~ `{INCOME}` + area + icar() + iid(`{CLINIC}`)"
    return sa.fit(study, mean_formula, family="negative_binomial", expected="E", draws=250, **formulas)


def nested_etas(fit):
    x = column(fit, INCOME)
    z = column(fit, "area")
    (group,) = fit.draws["groups"].data_vars.values()
    clinic = group.sel({group.dims[2]: fit.study.table[CLINIC].to_numpy()}).values.reshape(-1, len(x))
    return {
        "mean": draws(fit, "Intercept")
        + draws(fit, INCOME) * x
        + draws(fit, "area") * z
        + effect(fit, "icar")
        + clinic,
        "dispersion": draws(fit, "dispersion:Intercept")
        + draws(fit, "dispersion:area") * z
        + effect(fit, "dispersion:iid"),
        "zero": draws(fit, "zero:Intercept") + draws(fit, f"zero:{INCOME}") * x,
    }


def nested_rows(fit, etas):
    y = column(fit, "y")
    mu = column(fit, "E") * np.exp(etas["mean"])
    size = np.exp(etas["dispersion"])
    counts = stats.nbinom(size, size / (size + mu))
    omega = expit(etas["zero"])
    mean = (1 - omega) * mu
    density = (1 - omega) * counts.pmf(y) + omega * (y == 0)
    return Rows(np.log(density), mean, (1 - omega) * (counts.var() + mu**2) - mean**2, column(fit, "E"))


@cache
def measurements():
    """Gamma with the inverse link and no area effect, though the data have one."""
    rng = np.random.default_rng(3)
    x = rng.uniform(size=SIZE)
    y = rng.gamma(200, np.exp(0.3 * WAVE) / (0.2 + 0.2 * x) / 200)
    return sa.fit(grid_study(6, y=y, x=x), "y ~ x", family="gamma", link="inverse", draws=250)


def measurements_etas(fit):
    mean = draws(fit, "Intercept") + draws(fit, "x") * column(fit, "x")
    return {"mean": mean, "dispersion": draws(fit, "dispersion:Intercept")}


def measurements_rows(fit, etas):
    shape = np.exp(etas["dispersion"])
    gamma = stats.gamma(shape, scale=1 / etas["mean"] / shape)
    return Rows(gamma.logpdf(column(fit, "y")), gamma.mean(), gamma.var(), np.ones(SIZE))


@cache
def shares():
    """Normal binomial with lag(). One area has no outcome."""
    rng = np.random.default_rng(4)
    trials = rng.integers(20, 400, SIZE)
    y = rng.binomial(trials, expit(-1 + 0.6 * WAVE + rng.normal(0, 0.4, SIZE))).astype(float)
    y[UNOBSERVED] = np.nan
    return sa.fit(grid_study(6, y=y, n=trials), "y ~ lag()", family="normal_binomial", trials="n", draws=250)


REBUILT = {
    "rates": (rates, rates_etas, rates_rows),
    "nested": (nested, nested_etas, nested_rows),
    "measurements": (measurements, measurements_etas, measurements_rows),
}


def rebuilt(name):
    """A fit, its rows in every draw, and its rows at the posterior means of the predictors."""
    fitted, etas_of, rows_of = REBUILT[name]
    fit = fitted()
    etas = etas_of(fit)
    with np.errstate(all="ignore"):
        return fit, rows_of(fit, etas), rows_of(fit, {key: eta.mean(axis=0) for key, eta in etas.items()})


def area_sums(fit, values):
    """Sums over each area's rows, along the last axis."""
    ids = fit.study.table.index
    return np.stack([values[..., ids == area].sum(axis=-1) for area in fit.study.ids], axis=-1)
