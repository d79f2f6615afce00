"""How far covariates overlap, by their variance inflation factors (Marquardt, 1970).

    VIF_k = 1 / (1 - R_k^2),

where R_k^2 is that of the least-squares regression of covariate k on an intercept and the other covariates. In a
linear model, the overlap multiplies the variance of slope k by this factor.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialapp.errors import InputError, count, listing
from spatialapp.explore.regression import orthonormal_basis, varies

# A common rule of thumb: the others explain over 80% of the covariate's variance.
HIGH_INFLATION = 5
# With 1 - R^2 below this, the others determine a covariate but for rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Inflation:
    """How far each covariate is predicted by the others, which makes its effect hard to tell apart from theirs.

    Attributes
    ----------
    factors : pandas.Series
        Each covariate's variance inflation factor: 1 for one that is unrelated to the others, and infinite for one
        that they determine exactly.

    Examples
    --------
    >>> exploration.inflation.factors
    >>> exploration.inflation.sentence
    """

    factors: pd.Series

    @property
    def overlapping(self) -> list[str]:
        """The covariates whose factor is above 5, the highest first."""
        high = self.factors[self.factors > HIGH_INFLATION]
        return list(high.sort_values(ascending=False, kind="stable").index)

    @property
    def sentence(self) -> str:
        """Which covariates overlap, with the largest factor."""
        if len(self.factors) < 2:
            return "With fewer than two covariates, none can overlap with another."

        determined = self.factors.index[np.isinf(self.factors)]
        if len(determined):
            return f"The covariates {listing(determined)} determine each other exactly, so one must go."

        largest = f"largest variance inflation factor {self.factors.max():,.1f}"
        if self.overlapping:
            return f"The other covariates largely predict {listing(self.overlapping)}, which blurs effects ({largest})."
        return f"The covariates overlap little, so their effects can be told apart ({largest})."

    def __repr__(self) -> str:
        return self.sentence


def inflation(matrix: pd.DataFrame) -> Inflation:
    """The factor of each column of `matrix` but the intercept, over its complete rows."""
    covariates = matrix.drop(columns="Intercept", errors="ignore")
    values = covariates.to_numpy(dtype=float, na_value=np.nan)
    values = values[np.isfinite(values).all(axis=1)]

    row_count, covariate_count = values.shape
    if covariate_count and row_count <= covariate_count:
        raise InputError(
            f"Only {count(row_count, 'row')} have every covariate. Fill in the blanks or use fewer covariates.",
            "covariates",
        )

    constant = covariates.columns[~varies(values)]
    if len(constant):
        raise InputError(
            f"{listing(constant)} has one value throughout, so it can explain nothing. Remove it from the covariates.",
            "covariates",
        )

    factors = [_inflation_factor(values, column) for column in range(covariate_count)]
    return Inflation(pd.Series(factors, covariates.columns, dtype=float, name="inflation"))


def _inflation_factor(values: np.ndarray, column: int) -> float:
    covariate = values[:, column]
    centred = covariate - covariate.mean()
    others = orthonormal_basis(np.delete(values, column, axis=1))
    residuals = centred - others @ (others.T @ centred)

    unexplained = np.sum(residuals**2) / np.sum(centred**2)  # 1 - R^2
    return 1 / unexplained if unexplained > _ROUNDING else np.inf
