"""Finds the columns that tell an area's rows apart.

Publishers stack causes, sexes and measures in one table. Here a *place* is an area, or an area in one period, and a
*label* is a column, such as cause, whose levels tell the rows of a place apart. The other numbers are *measures*.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import mentions, suggested_role
from spatialapp.data.cleaning.levels import find_levels
from spatialapp.data.cleaning.ordering import combine_codes, ranks, shared_values
from spatialapp.data.cleaning.suppression import holds_numbers, split_marks

# Columns that tell fewer of the rows apart than this share are no labels, but the covariates of individuals.
_SHARE_TOLD_APART = 0.8
_PREVIEW_ROWS = 100
_YEAR = re.compile(r"(?i)(^|^[a-z]{1,2}y|^[a-z]+\d?[ /-])(19|20)\d\d(?!\d)")


@dataclass(frozen=True, eq=False)
class Stack:
    """A table's `rows`, with the `place` of each, numbered from 0.

    `codes` numbers the levels of each label, the strata among them. `restatements` has, for each label, the columns
    that only say it again, as a unit does for a measure.
    """

    rows: pd.DataFrame
    place: np.ndarray
    codes: dict[str, np.ndarray]
    restatements: dict[str, list[str]]

    @classmethod
    def of(cls, rows: pd.DataFrame, place: np.ndarray, named: Sequence[str]) -> "Stack":
        """`named` are the labels that the user has named. The others are the fewest that do what all could."""
        candidates = {name: ranks(rows[name]) for name in named}
        # Where the named labels tell all rows apart, another column could only say the same again.
        if _count_distinct(place, candidates.values()) < len(rows):
            unnamed = [name for name in rows if name not in named and _could_be_label(rows[name], place)]
            candidates |= {name: ranks(rows[name]) for name in unnamed}

        labels = _fewest_labels(place, candidates, named)
        spare = [name for name in candidates if name not in labels]
        restatements = {}
        for label in labels:
            level = combine_codes(candidates[label], ())
            restatements[label] = [name for name in spare if shared_values(level, rows[name]) is not None]
        return cls(rows, place, {label: candidates[label] for label in labels}, restatements)

    @property
    def labels(self) -> tuple[str, ...]:
        """The columns that tell the rows of a place apart."""
        return tuple(self.codes)

    @cached_property
    def measures(self) -> dict[str, np.ndarray]:
        """The other columns of numbers, with NaN where blank or suppressed."""
        descriptive = set(self.labels).union(*self.restatements.values())
        return {
            str(name): split_marks(column).numbers
            for name, column in self.rows.items()
            if name not in descriptive and holds_numbers(column)
        }

    def groups_over(self, labels: Collection[str]) -> np.ndarray:
        """Numbers from 0 for the sets of rows that differ in nothing but these labels."""
        return combine_codes(self.place, (codes for name, codes in self.codes.items() if name not in labels))


def _count_distinct(place: np.ndarray, codes: Iterable[np.ndarray]) -> int:
    return int(combine_codes(place, codes).max()) + 1


def _fewest_labels(place: np.ndarray, candidates: Mapping[str, np.ndarray], named: Sequence[str]) -> list[str]:
    """The named labels, and those other candidates without which fewer rows would be told apart."""
    told_apart = _count_distinct(place, candidates.values())
    if told_apart < _SHARE_TOLD_APART * len(place):
        return list(named)

    labels = list(candidates)
    # Flags and remarks, whose levels are far from equally common, are the first to go; then later columns.
    unnamed = [name for name in reversed(labels) if name not in named]
    for name in sorted(unnamed, key=lambda name: -_unevenness(candidates[name])):
        others = [candidates[other] for other in labels if other != name]
        if _count_distinct(place, others) == told_apart:
            labels.remove(name)
    return labels


def _could_be_label(column: pd.Series, place: np.ndarray) -> bool:
    """Words that recur from area to area; or numbers that are named like a label, or that every area has alike."""
    name = str(column.name)
    kind = suggested_role(name)
    is_numeric = holds_numbers(column)
    if is_numeric and (kind not in (None, "time", "stratum") or mentions(name, "ratio")):
        return False
    if column.dtype.kind == "f" and not kind and (column % 1 > 0).any():
        return False

    level = combine_codes(ranks(column), ())
    level_count = level.max() + 1
    seldom_recurs = level_count > len(column) / 2
    if seldom_recurs or shared_values(place, pd.Series(level)) is not None:
        return False
    if not is_numeric or kind or mentions(name, "code"):
        return True

    rows_in_combination = np.bincount(combine_codes(place, [level]))
    has_every_combination = len(rows_in_combination) == (place.max() + 1) * level_count
    return bool(has_every_combination and rows_in_combination.min() == rows_in_combination.max())


def _unevenness(codes: np.ndarray) -> float:
    """The coefficient of variation of the number of rows in each level."""
    rows_in_level = np.bincount(combine_codes(codes, ()))
    return float(rows_in_level.std() / rows_in_level.mean())


def holds_periods(column: pd.Series) -> bool:
    """Whether a label is one of time, by its name or by values such as `2019`, `FY2019-20` and `Jan 2019`."""
    if suggested_role(str(column.name)) == "time" or column.dtype.kind == "M":
        return True
    # The first rows seldom leave it open, which spares looking at a large table whole.
    return _are_years(column.iloc[:_PREVIEW_ROWS]) and _are_years(column)


def _are_years(column: pd.Series) -> bool:
    return all(_YEAR.search(text) for text in find_levels(pd.Series(column.dropna().unique())).spellings)
