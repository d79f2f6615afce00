"""Counts that are known only to lie in an interval, in the form that a likelihood takes.

A row's count may be a sum over strata, of which some are suppressed. Given that sum, its cases fall among the strata
in proportion to their expected counts (or, with trials, as draws without replacement), whatever the parameters are. So
the chance of what was reported is exactly a sum over the possible totals, each with a weight that is known beforehand.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln, softmax, xlogy

from spatialapp.errors import InputError

MAX_TERMS = 30_000_000


class Censored(NamedTuple):
    """For each of `rows`, the totals that it could have, and the log chance of what was reported given each.

    `counts` and `log_weights` have a line for each of `rows`, padded with weights of zero. `place` is each row's line,
    or -1.
    """

    rows: Any
    place: Any
    counts: Any
    log_weights: Any

    @classmethod
    def of(cls, size: int, rows: np.ndarray, low: np.ndarray, log_weights: np.ndarray) -> "Censored":
        place = np.full(size, -1)
        place[rows] = np.arange(len(rows))
        counts = low[:, None] + np.arange(log_weights.shape[1]) * np.isfinite(log_weights)
        return cls(rows, place, counts, log_weights)

    def at(self, rows: np.ndarray) -> "Censored | None":
        """The same for some of the rows, given by position; None if none of them is censored."""
        inside = np.flatnonzero(self.place[rows] >= 0)
        if not len(inside):
            return None
        lines = self.place[rows][inside]
        width = np.isfinite(self.log_weights[lines]).any(axis=0).nonzero()[0].max() + 1
        return Censored.of(len(rows), inside, self.counts[lines, 0], self.log_weights[lines, :width])


class Hidden(NamedTuple):
    """Suppressed cells: the row that each is part of, its bounds, and its expected count or its trials."""

    row: np.ndarray
    low: np.ndarray
    high: np.ndarray
    size: np.ndarray


def censored(cells: Hidden, known: np.ndarray, known_size: np.ndarray, trials: bool) -> Censored:
    """`known` is each row's count in its other strata, and `known_size` their size."""
    cells = Hidden(*(part[np.argsort(cells.row, kind="stable")] for part in cells))
    rows, starts, line = np.unique(cells.row, return_index=True, return_inverse=True)
    width = int(np.bincount(line, cells.high - cells.low).max()) + 1
    check_terms(len(rows) * width)
    whole = known_size[rows] + np.bincount(line, cells.size)

    def log_ways(counts: np.ndarray, size: np.ndarray, lines: np.ndarray) -> np.ndarray:
        if trials:
            return gammaln(size + 1) - gammaln(counts + 1) - gammaln(np.maximum(size - counts, 0) + 1)
        return xlogy(counts, np.maximum(size / whole[lines, None], 1e-12)) - gammaln(counts + 1)

    every = np.arange(len(rows))
    ways = np.full((len(rows), width), -np.inf)
    ways[:, :1] = log_ways(known[rows, None], known_size[rows, None], every)
    turn = np.arange(len(line)) - starts[line]
    for now in (np.flatnonzero(turn == k) for k in range(turn.max() + 1)):
        counts = cells.low[now, None] + np.arange(int((cells.high - cells.low)[now].max()) + 1)
        own = np.where(counts <= cells.high[now, None], log_ways(counts, cells.size[now, None], line[now]), -np.inf)
        before, after = ways[line[now]], np.full((len(now), width), -np.inf)
        for step in range(own.shape[1]):
            after[:, step:] = np.logaddexp(after[:, step:], before[:, : width - step] + own[:, [step]])
        ways[line[now]] = after
    low = known[rows] + np.bincount(line, cells.low)
    return Censored.of(len(known), rows, low, ways - log_ways(low[:, None] + np.arange(width), whole[:, None], every))


def check_terms(terms: float) -> None:
    if terms > MAX_TERMS:
        raise InputError(
            f"The suppressed counts could take over {MAX_TERMS:,} values in all. Use wider strata, or narrower bounds.",
            "suppressed",
        )


def mean_within(mean: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The mean of Poisson counts that are known to lie from `low` to `high`."""
    counts = low[:, None] + np.arange((high - low).max(initial=0) + 1)
    log_mass = xlogy(counts, np.maximum(mean, 1e-300)[:, None]) - gammaln(counts + 1)
    return (softmax(np.where(counts <= high[:, None], log_mass, -np.inf), axis=1) * counts).sum(axis=1)
