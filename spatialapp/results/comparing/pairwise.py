"""The Vuong and Clarke tests between two fits, made for each pair of posterior draws.

Both take the n rows' log likelihood ratios, given the effects as in DIC, less the Schwarz correction:

    m_i = log p_first(y_i) - log p_second(y_i) - (p - q) log(n) / (2 n),

where p and q are the fits' effective numbers of parameters, `p_dic`. Vuong (1989) refers sqrt(n) mean(m) / sd(m) to a
standard normal. Clarke (2007) refers the number of positive m_i to a binomial with probability 1/2.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, ndtri

from spatialapp.results.draws.posterior import CHUNK_VALUES, spaced_positions
from spatialapp.results.fit import Fit, posterior_of

# Both tests are two-sided, at this level.
LEVEL = 0.05
MOST_DRAWS = 1000


class Shares(NamedTuple):
    """How often a test prefers each of two fits, over pairs of their draws. The three shares sum to 1.

    Attributes
    ----------
    first : float
        The share of draws in which it prefers the first fit.
    neither : float
        The share in which it cannot tell.
    second : float
        The share in which it prefers the second.

    Examples
    --------
    >>> first, second = list(comparison.fits)[:2]
    >>> comparison.tests(first, second)["vuong"].neither
    """

    first: float
    neither: float
    second: float


def _shares(prefers_first: np.ndarray, prefers_second: np.ndarray) -> Shares:
    prefers_neither = ~prefers_first & ~prefers_second
    return Shares(float(prefers_first.mean()), float(prefers_neither.mean()), float(prefers_second.mean()))


class Tally:
    """What the tests need of the m_i in each draw, added up a few rows at a time."""

    def __init__(self, rows: int, extra_parameters: float) -> None:
        """`rows` is n, and `extra_parameters` is p - q."""
        self._rows = rows
        self._correction = extra_parameters * np.log(rows) / (2 * rows)
        # Each of these becomes (draw,).
        self._sum = np.zeros(1)
        self._sum_of_squares = np.zeros(1)
        self._wins = np.zeros(1, int)
        self._losses = np.zeros(1, int)

    def add(self, log_ratios: np.ndarray) -> None:
        """`log_ratios` is (draw, row), for some of the rows."""
        m = log_ratios - self._correction
        self._sum = self._sum + m.sum(axis=1)
        self._sum_of_squares = self._sum_of_squares + (m**2).sum(axis=1)
        self._wins = self._wins + (m > 0).sum(axis=1)
        self._losses = self._losses + (m < 0).sum(axis=1)

    def vuong(self) -> Shares:
        """A test of the mean of the m_i."""
        mean = self._sum / self._rows
        variance = np.maximum(self._sum_of_squares / self._rows - mean**2, 0)
        critical_mean = ndtri(1 - LEVEL / 2) * np.sqrt(variance / self._rows)
        return _shares(mean > critical_mean, mean < -critical_mean)

    def clarke(self) -> Shares:
        """An exact sign test that leaves ties out."""
        untied = self._wins + self._losses
        too_few_losses = bdtr(self._losses, untied, 0.5) <= LEVEL / 2
        too_few_wins = bdtr(self._wins, untied, 0.5) <= LEVEL / 2
        return _shares(too_few_losses, too_few_wins)


def tally_fits(first: Fit, second: Fit) -> Tally:
    """For two fits to the same rows. Their draws are paired by position."""
    fewest_draws = min(fit.diagnostics.chains * fit.diagnostics.draws for fit in (first, second))
    draws = spaced_positions(fewest_draws, MOST_DRAWS)
    first_posterior = posterior_of(first, draws)
    second_posterior = posterior_of(second, draws)
    first_rows = first.row_facts.index.to_numpy()
    second_rows = second.row_facts.index.to_numpy()

    rows = len(first_rows)
    tally = Tally(rows, first.scores["p_dic"] - second.scores["p_dic"])
    rng = np.random.default_rng(first.sampling.seed)
    for block in np.array_split(np.arange(rows), rows * len(draws) // CHUNK_VALUES + 1):
        under_first = first_posterior.log_likelihood(rng, first_rows[block])
        under_second = second_posterior.log_likelihood(rng, second_rows[block])
        tally.add(under_first - under_second)
    return tally
