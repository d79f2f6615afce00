"""The design of the simulation study, and the drawing of its data.

It is that of Latouche, Guihenneuc-Jouyaux, Girard and Hémon (2007, International Journal of Health Geographics 6:39).
For area i, with the expected count E_i and the distance d_ij in km to area j,

    y_i ~ Poisson(multiple * E_i * exp(slope * x_i + residual_sd * r_i))
    x   ~ Normal(0, C),    C_ij = correlation ** (d_ij / at_km)
    r_i = sqrt(1 - residual_spatial) * v_i + sqrt(residual_spatial) * u_i

v is independent standard normal, and u a scaled ICAR effect, as in BYM2 (Riebler et al., 2016). The paper has no
residual, which is `residual_sd` = 0. Each data set is fitted by the plain Poisson model and by BYM, with the
paper's priors. `NUGGET` is added to the diagonal of C, so that it has a factor.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from spatialapp.data.geography.geometry import positions_km
from spatialapp.data.outcomes.outcome import Denominator
from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.models.formulas.columns import outcome_of
from spatialapp.models.numerics.graph import Graph
from spatialapp.models.numerics.icar_scaling import scaled_laplacian
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms.gaussian_process import NUGGET, process_field

ModelName = Literal["poisson", "bym"]
MODELS: tuple[ModelName, ...] = ("poisson", "bym")

# The paper's priors. Both models have those of the intercept and the slope.
SLOPE_SD = 1e5**0.5
BYM = ModelSpec("y ~ x + bym()", expected="expected").with_priors(
    {
        "Intercept": "flat()",
        "x": f"normal(0, {SLOPE_SD})",
        "bym.precision_spatial": "gamma(0.5, 0.0005)",
        "bym.precision_iid": "gamma(0.5, 0.0005)",
    }
)

# An intercept and a slope need this many observed areas to leave any variation.
_FEWEST_AREAS = 3
# On a map with more areas than this, x is drawn from the nearest-neighbour form of the process.
LARGEST_DENSE = 2500
# NumPy refuses to draw from a Poisson distribution whose mean is near the largest integer.
_LARGEST_MEAN = 1e15
# Added to the ICAR's singular precision, so that it has a factor. Centring removes the levels that this leaves vague.
_JITTER = 1e-8

Draw = Callable[[np.random.Generator], np.ndarray]
"""Draws one value for each area."""


class Scenario(NamedTuple):
    """The true values of the equations above. If `correlation` is None, x is the study's own column `x`."""

    # A resume folder, and the random numbers, depend on the order of these fields.
    slope: float
    correlation: float | None
    multiple: float
    at_km: float
    residual_sd: float
    residual_spatial: float

    def rng(self, seed: int, replicate: int) -> np.random.Generator:
        """It depends on nothing else, so a scenario gives the same data in any grid and on any worker."""
        # The bits of each number join the seed. Adding 0.0 makes 1 and 1.0 alike, and also -0.0 and 0.0.
        numbers = np.array([-1.0 if value is None else value + 0.0 for value in self])
        return np.random.default_rng([seed, replicate, *numbers.view(np.uint64).tolist()])


def expected_by_row(study: Study, expected: str | None, exposure: str | None, cases: str | None) -> np.ndarray:
    """E for each row: the column `expected`, or else the column `exposure` times the overall rate of `cases`."""
    if expected and not exposure:
        counts = study.numbers(expected, "expected")
        if (counts < 0).any():
            raise InputError(f"'{expected}' is negative in {study.where(counts < 0)}.", "expected")
        return counts

    if exposure and cases and not expected:
        outcome = outcome_of(study, cases, Denominator.of(exposure))
        return outcome.size * outcome.overall()

    raise InputError(
        "A simulation needs expected counts. Give 'expected', or else 'exposure' and the cases as 'value'.",
        "expected",
        on_screen="A simulation needs counts with a population or expected counts. Choose them in the Data step.",
    )


