"""Finds a level of a stratum whose people are also in other levels, and would be counted twice."""

from collections.abc import Iterable, Sequence
from itertools import permutations

import numpy as np

from spatialapp.data.cleaning.levels import band_of

# Published totals are rounded, or include a few of unknown age or sex.
TOLERANCE, MOST_GROUPS = 0.01, 0.9
# With fewer sums than this, one level could equal the others by chance.
FEWEST_SUMS = 4


def total_level(level: np.ndarray, group: np.ndarray, columns: Iterable[np.ndarray]) -> int | None:
    """The level that is the sum of the others in nearly every group of rows, in all columns in which it is not empty.

    It is found by its values, since it may be called `T`, `0` or `Ambos sexos`.
    """
    found, evidence, sizes = None, 0, [np.asarray(values, float) for values in columns]
    sizes.sort(key=lambda values: -np.nansum(values))
    for values in sizes:
        values = np.where(np.bincount(group, np.isnan(values))[group] > 0, 0, values)
        by_level = np.bincount(level, values)
        if found is None and np.count_nonzero(by_level) < 3:
            return None
        found = int(by_level.argmax()) if found is None else found
        if by_level[found]:
            own, others = (np.bincount(group, values * rows) for rows in (level == found, level != found))
            equal = (np.abs(own - others) <= TOLERANCE * own)[own + others > 0]
            if equal.mean() < MOST_GROUPS:
                return None
            evidence += int(equal.sum())
    return found if evidence >= FEWEST_SUMS else None


def nested_bands(level: np.ndarray, group: np.ndarray, keys: Sequence[str]) -> tuple[int, int] | None:
    """An age band and one inside it, such as `0-14` and `5-9`, that some group of rows has both of."""
    bands = {k: band for k, key in enumerate(keys) if (band := band_of(key))}
    for (wide, (first, last)), (narrow, (start, end)) in permutations(bands.items(), 2):
        if first <= start <= end <= last and np.isin(group[level == wide], group[level == narrow]).any():
            return wide, narrow
    return None
