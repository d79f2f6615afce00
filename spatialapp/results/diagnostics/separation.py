"""Finds separation: covariates that pick out rows whose counts are all 0, or all equal to their trials.

The likelihood then rises for ever along some direction b of the coefficients, so that only the priors bound them
(Albert and Anderson 1984). Such a b has x'b <= 0 in the rows at 0, x'b >= 0 in those at their trials and x'b = 0 in the
rest, which makes finding it a linear programme (Konis 2007).
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from spatialapp.errors import count, listing
from spatialapp.models.families import COUNTS
from spatialapp.models.resolving.model import Model

TOLERANCE = 1e-6
# The programme starts with none of the rows' constraints, and takes in up to this many of the broken ones at a time.
BATCH = 500


class Separation(NamedTuple):
    """`separated` of the `rows` are predicted perfectly, by the coefficients in `columns`."""

    columns: list[str]
    separated: int
    rows: int

    @property
    def complete(self) -> bool:
        return self.separated == self.rows


def separation(model: Model) -> Separation | None:
    if model.likelihood.family.support is not COUNTS or model.predictors[0].matrix.columns.empty:
        return None
    side = _sides(model)
    telling = model.used & ~np.isnan(side)
    side = side[telling]
    if not side.any():
        return None
    matrix = _standardised(model.predictors[0].matrix[telling])
    separated = _separated_rows(matrix.to_numpy(), side)
    if not separated.any():
        return None
    return Separation(_to_blame(matrix, side, separated), int(separated.sum()), len(side))


def separation_warnings(model: Model) -> list[str]:
    if (found := separation(model)) is None:
        return []
    kind = "Complete" if found.complete else "Quasi-complete"
    where = "every row" if found.complete else f"{found.separated:,} of {count(found.rows, 'row')}"
    extreme = "0 or all of the trials" if model.spec.trials else "0"
    verb = "may be" if model.outcome.suppressed.any() else "is"
    return [
        f"{kind} separation: {listing(found.columns)} can predict '{model.outcome.name}' perfectly in {where}, where "
        f"it {verb} {extreme}. The data set no limit on such an effect, so its size and interval come from the prior. "
        "Report only its direction, or merge rare categories, or leave the covariate out."
    ]


def _sides(model: Model) -> np.ndarray:
    """Per row: -1 if its count is 0, 1 if it is all of the trials, else 0.

    A suppressed count is at any end that its interval reaches. One that reaches both tells nothing, and is NaN.
    """
    outcome = model.outcome
    least = outcome.y.copy()
    most = outcome.y.copy()
    if outcome.censored is not None:
        least[outcome.censored.rows] = outcome.censored.counts.min(axis=1)
        most[outcome.censored.rows] = outcome.censored.counts.max(axis=1)
    lowest = least == 0
    highest = (most == outcome.size) & (outcome.denominator.kind == "trials")
    return np.select([lowest & highest, lowest, highest], [np.nan, -1, 1], 0)


def _standardised(matrix: pd.DataFrame) -> pd.DataFrame:
    """Columns that span the same predictors, on a scale for which one tolerance serves."""
    if "Intercept" in matrix:
        matrix = (matrix - matrix.mean()).assign(Intercept=1.0)
    return matrix / matrix.abs().max().replace(0, 1)


def _null_space(rows: np.ndarray) -> np.ndarray:
    """The directions, in columns, that change the predictor of none of these rows."""
    strengths, directions = np.linalg.eigh(rows.T @ rows)
    return directions[:, strengths <= TOLERANCE**2 * strengths.max()]


def _separated_rows(matrix: np.ndarray, side: np.ndarray) -> np.ndarray:
    """A small multiple of one direction can be added to another, so rows that one separates constrain no later one."""
    free = _null_space(matrix[side == 0])
    outwards = side[:, None] * (matrix @ free)
    left = np.abs(outwards).max(axis=1, initial=0) > TOLERANCE
    separated = np.zeros(len(side), bool)
    while left.any():
        found = left & (outwards @ _furthest_direction(outwards[left]) > TOLERANCE)
        if not found.any():
            break
        separated |= found
        left &= ~found
    return separated


def _furthest_direction(outwards: np.ndarray) -> np.ndarray:
    """The b in the unit cube that makes the sum of `outwards @ b` largest, with none of it negative."""
    constrained = np.zeros(len(outwards), bool)
    while True:
        solution = linprog(-outwards.sum(axis=0), -outwards[constrained], np.zeros(constrained.sum()), bounds=(-1, 1))
        if not solution.success:
            return np.zeros(outwards.shape[1])
        margins = np.where(constrained, 0, outwards @ solution.x)
        broken = np.flatnonzero(margins < -TOLERANCE / 100)
        if not len(broken):
            return np.asarray(solution.x)
        constrained[broken[np.argsort(margins[broken])[:BATCH]]] = True


def _to_blame(matrix: pd.DataFrame, side: np.ndarray, separated: np.ndarray) -> list[str]:
    """The covariates that separate those rows alone, or else all whose coefficients the other rows leave free."""
    free = np.abs(_null_space(matrix[~separated].to_numpy())).max(axis=1, initial=0) > TOLERANCE**0.5
    suspects = [name for name in matrix.columns[free] if name != "Intercept"]
    intercept = ["Intercept"] if "Intercept" in matrix else []
    alone = [
        name
        for name in suspects
        if np.array_equal(_separated_rows(matrix[[*intercept, name]].to_numpy(), side), separated)
    ]
    return alone or suspects or intercept
