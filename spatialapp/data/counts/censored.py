"""Counts that are known only to lie in an interval, in the form that a likelihood takes.

A row's count n may be a sum over strata s, of which some are suppressed. Given n, the cases fall among the strata in
proportion to their expected counts m_s (a multinomial), or with trials m_s as draws without replacement (a
hypergeometric), whatever the parameters are. So the chance of what was reported is exactly

    P(report | parameters) = sum over n of  P(n | parameters) * weight(n),

    weight(n) = [sum over all y_s within their bounds that add up to n, of  product over s of w(y_s, m_s)] / w(n, M),

where M is the sum of the m_s, and w(y, m) = (m / M)^y / y!, or with trials the binomial coefficient C(m, y). The
weights are known before fitting. Strata whose counts are known enter as one, which changes only a constant factor.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, softmax, xlogy

from spatialapp.errors import InputError

# The most possible counts, over all suppressed rows, that a likelihood may have to sum in each evaluation.
MAX_TERMS = 30_000_000
# Stands for a mean or a denominator of 0 where its logarithm is taken.
TINY = 1e-300
# The least share of a row's expected count that a stratum is given, so that no weight is exactly 0.
_LEAST_SHARE = 1e-12


class Censored(NamedTuple):
    """The totals that each censored row could have, and the log of the weight of each.

    Attributes
    ----------
    rows : (censored,)
        The positions of the censored rows.
    place : (row,)
        Each row's position in `rows`, or -1 if its count is not censored.
    counts : (censored, total)
        The possible totals, from the lowest. Shorter lines are padded with the lowest.
    log_weights : (censored, total)
        log weight(n), which is -inf in the padding.
    """

    rows: np.ndarray
    place: np.ndarray
    counts: np.ndarray
    log_weights: np.ndarray

    @classmethod
    def of(cls, size: int, rows: np.ndarray, low: np.ndarray, log_weights: np.ndarray) -> "Censored":
        """For a table of `size` rows, of which `rows` are censored and have totals from `low` upwards."""
        place = np.full(size, -1)
        place[rows] = np.arange(len(rows))
        excess = np.arange(log_weights.shape[1]) * np.isfinite(log_weights)
        return cls(rows, place, low[:, None] + excess, log_weights)

    def at(self, rows: np.ndarray) -> "Censored | None":
        """The same for some of the rows, given by position; None if none of them is censored."""
        censored_rows = np.flatnonzero(self.place[rows] >= 0)
        if not len(censored_rows):
            return None

        lines = self.place[rows][censored_rows]
        is_needed = np.isfinite(self.log_weights[lines]).any(axis=0)
        width = np.flatnonzero(is_needed).max() + 1
        return Censored.of(len(rows), censored_rows, self.counts[lines, 0], self.log_weights[lines, :width])


class SuppressedStrata(NamedTuple):
    """For each suppressed count: the `row` that it is part of, its bounds, and its expected count or its trials."""

    row: np.ndarray
    low: np.ndarray
    high: np.ndarray
    size: np.ndarray


def censored_totals(strata: SuppressedStrata, known: np.ndarray, known_size: np.ndarray, *, trials: bool) -> Censored:
    """The weights of the module's docstring. `known` is each row's count in its other strata, of size `known_size`.

    The sum in a weight is a convolution, which takes in one suppressed stratum of every row at a time.
    """
    by_row = np.argsort(strata.row, kind="stable")
    strata = SuppressedStrata(*(values[by_row] for values in strata))
    rows, first_stratum, line_of_stratum = np.unique(strata.row, return_index=True, return_inverse=True)
    spans = strata.high - strata.low
    width = int(np.bincount(line_of_stratum, spans).max()) + 1
    check_terms(len(rows) * width)
    total_size = known_size[rows] + np.bincount(line_of_stratum, strata.size)  # M

    # (censored, total): the log of the sum so far, by how far the total is above the lowest possible.
    log_sums = np.full((len(rows), width), -np.inf)
    log_sums[:, :1] = _log_w(known[rows, None], known_size[rows, None], total_size[:, None], trials)

    rank_in_row = np.arange(len(line_of_stratum)) - first_stratum[line_of_stratum]
    for rank in range(rank_in_row.max() + 1):
        batch = np.flatnonzero(rank_in_row == rank)
        lines = line_of_stratum[batch]
        counts = strata.low[batch, None] + np.arange(int(spans[batch].max()) + 1)
        log_w = _log_w(counts, strata.size[batch, None], total_size[lines, None], trials)
        log_w = np.where(counts <= strata.high[batch, None], log_w, -np.inf)
        log_sums[lines] = _log_convolve(log_sums[lines], log_w)

    lowest = known[rows] + np.bincount(line_of_stratum, strata.low)
    totals = lowest[:, None] + np.arange(width)
    log_weights = log_sums - _log_w(totals, total_size[:, None], total_size[:, None], trials)
    return Censored.of(len(known), rows, lowest, log_weights)


def _log_w(counts: np.ndarray, size: np.ndarray, total_size: np.ndarray, trials: bool) -> np.ndarray:
    """log w(y, m) of the module's docstring, for y = `counts`, m = `size` and M = `total_size`."""
    if trials:
        return gammaln(size + 1) - gammaln(counts + 1) - gammaln(np.maximum(size - counts, 0) + 1)
    return xlogy(counts, np.maximum(size / total_size, _LEAST_SHARE)) - gammaln(counts + 1)


def _log_convolve(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The convolution of two arrays along each line, on the log scale, cut to the width of the first."""
    width = first.shape[1]
    result = np.full(first.shape, -np.inf)
    for shift in range(second.shape[1]):
        result[:, shift:] = np.logaddexp(result[:, shift:], first[:, : width - shift] + second[:, [shift]])
    return result


def check_terms(terms: float) -> None:
    """Refuse suppressed counts that could take so many values in all that a fit would not finish."""
    if terms > MAX_TERMS:
        raise InputError(
            f"The suppressed counts could take over {MAX_TERMS:,} values in all. Use wider strata, or narrower bounds.",
            "suppressed",
        )


def mean_within(mean: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """E[y | low <= y <= high] for y ~ Poisson(mean), element by element."""
    counts = low[:, None] + np.arange((high - low).max(initial=0) + 1)
    log_mass = xlogy(counts, np.maximum(mean, TINY)[:, None]) - gammaln(counts + 1)
    chances = softmax(np.where(counts <= high[:, None], log_mass, -np.inf), axis=1)
    return (chances * counts).sum(axis=1)
