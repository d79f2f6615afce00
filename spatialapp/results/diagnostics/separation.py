"""Finds separation: covariates that pick out rows whose counts are all 0, or all equal to their trials.

The likelihood then rises for ever along some direction b of the coefficients, so that only the priors bound them
(Albert and Anderson 1984). Such a b has x'b <= 0 in the rows at 0, x'b >= 0 in those at their trials and x'b = 0 in the
rest, which makes finding it a linear programme (Konis 2007).
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from spatialapp.errors import count, listing
from spatialapp.models.families import COUNTS
from spatialapp.models.parameters.names import INTERCEPT
from spatialapp.models.resolving.resolved import Model

# With standardised columns, a change in the predictor below this counts as none.
TOLERANCE = 1e-6
# The programme starts with none of the rows' constraints, and takes in up to this many of the broken ones at a time.
BATCH = 500
# A row's side: the sign of a change in its predictor that would raise its likelihood for ever.
_AT_ZERO = -1
_INSIDE = 0
_AT_TRIALS = 1


class Separation(NamedTuple):
    """`separated` of the `rows` are predicted perfectly, by the coefficients in `columns`."""

    columns: list[str]
    separated: int
    rows: int

    @property
    def complete(self) -> bool:
        """Whether every row is predicted perfectly. Otherwise the separation is quasi-complete."""
        return self.separated == self.rows


def separation(model: Model) -> Separation | None:
    """The separation by the covariates of the mean, or None if there is none."""
    design = model.mean.matrix
    if model.likelihood.family.support is not COUNTS or design.columns.empty:
        return None

    sides = _sides(model)
    informative = model.used & ~np.isnan(sides)
    sides = sides[informative]
    if (sides == _INSIDE).all():
        return None

    matrix = _standardise(design[informative])
    separated = _separated_rows(matrix.to_numpy(), sides)
    if not separated.any():
        return None
    return Separation(_separating_columns(matrix, sides, separated), int(separated.sum()), len(sides))


def separation_warnings(model: Model) -> list[str]:
    """A warning that names the covariates, if any separate the counts."""
    found = separation(model)
    if found is None:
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
    """The side of each row.

    A suppressed count is at any end that its interval reaches. One that reaches both tells nothing, and is NaN.
    """
    outcome = model.outcome
    least = outcome.y.copy()
    most = outcome.y.copy()
    if outcome.censored is not None:
        least[outcome.censored.rows] = outcome.censored.counts.min(axis=1)
        most[outcome.censored.rows] = outcome.censored.counts.max(axis=1)

    at_zero = least == 0
    at_trials = (most == outcome.size) & (outcome.denominator.kind == "trials")
    return np.select([at_zero & at_trials, at_zero, at_trials], [np.nan, _AT_ZERO, _AT_TRIALS], _INSIDE)


def _standardise(matrix: pd.DataFrame) -> pd.DataFrame:
    """Columns that span the same predictors, on a scale for which one tolerance serves."""
    if INTERCEPT in matrix:
        matrix = matrix - matrix.mean()
        matrix[INTERCEPT] = 1.0
    return matrix / matrix.abs().max().replace(0, 1)


def _null_space(rows: np.ndarray) -> np.ndarray:
    """The directions that change the predictor of none of these rows, as (coefficient, direction)."""
    eigenvalues, directions = np.linalg.eigh(rows.T @ rows)
    return directions[:, eigenvalues <= TOLERANCE**2 * eigenvalues.max()]


def _separated_rows(matrix: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """A mask of the rows that some direction separates.

    A small multiple of one direction can be added to another, so rows that one separates constrain no later one.
    """
    free_directions = _null_space(matrix[sides == _INSIDE])
    # How far each direction moves each row towards its side, as (row, direction).
    outwards = sides[:, None] * (matrix @ free_directions)

    undecided = np.abs(outwards).max(axis=1, initial=0) > TOLERANCE
    separated = np.zeros(len(sides), bool)
    while undecided.any():
        direction = _furthest_direction(outwards[undecided])
        moved = undecided & (outwards @ direction > TOLERANCE)
        if not moved.any():
            break
        separated |= moved
        undecided &= ~moved
    return separated


def _furthest_direction(outwards: np.ndarray) -> np.ndarray:
    """The b in the unit cube that makes the sum of `outwards @ b` largest, with none of it negative."""
    constrained = np.zeros(len(outwards), bool)
    while True:
        solution = scipy.optimize.linprog(
            c=-outwards.sum(axis=0),
            A_ub=-outwards[constrained],
            b_ub=np.zeros(constrained.sum()),
            bounds=(-1, 1),
        )
        if not solution.success:
            return np.zeros(outwards.shape[1])

        margins = np.where(constrained, 0, outwards @ solution.x)
        broken = np.flatnonzero(margins < -TOLERANCE / 100)
        if not len(broken):
            return np.asarray(solution.x)
        worst_first = broken[np.argsort(margins[broken])]
        constrained[worst_first[:BATCH]] = True


def _separating_columns(matrix: pd.DataFrame, sides: np.ndarray, separated: np.ndarray) -> list[str]:
    """The covariates that separate those rows alone, or else all whose coefficients the other rows leave free."""
    free_directions = _null_space(matrix[~separated].to_numpy())
    is_free = np.abs(free_directions).max(axis=1, initial=0) > TOLERANCE**0.5
    suspects = [column for column in matrix.columns[is_free] if column != INTERCEPT]
    intercept = [INTERCEPT] if INTERCEPT in matrix else []

    def separates_alone(column: str) -> bool:
        return np.array_equal(_separated_rows(matrix[[*intercept, column]].to_numpy(), sides), separated)

    return list(filter(separates_alone, suspects)) or suspects or intercept