def study_of_areas(study: Study, row_expected: np.ndarray, covariate: str | None) -> Study:
    """The map with one row per area: `expected`, and `x`, which is the user's `covariate` standardised, or else 0.

    No observed count is in it. An area that lacks the covariate gets an expected count of 0, and so is not observed.
    """
    expected = np.bincount(study.area_of_row, np.nan_to_num(row_expected), len(study.ids))
    x = np.zeros(len(study.ids))
    if covariate:
        x = study.pool(study.numbers(covariate, "covariate"), row_expected)
        expected[np.isnan(x)] = 0

    if (expected > 0).sum() < _FEWEST_AREAS:
        raise InputError(
            f"Fewer than {_FEWEST_AREAS} areas have an expected count above 0. Choose other columns.", "expected"
        )

    if covariate:
        observed_x = x[expected > 0]
        if not np.ptp(observed_x):
            raise InputError(f"'{covariate}' is the same in every area. Choose another covariate.", "covariate")
        x = np.nan_to_num((x - observed_x.mean()) / observed_x.std())

    table = pd.DataFrame({"expected": expected, "x": x}, study.shapes.index)
    return Study(study.shapes, table, study.neighbours)


class Truth:
    """Draws the data of one scenario, on a study such as `study_of_areas` makes."""

    def __init__(self, study: Study, scenario: Scenario) -> None:
        self._study = study
        self._scenario = scenario
        self._draw_covariate = _covariate_sampler(study, scenario)
        has_smooth_effect = scenario.residual_sd * scenario.residual_spatial != 0
        self._draw_smooth_effect = _icar_sampler(study) if has_smooth_effect else None

    def draw(self, rng: np.random.Generator) -> pd.DataFrame:
        """One data set: `y`, `x` and `expected`, by area."""
        scenario = self._scenario
        x = self._draw_covariate(rng)

        residual = (1 - scenario.residual_spatial) ** 0.5 * rng.normal(size=len(x))
        if self._draw_smooth_effect:
            residual += scenario.residual_spatial**0.5 * self._draw_smooth_effect(rng)

        expected = scenario.multiple * self._study.table["expected"].to_numpy()
        mean = expected * np.exp(scenario.slope * x + scenario.residual_sd * residual)
        y = rng.poisson(np.minimum(mean, _LARGEST_MEAN))
        return pd.DataFrame({"y": y, "x": x, "expected": expected}, self._study.table.index)


def _covariate_sampler(study: Study, scenario: Scenario) -> Draw:
    from scipy.spatial.distance import cdist

    areas = len(study.ids)
    if scenario.correlation is None:
        return lambda rng: study.table["x"].to_numpy()
    if scenario.correlation == 0:
        return lambda rng: rng.normal(size=areas)

    # correlation ** (d / at_km) = exp(-d / range_km)
    points = positions_km(study.shapes, "correlation")
    range_km = -scenario.at_km / np.log(scenario.correlation)
    if areas <= LARGEST_DENSE:
        covariance = np.exp(-cdist(points, points) / range_km) + NUGGET * np.eye(areas)
        root = np.linalg.cholesky(covariance)
        return lambda rng: root @ rng.normal(size=areas)

    field = process_field(points)
    entries, _ = field.precision(1.0, range_km)
    upper_triangle = sp.csc_array((entries, (field.rows, field.cols)), shape=(areas, areas))
    return _normal_sampler(upper_triangle + sp.triu(upper_triangle, 1).T)


def _icar_sampler(study: Study) -> Draw:
    """u: a scaled ICAR effect that sums to zero in each part of the map, and is standard normal on islands."""
    graph = Graph.of(study.neighbours)
    diagonal = np.where(graph.degree == 0, 1, _JITTER)
    draw_uncentred = _normal_sampler(scaled_laplacian(graph) + sp.diags_array(diagonal))

    def draw(rng: np.random.Generator) -> np.ndarray:
        effect = draw_uncentred(rng)
        for part in graph.parts:
            effect[part] -= effect[part].mean()
        return effect

    return draw


def _normal_sampler(precision: sp.sparray) -> Draw:
    """Draws from Normal(0, Q^-1), for a sparse precision Q.

    Without pivoting, the LU factors of the reordered Q are U' D^-1 and U, where D is the diagonal of U. So for standard
    normal z, the solution of U x = sqrt(D) z has the covariance U^-1 D U^-T = Q^-1.
    """
    factors = sp.linalg.splu(
        sp.csc_array(precision), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    upper = sp.csr_array(factors.U)
    root_diagonal = np.sqrt(upper.diagonal())

    def draw(rng: np.random.Generator) -> np.ndarray:
        z = rng.normal(size=len(root_diagonal))
        reordered = sp.linalg.spsolve_triangular(upper, root_diagonal * z, lower=False)
        return reordered[factors.perm_c]

    return draw
