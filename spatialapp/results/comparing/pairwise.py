"""The Vuong and Clarke tests between two fits, made for each pair of posterior draws."""

from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, ndtri

from spatialapp.results.draws.predictors import CHUNK, Posterior
from spatialapp.results.draws.storage import posterior_of
from spatialapp.results.fit import Fit

LEVEL, MOST_DRAWS = 0.05, 1000


class Shares(NamedTuple):
    """The shares of draws in which a test prefers the first model, neither, or the second."""

    first: float
    neither: float
    second: float

    @classmethod
    def of(cls, first: np.ndarray, second: np.ndarray) -> "Shares":
        return cls(float(first.mean()), float((~first & ~second).mean()), float(second.mean()))


class Tally:
    """Sums, per draw, of the rows' log likelihood ratios after the Schwarz correction."""

    def __init__(self, rows: int, extra_parameters: float) -> None:
        self._rows, self._penalty = rows, extra_parameters * np.log(rows) / (2 * rows)
        self._sums = np.zeros((4, 1))

    def add(self, log_ratios: np.ndarray) -> None:
        """`log_ratios` is (draw, row), for some of the rows."""
        m = log_ratios - self._penalty
        self._sums = self._sums + np.array([part.sum(axis=1) for part in (m, m**2, m > 0, m < 0)])

    def vuong(self) -> Shares:
        mean, square = self._sums[:2] / self._rows
        bar = ndtri(1 - LEVEL / 2) * np.sqrt(np.maximum(square - mean**2, 0) / self._rows)
        return Shares.of(mean > bar, mean < -bar)

    def clarke(self) -> Shares:
        """A two-sided sign test that leaves ties out."""
        wins, losses = self._sums[2:].astype(int)
        return Shares.of(*(bdtr(fewer, wins + losses, 0.5) <= LEVEL / 2 for fewer in (losses, wins)))


def tally(first: Fit, second: Fit) -> Tally:
    """For two fits to the same rows. As in DIC, the likelihood is conditional on the effects."""
    length = min(fit.diagnostics.chains * fit.diagnostics.draws for fit in (first, second))
    draws, rows = np.linspace(0, length - 1, min(length, MOST_DRAWS)).astype(int), len(first.row_facts)
    sides = [(posterior_of(fit, draws), fit.row_facts.index.to_numpy()) for fit in (first, second)]
    found, rng = Tally(rows, first.scores["p_dic"] - second.scores["p_dic"]), np.random.default_rng(first.sampling.seed)
    for block in np.array_split(np.arange(rows), rows * len(draws) // CHUNK + 1):
        one, other = (log_density(posterior, used[block], rng) for posterior, used in sides)
        found.add(one - other)
    return found


def log_density(posterior: Posterior, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    model, etas = posterior.model, posterior.with_row_effects(rng, rows, posterior.etas(rows))
    censored = model.outcome.censored_at(rows)
    return model.likelihood.conditional(model.outcome.y[rows], etas, posterior.size[rows], censored=censored)
