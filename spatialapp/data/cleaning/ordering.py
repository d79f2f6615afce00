"""Numbers the distinct rows of a table in an order that its file has no say in."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import distinct_text


def ranks(column: pd.Series) -> np.ndarray:
    """Each row's place among the column's distinct values, from 0, which is for blanks."""
    if column.dtype.kind != "O":
        return pd.factorize(column, sort=True)[0] + 1
    codes, texts = distinct_text(column)
    return (np.argsort(np.argsort(texts)) + 1 - ("" in texts))[codes]


def combined(first: np.ndarray, others: Iterable[np.ndarray], until_distinct: bool = False) -> np.ndarray:
    """Numbers from 0 for the combinations of several codes, ordered by the first code and then by the others."""
    key = first.astype(np.int64)
    for codes in others:
        size = int(codes.max(initial=0)) + 1
        key = _dense(key) if int(key.max(initial=0)) * size > 2**61 else key
        key = key * size + codes
        if until_distinct and key.max(initial=0) >= len(key) - 1 and len(pd.unique(key)) == len(key):
            break
    return _dense(key)


def _dense(key: np.ndarray) -> np.ndarray:
    if key.max(initial=0) < 8 * len(key):
        return (np.cumsum(np.bincount(key) > 0) - 1)[key]
    return np.unique(key, return_inverse=True)[1]


def firsts(group: np.ndarray) -> np.ndarray:
    """The first row of each group, for groups numbered from 0."""
    first = np.zeros(group.max(initial=-1) + 1, int)
    first[group[::-1]] = np.arange(len(group))[::-1]
    return first


def sums(group: np.ndarray, values: np.ndarray, size: int = 0) -> np.ndarray:
    """Each group's sum without its blanks; NaN if it has only blanks."""
    known = np.isfinite(values)
    total = np.bincount(group, np.where(known, values, 0), size)
    return np.where(np.bincount(group, known, size) > 0, total, np.nan)


def shared_values(group: np.ndarray, column: pd.Series) -> pd.Series | None:
    """The value of each group, if the rows of every group agree on it, blanks aside."""
    codes = ranks(column) if column.dtype.kind == "O" else np.where(column.isna(), np.nan, 0)
    known = np.flatnonzero(codes > 0 if column.dtype.kind == "O" else codes == 0)
    chosen = firsts(group)
    chosen[group[known]] = known
    values = codes if column.dtype.kind == "O" else column.to_numpy()
    return column.iloc[chosen] if (values[known] == values[chosen[group[known]]]).all() else None
