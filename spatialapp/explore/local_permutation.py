"""The conditional permutation test of local Moran's I, for all areas at once.

With an area's own value fixed and equal weights, its local I depends only on the sum over its k neighbours, so the
test compares that sum with sums of k other areas. All areas share the same random draws, which makes enough of them
affordable to survive false-discovery control. esda's test visits each area in turn, and counts ties in one tail only:
with rare events it finds a lone case among zeros as significant as can be.
"""

import numpy as np

from spatialapp.explore.observed import Observed

PERMUTATIONS = 49_999
_MOST_VALUES = 10_000_000
_BLOCK_VALUES = 500_000
_TIE = 1e-9
_TRIES = 8


def conditional_p(observed: Observed, rng: np.random.Generator) -> np.ndarray:
    """Twice the smaller tail probability of each observed area, ties counted in both tails; NaN for an island."""
    z, degree = observed.z, observed.degree
    width = int(degree.max()) + 1
    permutations = int(np.clip(_MOST_VALUES // width, 999, PERMUTATIONS))
    block = max(_BLOCK_VALUES // width, 1)
    actual, tails = observed.links @ z, np.zeros((2, len(z)))
    for start in range(0, permutations, block):
        draws = _without_repeats(rng, len(z), (min(block, permutations - start), width))
        tails += _tail_counts(draws, z, degree, actual)
    p = np.minimum(2 * (tails.min(axis=0) + 1) / (permutations + 1), 1)
    return np.where(degree > 0, p, np.nan)


def _without_repeats(rng: np.random.Generator, size: int, shape: tuple[int, int]) -> np.ndarray:
    """Rows of distinct numbers below `size`. A row with a repeat is drawn again, and at last on its own."""
    draws, waiting = np.empty(shape, int), np.arange(shape[0])
    for _ in range(_TRIES):
        draws[waiting] = rng.integers(size, size=(len(waiting), shape[1]))
        waiting = waiting[(np.diff(np.sort(draws[waiting])) == 0).any(axis=1)]
    for row in waiting:
        draws[row] = rng.choice(size, shape[1], replace=False)
    return draws


def _tail_counts(draws: np.ndarray, z: np.ndarray, degree: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """How many draws give each area a sum at most, and at least, its `actual` one.

    An area with k neighbours takes the first k areas of a draw. If it is among them, the next takes its place.
    """
    sums, tails = z[draws].cumsum(axis=1), np.zeros((2, len(z)))
    for k in np.unique(degree[degree > 0]):
        areas, ordered = degree == k, np.sort(sums[:, k - 1])
        tails[0, areas] = ordered.searchsorted(actual[areas] + _TIE, side="right")
        tails[1, areas] = len(draws) - ordered.searchsorted(actual[areas] - _TIE)
    row, place = np.nonzero(np.arange(draws.shape[1]) < degree[draws])
    area = draws[row, place]
    with_itself, without = sums[row, degree[area] - 1], sums[row, degree[area]] - z[area]
    for sign, drawn in ((-1, with_itself), (1, without)):
        tails[0] += sign * np.bincount(area, drawn <= actual[area] + _TIE, len(z))
        tails[1] += sign * np.bincount(area, drawn >= actual[area] - _TIE, len(z))
    return tails
