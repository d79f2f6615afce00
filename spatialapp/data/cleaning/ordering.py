"""Numbers the distinct rows of a table in an order that its file has no say in, and works on the groups so formed.

`codes` and `group` are arrays of whole numbers from 0, with one for each row.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import distinct_text

_LARGEST_KEY = 2**61  # safely within an int64
# Up to this many possible keys for each row, counting them is quicker than sorting.
_KEYS_PER_ROW = 8


def ranks(column: pd.Series) -> np.ndarray:
    """Each row's place among the column's distinct values, from 1. Blanks have 0."""
    if column.dtype.kind != "O":
        codes, _ = pd.factorize(column, sort=True)
        return codes + 1

    codes, texts = distinct_text(column)
    first_rank = 0 if "" in texts else 1  # A blank sorts first.
    rank_of_text = np.argsort(np.argsort(texts)) + first_rank
    return rank_of_text[codes]


def combine_codes(first: np.ndarray, others: Iterable[np.ndarray]) -> np.ndarray:
    """Numbers from 0 for the combinations of several codes, ordered by the first code and then by the others."""
    return _without_gaps(sorting_key(first, others))


def sorting_key(first: np.ndarray, others: Iterable[np.ndarray], *, until_distinct: bool = False) -> np.ndarray:
    """As `combine_codes`, but with gaps between the numbers.

    With `until_distinct`, the remaining codes are not looked at once every row has a number of its own.
    """
    key = first.astype(np.int64)
    for codes in others:
        base = int(codes.max(initial=0)) + 1
        if int(key.max(initial=0)) * base > _LARGEST_KEY:
            key = _without_gaps(key)
        key = key * base + codes
        if until_distinct and _are_distinct(key):
            break
    return key


def _are_distinct(key: np.ndarray) -> bool:
    has_room_for_all = key.max(initial=0) >= len(key) - 1
    return bool(has_room_for_all and np.diff(np.sort(key)).all())


def _without_gaps(key: np.ndarray) -> np.ndarray:
    """The keys renumbered 0, 1, 2 and so on, in the same order."""
    if key.max(initial=0) < _KEYS_PER_ROW * len(key):
        is_used = np.bincount(key) > 0
        return (np.cumsum(is_used) - 1)[key]
    _, renumbered = np.unique(key, return_inverse=True)
    return renumbered


def first_rows(group: np.ndarray) -> np.ndarray:
    """The first row of each group."""
    first = np.zeros(group.max(initial=-1) + 1, int)
    # Written from the last row up, so that the first of each group is what remains.
    first[group[::-1]] = np.arange(len(group))[::-1]
    return first


def group_sums(group: np.ndarray, values: np.ndarray, size: int = 0) -> np.ndarray:
    """Each group's sum without its blanks, for at least `size` groups. NaN for a group that has only blanks."""
    is_known = np.isfinite(values)
    totals = np.bincount(group, weights=np.where(is_known, values, 0), minlength=size)
    known_rows = np.bincount(group, weights=is_known, minlength=size)
    return np.where(known_rows > 0, totals, np.nan)


def shared_values(group: np.ndarray, column: pd.Series) -> pd.Series | None:
    """The value of each group, if the rows of every group agree on it, blanks aside."""
    if column.dtype.kind == "O":
        values = ranks(column)
        known = np.flatnonzero(values > 0)
    else:
        values = column.to_numpy()
        known = np.flatnonzero(column.notna())

    # A row of each group that has a value, where there is one.
    representative = first_rows(group)
    representative[group[known]] = known

    all_agree = (values[known] == values[representative[group[known]]]).all()
    return column.iloc[representative] if all_agree else None
