"""Whether counts vary more than a Poisson or binomial regression on the covariates allows.

With the fitted mean m_i and variance v_i of each of n rows, and p coefficients (McCullagh and Nelder, 1989),

    X^2 = sum_i (y_i - m_i)^2 / v_i,    ratio = X^2 / (n - p).

If the regression is right, X^2 is about chi-square with n - p degrees of freedom, and the ratio is about 1.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.errors import InputError, count
from spatialapp.explore.regression import CountRegression, orthonormal_basis
from spatialapp.explore.significance import SIGNIFICANCE_LEVEL, p_text


@dataclass(frozen=True, eq=False, repr=False)
class Overdispersion:
    """How well a regression without random effects accounts for the variation in counts.

    Attributes
    ----------
    ratio : float
        Pearson's chi-square over its degrees of freedom. It is about 1 if the regression is right.
    p : float
        The chance of a chi-square at least as large.
    zeros : int
        The number of rows without a case.
    expected_zeros : float
        The number that the regression expects.
    residuals : numpy.ndarray
        Each area's Pearson residual, in id order; NaN where nothing was observed.
    family : {"Poisson", "binomial"}
        That of the regression, which is binomial if there are trials.

    Examples
    --------
    >>> exploration.overdispersion.ratio
    >>> exploration.overdispersion.sentence
    """

    ratio: float
    p: float
    zeros: int
    expected_zeros: float
    residuals: np.ndarray
    family: Literal["Poisson", "binomial"]

    @property
    def overdispersed(self) -> bool:
        """Whether the counts vary more than the regression allows, at the 5% level."""
        return self.p < SIGNIFICANCE_LEVEL

    @property
    def excess_zeros(self) -> bool:
        """Whether zeros exceed their expected number by more than two Poisson standard deviations and by two."""
        sd = max(self.expected_zeros, 1) ** 0.5
        return bool(self.zeros - self.expected_zeros > 2 * sd)

    @property
    def sentence(self) -> str:
        """The finding with its figures."""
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


def overdispersion(outcome: Outcome, matrix: pd.DataFrame) -> Overdispersion | None:
    """Regress counts on `matrix` (one row per study row, with an intercept); None if the outcome is not a count."""
    from scipy.stats import chi2

    values = outcome.y[outcome.seen]
    if (values < 0).any() or (values % 1 != 0).any():
        return None

    design = matrix.to_numpy(dtype=float, na_value=np.nan)
    rows = outcome.seen & np.isfinite(design).all(axis=1)
    y = outcome.y[rows]
    regression = CountRegression(y, outcome.size[rows], binomial=outcome.denominator.kind == "trials")
    basis = orthonormal_basis(design[rows])
    degrees_of_freedom = len(y) - basis.shape[1]
    _check_can_be_fitted(regression, degrees_of_freedom, outcome.name)

    fitted = regression.fit(basis)
    chi_square = float(np.sum((y - fitted.mean) ** 2 / fitted.variance))

    # An area's residual is that of the sum of its rows.
    area = outcome.study.area_of_row[rows]
    area_count = len(outcome.study.ids)
    excess = np.bincount(area, y - fitted.mean, area_count)
    sd = np.sqrt(np.bincount(area, fitted.variance, area_count))

    return Overdispersion(
        ratio=chi_square / degrees_of_freedom,
        p=float(chi2.sf(chi_square, degrees_of_freedom)),
        zeros=int((y == 0).sum()),
        expected_zeros=float(fitted.chance_of_zero.sum()),
        residuals=excess / np.where(sd > 0, sd, np.nan),
        family="binomial" if regression.binomial else "Poisson",
    )


def _check_can_be_fitted(regression: CountRegression, degrees_of_freedom: int, name: str) -> None:
    if degrees_of_freedom < 1:
        raise InputError(
            f"Only {count(len(regression.y), 'row')} have '{name}' and every covariate, too few to check the "
            "variation. Fill in the blanks or use fewer covariates.",
            "covariates",
        )

    every_trial_is_a_case = regression.binomial and (regression.y == regression.size).all()
    if not regression.y.any() or every_trial_is_a_case:
        raise InputError(f"'{name}' does not vary, so there is nothing to check. Choose another column.", "value")
