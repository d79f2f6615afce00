"""Finds a level of a stratum whose people are also in other levels, and would be counted twice.

Here `level` numbers each row's level, and `group` the sets of rows that differ in nothing but their level.
"""

from collections.abc import Iterable, Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from spatialapp.data.cleaning.levels import band_of

# Published totals are rounded, or include a few of unknown age or sex. So a total may differ from its sum by this
# share, and need agree in only this share of the groups.
TOLERANCE = 0.01
MOST_GROUPS = 0.9
# With fewer sums than this, one level could equal the others by chance.
FEWEST_SUMS = 4
# A total and two parts. Of only two levels that are equal, neither need be a total.
_FEWEST_LEVELS = 3


class Nested(NamedTuple):
    """The numbers of two levels, of which the `wide` one includes the `narrow` one."""

    wide: int
    narrow: int


def total_level(level: np.ndarray, group: np.ndarray, columns: Iterable[np.ndarray]) -> int | None:
    """The level that is the sum of the others in nearly every group of rows, in all columns in which it is not empty.

    It is found by its values, since it may be called `T`, `0` or `Ambos sexos`. The only candidate is the largest level
    of the largest column.
    """
    largest_first = sorted((np.asarray(values, float) for values in columns), key=lambda values: -np.nansum(values))
    candidate = None
    agreeing_sums = 0
    for column in largest_first:
        in_group_with_blank = np.bincount(group, np.isnan(column))[group] > 0
        values = np.where(in_group_with_blank, 0, column)
        by_level = np.bincount(level, values)
        if candidate is None:
            if np.count_nonzero(by_level) < _FEWEST_LEVELS:
                return None
            candidate = int(by_level.argmax())
        if not by_level[candidate]:
            continue

        total = np.bincount(group, values * (level == candidate))
        others = np.bincount(group, values * (level != candidate))
        agrees = (np.abs(total - others) <= TOLERANCE * total)[total + others > 0]
        if agrees.mean() < MOST_GROUPS:
            return None
        agreeing_sums += int(agrees.sum())
    return candidate if agreeing_sums >= FEWEST_SUMS else None


def nested_bands(level: np.ndarray, group: np.ndarray, keys: Sequence[str]) -> Nested | None:
    """An age band and one inside it, such as `0-14` and `5-9`, that some group of rows has both of."""
    bands = {number: band for number, key in enumerate(keys) if (band := band_of(key))}
    for wide, narrow in permutations(bands, 2):
        wide_first, wide_last = bands[wide]
        narrow_first, narrow_last = bands[narrow]
        is_inside = wide_first <= narrow_first <= narrow_last <= wide_last
        if is_inside and np.isin(group[level == wide], group[level == narrow]).any():
            return Nested(wide, narrow)
    return None
