"""Draws the data of a simulation study (Latouche et al. 2007), and estimates their slope with two models."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.linalg import splu, spsolve_triangular
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax
from threadpoolctl import threadpool_limits

from spatialapp.data.geography.geometry import positions_km
from spatialapp.data.study import Study
from spatialapp.experiments.batch import Tables
from spatialapp.inference.common.chains import Progress, SamplerFailure
from spatialapp.models.numerics.graph_algebra import Graph, scaled_laplacian
from spatialapp.models.resolving.model import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms.gaussian_process import NUGGET, process_field

MODELS, MEASURES = ("poisson", "bym"), ("mean", "sd", "lower", "upper")
SLOPE_SD, LARGEST_DENSE = 1e5**0.5, 2500
BYM = ModelSpec("y ~ x + bym()", expected="expected").with_priors(
    {"Intercept": "flat()", "x": f"normal(0, {SLOPE_SD})"}
    | dict.fromkeys(("bym.precision_spatial", "bym.precision_iid"), "gamma(0.5, 0.0005)")
)
Draw = Callable[[np.random.Generator], np.ndarray]


class Scenario(NamedTuple):
    """The covariate has `correlation` at `at_km`, or is the study's own `x` if that is None."""

    slope: float
    correlation: float | None
    multiple: float
    at_km: float
    residual_sd: float
    residual_spatial: float

    def rng(self, seed: int, replicate: int) -> np.random.Generator:
        """It depends on nothing else, so a scenario gives the same data in any grid and on any worker."""
        numbers = np.array([-1.0 if value is None else value + 0.0 for value in self])
        return np.random.default_rng([seed, replicate, *numbers.view(np.uint64).tolist()])


class Truth:
    """Draws data on a study that has one row per area, with the column `expected`."""

    def __init__(self, study: Study, scenario: Scenario) -> None:
        self._study, self._scenario, self._covariate = study, scenario, _covariate(study, scenario)
        self._smooth = _smooth_effect(study) if scenario.residual_sd * scenario.residual_spatial else None

    def draw(self, rng: np.random.Generator) -> pd.DataFrame:
        scenario, x = self._scenario, self._covariate(rng)
        residual = (1 - scenario.residual_spatial) ** 0.5 * rng.normal(size=len(x))
        residual += scenario.residual_spatial**0.5 * self._smooth(rng) if self._smooth else 0
        expected = scenario.multiple * self._study.table["expected"].to_numpy()
        y = rng.poisson(np.minimum(expected * np.exp(scenario.slope * x + scenario.residual_sd * residual), 1e15))
        return pd.DataFrame({"y": y, "x": x, "expected": expected}, self._study.table.index)


def _covariate(study: Study, scenario: Scenario) -> Draw:
    size = len(study.ids)
    if scenario.correlation is None:
        return lambda rng: study.table["x"].to_numpy()
    if scenario.correlation == 0:
        return lambda rng: rng.normal(size=size)
    points, reach = positions_km(study.shapes, "correlation"), -scenario.at_km / np.log(scenario.correlation)
    if size <= LARGEST_DENSE:
        root = np.linalg.cholesky(np.exp(-cdist(points, points) / reach) + NUGGET * np.eye(size))
        return lambda rng: root @ rng.normal(size=size)
    field = process_field(points)
    upper = sp.csc_array((field.precision(1.0, reach)[0], (field.rows, field.cols)), shape=(size, size))
    return _with_precision(upper + sp.triu(upper, 1).T)


def _smooth_effect(study: Study) -> Draw:
    """The smooth part of BYM2: a scaled ICAR that sums to zero in each part of the map, and is normal on islands."""
    graph = Graph.of(study.neighbours)
    draw = _with_precision(scaled_laplacian(graph) + sp.diags_array(np.where(graph.degree == 0, 1, 1e-8)))

    def centred(rng: np.random.Generator) -> np.ndarray:
        effect = draw(rng)
        for part in graph.parts:
            effect[part] -= effect[part].mean()
        return effect

    return centred


def _with_precision(precision: sp.sparray) -> Draw:
    factor = splu(sp.csc_array(precision), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    upper = sp.csr_array(factor.U)
    roots = np.sqrt(upper.diagonal())
    return lambda rng: spsolve_triangular(upper, roots * rng.normal(size=len(roots)), lower=False)[factor.perm_c]


def poisson_slope(table: pd.DataFrame) -> list[float]:
    """`MEASURES` of the slope in the plain Poisson model, by quadrature: its flat intercept integrates out."""
    y, x, expected = (table.loc[table["expected"] > 0, name].to_numpy(float) for name in ("y", "x", "expected"))
    low, high = -8 * SLOPE_SD, 8 * SLOPE_SD
    while True:
        slopes = np.linspace(low, high, 401)
        heights = slopes * (y @ x) - y.sum() * logsumexp(np.log(expected) + slopes[:, None] * x, axis=1)
        heights -= 0.5 * (slopes / SLOPE_SD) ** 2
        first, last = np.flatnonzero(heights > heights.max() - 20)[[0, -1]]
        if last - first > 250:
            break
        low, high = slopes[max(first - 1, 0)], slopes[min(last + 1, 400)]
    weights = softmax(heights)
    mean, below = weights @ slopes, np.cumsum(weights) - weights / 2
    return [mean, (weights @ (slopes - mean) ** 2) ** 0.5, *np.interp([0.025, 0.975], below, slopes)]


@threadpool_limits.wrap(1)
def replicates(
    study: Study, scenario: Scenario, seed: int, start: int, stop: int, progress: Progress | None = None
) -> Tables:
    """A row per data set, with each model's `MEASURES` or else an `error`."""
    from spatialapp.inference.repeats import Repeats

    truth, sampler, rows = Truth(study, scenario), Repeats("x"), []
    for replicate in range(start, stop):
        if progress:
            progress("Fitting simulated data", (replicate - start) / (stop - start))
        rng = scenario.rng(seed, replicate)
        table, numbers, error = truth.draw(rng), [np.nan] * 8, ""
        try:
            if not table["y"].any():
                raise SamplerFailure("No area had a case.")
            slopes = sampler.draws(resolve(replace(study, table=table), BYM), rng)
            numbers = [*poisson_slope(table), slopes.mean(), slopes.std(ddof=1), *np.quantile(slopes, [0.025, 0.975])]
        except SamplerFailure as failure:
            error = str(failure)
        rows.append([replicate, *numbers, error])
    columns = ["replicate", *(f"{model}_{measure}" for model in MODELS for measure in MEASURES), "error"]
    return {"replicates": pd.DataFrame(rows, columns=columns)}
