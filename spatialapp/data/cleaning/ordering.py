"""Numbers the distinct rows of a table in an order that its file has no say in, and works on the groups so formed.

`codes` and `group` are arrays of whole numbers from 0, with one for each row.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import distinct_text

_LARGEST_KEY = 2**61  # safely within an int64
# Up to this many possible keys for each row, counting them is quicker than sorting.
_KEYS_PER_ROW = 24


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
    key = first.astype(np.int64)
    for codes in others:
        base = int(codes.max(initial=0)) + 1
        if int(key.max(initial=0)) * base > _LARGEST_KEY:
            key = _without_gaps(key)
        key = key * base + codes
    return _without_gaps(key)


def places_in_order(first: np.ndarray, columns: Iterable[pd.Series]) -> np.ndarray:
    """`combine_codes` of a code and the `ranks` of columns, each of which is looked at only in rows that still tie."""
    place = combine_codes(first, ())
    for column in columns:
        rows_at = np.bincount(place)
        ties = np.flatnonzero(rows_at[place] > 1)
        if not len(ties):
            break

        # Each place makes room for the new ones among its rows, and those after it move up.
        finer = combine_codes(place[ties], [ranks(column.iloc[ties])])
        place_of_finer = place[ties][first_rows(finer)]
        added = np.maximum(np.bincount(place_of_finer, minlength=len(rows_at)) - 1, 0)
        within = np.arange(len(place_of_finer)) - np.searchsorted(place_of_finer, place_of_finer)
        place = place + (np.cumsum(added) - added)[place]
        place[ties] += within[finer]
    return place


def _without_gaps(key: np.ndarray) -> np.ndarray:
    """The keys renumbered 0, 1, 2 and so on, in the same order."""
    if key.max(initial=0) < _KEYS_PER_ROW * len(key):
        is_used = np.zeros(key.max() + 1, bool)
        is_used[key] = True
        used = np.flatnonzero(is_used)
        number_of_key = np.empty(len(is_used), np.int32)
        number_of_key[used] = np.arange(len(used))
        return number_of_key[key].astype(np.int64)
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
