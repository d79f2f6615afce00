"""How each column of merged areas is made from those of their members."""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple, cast, get_args

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import AMOUNTS, mentions, suggested_role, words_of
from spatialapp.data.cleaning.ids import column_named
from spatialapp.data.cleaning.numbers import mostly_numbers
from spatialapp.data.cleaning.ordering import first_rows
from spatialapp.data.cleaning.preparation import MERGE_VALUES, Question
from spatialapp.data.cleaning.suppression import Mark, SuppressionRules, split_marks
from spatialapp.errors import Answer, InputError

Method = Literal["sum", "mean", "missing"]
GivenMethods = Mapping[str, str] | Iterable[str] | str | None
"""A method for some columns, or texts such as "income=mean"."""

# Ratios whose mean by population is not that of the merged area.
_NOT_PER_PERSON = {"density", "dens", "km", "sq", "log", "median"}


class Sums(NamedTuple):
    """A `column` of sums, with the known cases in those that are missing, and in those that are intervals."""

    column: pd.Series
    in_missing: float
    in_intervals: float


def parse_methods(given: GivenMethods) -> dict[str, Method]:
    """The option `merge_values` as a mapping."""
    if not isinstance(given, Mapping):
        texts = [given] if isinstance(given, str) else given or ()
        given = {name: method for name, _, method in (str(text).rpartition("=") for text in texts)}

    methods = {str(name).strip(): str(method).strip().lower() for name, method in given.items()}
    for name, method in methods.items():
        if not name or method not in get_args(Method):
            typed = f"{name}={method}".removeprefix("=")
            raise InputError(f"Write '{typed}' as a column, an equals sign, and sum, mean or missing.", MERGE_VALUES)
    return cast(dict[str, Method], methods)


def method_of(name: str, chosen: Mapping[str, Method], *, has_weights: bool) -> Method | None:
    """For a column of numbers. None if only the user can say.

    The cells do not tell: whole numbers may be incomes, fractions may be hectares, and rates are suppressed too.
    """
    if given := column_named(name, chosen):
        return chosen[given]
    if suggested_role(name) in AMOUNTS:
        return "sum"
    is_per_person = (mentions(name, "ratio") or "%" in name) and _NOT_PER_PERSON.isdisjoint(words_of(name))
    return "mean" if is_per_person and has_weights else None


def sums(column: pd.Series, group: np.ndarray, is_whole: np.ndarray, rules: SuppressionRules) -> Sums:
    """The sum of each group that `is_whole`. With a suppressed part it is an interval: 12 and `<5` are 12 to 16."""
    numbers, is_marked = split_marks(column)
    known = np.bincount(group, np.nan_to_num(numbers))
    totals = np.where(is_whole, known, np.nan)
    in_missing = float(known[~is_whole].sum())

    marks = column[is_marked & is_whole[group]]
    if marks.empty:
        return Sums(pd.Series(totals), in_missing, 0.0)

    cells = totals.astype(object)
    rows_in_group = np.bincount(group)
    in_intervals = 0.0
    for each, own in marks.groupby(group[is_marked & is_whole[group]]):
        bounds = np.array([rules.bounds(mark) for mark in own], float)
        is_unstated = np.isnan(bounds[:, 0])
        low, high = bounds.sum(axis=0) + known[each]
        # A mark without bounds stays, so that they are asked for.
        keeps_its_text = is_unstated.any() or rows_in_group[each] == 1
        cells[each] = own.iloc[is_unstated.argmax()] if keeps_its_text else Mark(f"{low:.0f} to {high:.0f}")
        in_intervals += known[each]
    return Sums(pd.Series(cells, dtype=object), in_missing, in_intervals)


def means(column: pd.Series, group: np.ndarray, is_whole: np.ndarray, weights: np.ndarray | None) -> pd.Series:
    """The mean of each group that `is_whole` and has no suppressed part. A lone value stays, whatever its weight."""
    numbers, is_marked = split_marks(column)
    is_whole = is_whole & (np.bincount(group, is_marked) == 0)
    is_known = np.isfinite(numbers)
    is_alone = np.bincount(group, is_known)[group] == 1
    weights = np.where(is_known, 1 if weights is None else np.where(is_alone, 1, weights), 0)
    with np.errstate(invalid="ignore"):
        mean = np.bincount(group, weights * np.nan_to_num(numbers)) / np.bincount(group, weights)
    return pd.Series(np.where(is_whole, mean, np.nan))


def agreed(column: pd.Series, group: np.ndarray) -> pd.Series:
    """The value of each group whose rows agree on it, blanks aside. The others have none.

    Text among numbers is kept, so that the column is still refused for it when it is used.
    """
    by_group = column.groupby(group)
    first = by_group.first().reindex(range(len(first_rows(group))))
    shared = first.where(by_group.nunique() <= 1)
    if column.dtype != object or not mostly_numbers(column):
        return shared
    is_fault = column.notna() & ~np.isfinite(pd.to_numeric(column, errors="coerce"))
    faults = column.where(is_fault).groupby(group).first()
    return faults.where(faults.notna(), shared)


def question_on(name: str, *, has_weights: bool) -> Question:
    """It is put if the column is used."""
    mean = "Average it by population" if has_weights else "Take the plain average"
    return Question(
        option=MERGE_VALUES,
        topic=f"{name}, in merged areas",
        problem=f"'{name}' is given for the parts of merged areas, and it is not clear whether it is a count.",
        advice=(
            f'Say whether to add it up (--merge-values "{name}=sum"), to average it ("{name}=mean"), or to leave '
            f'those areas without it ("{name}=missing").'
        ),
        columns=(name,),
        answers=(
            Answer("Add it up", MERGE_VALUES, f"{name}=sum"),
            Answer(mean, MERGE_VALUES, f"{name}=mean"),
            Answer("Leave those areas without it", MERGE_VALUES, f"{name}=missing"),
        ),
    )
