"""The conditional permutation test of local Moran's I (Anselin, 1995), for all areas at once.

With an area's own value fixed and equal weights, its local I depends only on the sum over its k neighbours. So the
test compares that sum with the sums of k other areas, drawn at random M times:

    p = min(1, 2 (1 + min(draws whose sum is at most the actual one, draws whose sum is at least it)) / (1 + M))

All areas share the same draws, which makes enough of them affordable to survive false-discovery control. esda's test
visits each area in turn, and counts ties in one tail only: with rare events it finds a lone case among zeros as
significant as can be.
"""

from typing import NamedTuple

import numpy as np

from spatialapp.explore.observed import ObservedAreas

PERMUTATIONS = 49_999
_FEWEST_PERMUTATIONS = 999
# Limits on the numbers that are drawn in all, which take time, and at once, which take memory.
_MOST_VALUES = 10_000_000
_BLOCK_VALUES = 500_000
# Sums that are this near to each other tie.
_TIE = 1e-9
# How often rows with a repeated area are drawn again together, before each is drawn on its own.
_TRIES = 8


class _Tails(NamedTuple):
    """Per area, the numbers of draws whose sum is at most, and at least, that of its actual neighbours."""

    at_most: np.ndarray
    at_least: np.ndarray


def conditional_p(observed: ObservedAreas, rng: np.random.Generator) -> np.ndarray:
    """The two-sided p-value of each observed area; NaN for an island."""
    # A draw has one area more than any area has neighbours, to stand in where an area draws itself.
    width = int(observed.degree.max()) + 1
    permutations = int(np.clip(_MOST_VALUES // width, _FEWEST_PERMUTATIONS, PERMUTATIONS))
    block_size = max(_BLOCK_VALUES // width, 1)

    actual_sums = observed.links @ observed.z
    at_most = np.zeros(observed.size)
    at_least = np.zeros(observed.size)
    for start in range(0, permutations, block_size):
        draws = _draw_distinct_areas(rng, observed.size, min(block_size, permutations - start), width)
        tails = _count_tails(draws, observed, actual_sums)
        at_most += tails.at_most
        at_least += tails.at_least

    smaller_tail = np.minimum(at_most, at_least)
    p = np.minimum(2 * (smaller_tail + 1) / (permutations + 1), 1)
    return np.where(observed.degree > 0, p, np.nan)


def _draw_distinct_areas(rng: np.random.Generator, areas: int, rows: int, width: int) -> np.ndarray:
    """(rows, width) positions below `areas`, with none twice in a row."""
    draws = np.empty((rows, width), int)
    waiting = np.arange(rows)
    for _ in range(_TRIES):
        draws[waiting] = rng.integers(areas, size=(len(waiting), width))
        has_repeat = (np.diff(np.sort(draws[waiting])) == 0).any(axis=1)
        waiting = waiting[has_repeat]

    for row in waiting:
        draws[row] = rng.choice(areas, width, replace=False)
    return draws


def _count_tails(draws: np.ndarray, observed: ObservedAreas, actual_sums: np.ndarray) -> _Tails:
    """An area with k neighbours takes the first k areas of each draw. If it is among them, the next takes its place."""
    degree = observed.degree
    running_sums = observed.z[draws].cumsum(axis=1)  # (draws, width)

    # Areas of one degree compare themselves with the same sums, as if none of them had drawn itself.
    at_most = np.zeros(observed.size)
    at_least = np.zeros(observed.size)
    for k in np.unique(degree[degree > 0]):
        areas = degree == k
        ordered_sums = np.sort(running_sums[:, k - 1])
        at_most[areas] = ordered_sums.searchsorted(actual_sums[areas] + _TIE, side="right")
        at_least[areas] = len(draws) - ordered_sums.searchsorted(actual_sums[areas] - _TIE)

    # Wherever an area did draw itself, that sum is taken out of its counts, and the right one is put in.
    row, column = np.nonzero(np.arange(draws.shape[1]) < degree[draws])
    area = draws[row, column]
    sum_with_itself = running_sums[row, degree[area] - 1]
    sum_with_next = running_sums[row, degree[area]] - observed.z[area]
    for sign, sums in ((-1, sum_with_itself), (1, sum_with_next)):
        at_most += sign * np.bincount(area, sums <= actual_sums[area] + _TIE, observed.size)
        at_least += sign * np.bincount(area, sums >= actual_sums[area] - _TIE, observed.size)
    return _Tails(at_most, at_least)
