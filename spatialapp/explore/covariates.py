"""What a plain regression on the covariates shows: extra variation in counts, and covariates that overlap."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.errors import InputError, count, listing
from spatialapp.explore.regression import fitted_counts
from spatialapp.explore.wording import LEVEL, p_text

HIGH_INFLATION = 5


@dataclass(frozen=True, eq=False, repr=False)
class Overdispersion:
    """The fit of a Poisson or binomial regression (`family`) without random effects.

    `ratio` is Pearson's chi-square over its degrees of freedom, and `p` its upper tail. `residuals` holds each area's
    Pearson residual in id order, NaN where nothing was observed.
    """

    ratio: float
    p: float
    zeros: int
    expected_zeros: float
    residuals: np.ndarray
    family: str

    @property
    def overdispersed(self) -> bool:
        return self.p < LEVEL

    @property
    def excess_zeros(self) -> bool:
        """Whether zeros exceed their expected number by more than two Poisson standard deviations and by two."""
        return bool(self.zeros - self.expected_zeros > 2 * max(self.expected_zeros, 1) ** 0.5)

    @property
    def sentence(self) -> str:
        model = f"a plain {self.family} regression"
        if self.overdispersed:
            reading = f"The counts vary {self.ratio:,.2f} times as much as {model} allows ({p_text(self.p)})"
        else:
            reading = f"The counts vary no more than {model} allows (ratio {self.ratio:.2f}, {p_text(self.p)})"
        if self.excess_zeros:
            return f"{reading}, with {count(self.zeros, 'zero')} where it expects {self.expected_zeros:,.0f}."
        return f"{reading}."

    def __repr__(self) -> str:
        return self.sentence


@dataclass(frozen=True, eq=False, repr=False)
class Inflation:
    """Each covariate's variance inflation factor; infinite for one that the others determine exactly."""

    factors: pd.Series

    @property
    def overlapping(self) -> list[str]:
        """The covariates whose factor is high, the highest first."""
        return list(self.factors[self.factors > HIGH_INFLATION].sort_values(ascending=False, kind="stable").index)

    @property
    def sentence(self) -> str:
        if len(self.factors) < 2:
            return "With fewer than two covariates, none can overlap with another."
        if (exact := np.isinf(self.factors)).any():
            return f"The covariates {listing(self.factors.index[exact])} determine each other exactly, so one must go."
        largest = f"largest variance inflation factor {self.factors.max():,.1f}"
        if self.overlapping:
            return f"The other covariates largely predict {listing(self.overlapping)}, which blurs effects ({largest})."
        return f"The covariates overlap little, so their effects can be told apart ({largest})."

    def __repr__(self) -> str:
        return self.sentence


def overdispersion(outcome: Outcome, matrix: pd.DataFrame) -> Overdispersion | None:
    """Regress counts on `matrix` (one row per study row, with an intercept); None if the outcome is not a count."""
    from scipy.stats import chi2

    values = outcome.y[outcome.seen]
    if (values < 0).any() or (values % 1 != 0).any():
        return None
    design = matrix.to_numpy(dtype=float, na_value=np.nan)
    rows = outcome.seen & np.isfinite(design).all(axis=1)
    y, size, binomial = outcome.y[rows], outcome.size[rows], outcome.denominator.kind == "trials"
    basis = _basis(design[rows])
    if (freedom := len(y) - basis.shape[1]) < 1:
        raise InputError(
            f"Only {count(len(y), 'row')} have '{outcome.name}' and every covariate, too few to check the variation. "
            "Fill in the blanks or use fewer covariates.",
            "covariates",
        )
    if not y.any() or (binomial and (y == size).all()):
        raise InputError(
            f"'{outcome.name}' does not vary, so there is nothing to check. Choose another column.", "value"
        )
    mean, variance, chance_of_zero = fitted_counts(basis, y, size, binomial)
    pearson = float(np.sum((y - mean) ** 2 / variance))
    area, areas = outcome.study.area_of_row[rows], len(outcome.study.ids)
    spread = np.sqrt(np.bincount(area, variance, areas))
    return Overdispersion(
        ratio=pearson / freedom,
        p=float(chi2.sf(pearson, freedom)),
        zeros=int((y == 0).sum()),
        expected_zeros=float(chance_of_zero.sum()),
        residuals=np.bincount(area, y - mean, areas) / np.where(spread > 0, spread, np.nan),
        family="binomial" if binomial else "Poisson",
    )


def inflation(matrix: pd.DataFrame) -> Inflation:
    """1 / (1 - R²) of each covariate regressed on the others, over the complete rows of `matrix`."""
    covariates = matrix.drop(columns="Intercept", errors="ignore")
    values = covariates.to_numpy(dtype=float, na_value=np.nan)
    values = values[np.isfinite(values).all(axis=1)]
    if covariates.shape[1] and len(values) <= covariates.shape[1]:
        raise InputError(
            f"Only {count(len(values), 'row')} have every covariate. Fill in the blanks or use fewer covariates.",
            "covariates",
        )
    if (constant := ~_varies(values)).any():
        raise InputError(
            f"{listing(covariates.columns[constant])} has one value throughout, so it can explain nothing. "
            "Remove it from the covariates.",
            "covariates",
        )
    factors = []
    for k, column in enumerate(values.T):
        others, centred = _basis(np.delete(values, k, axis=1)), column - column.mean()
        unexplained = np.sum((centred - others @ (others.T @ centred)) ** 2) / np.sum(centred**2)
        factors.append(1 / unexplained if unexplained > 1e-12 else np.inf)
    return Inflation(pd.Series(factors, covariates.columns, dtype=float, name="inflation"))


def _varies(columns: np.ndarray) -> np.ndarray:
    return (columns != columns[:1]).any(axis=0)


def _basis(columns: np.ndarray) -> np.ndarray:
    """Orthonormal columns that span an intercept and `columns`, so that neither units nor collinearity matter."""
    varying = columns[:, _varies(columns)]
    if varying.size:
        varying = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    left, singular, _ = np.linalg.svd(np.column_stack([np.ones(len(columns)), varying]), full_matrices=False)
    return left[:, singular > 1e-7 * singular.max(initial=0)]
