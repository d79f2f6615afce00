"""Settles the marks that the user has not explained, where the table itself says what they stand for.

A colon is no value. A dash is 0 if the other rows add up to the totals that the table prints. No other mark is ever
settled so, since a total may leave out what was suppressed.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import names_labels
from spatialapp.data.cleaning.count_words import is_dash, says_no_value
from spatialapp.data.cleaning.ids import as_text, distinct_text
from spatialapp.data.cleaning.ordering import combine_codes
from spatialapp.data.cleaning.preparation import SUPPRESSED, Preparation, Question
from spatialapp.data.cleaning.suppression import (
    MAX_WIDTH,
    SuppressionRules,
    as_bounds,
    as_missing,
    has_marks,
    holds_numbers,
    split_marks,
)
from spatialapp.errors import count, listing

_WHOLE_NUMBER = re.compile(r"(?P<digits>\d{1,3}(?:[\s,.']\d{3})+|\d+)(?:[.,]0{1,2})?(?: [a-z]{1,3}|\*+)?")
# Counts that are all multiples of this or more were rounded, and their total with them.
_LEAST_ROUNDING = 3
_USUAL_HIGHEST = 4


@dataclass(frozen=True, eq=False)
class PrintedTotals:
    """A table's `cells` as text, without the ids, and masks of its rows of data and of totals.

    `area` has each row's position on the map. It is -1 for a total over areas.
    """

    cells: pd.DataFrame
    area: np.ndarray
    is_data: np.ndarray
    is_total: np.ndarray

    def excess(self, column: pd.Series, is_marked: np.ndarray, labels: Collection[str]) -> pd.DataFrame:
        """A line for each total over some marked rows of a column of the data.

        It has the `known` sum, the total's `excess` over that, the number of `marked` rows, and of `others` unknown.
        """
        numbers = split_marks(column).numbers
        parts = pd.DataFrame(
            {"known": np.nan_to_num(numbers), "marked": is_marked, "others": np.isnan(numbers) & ~is_marked}
        )
        printed = as_text(self.cells[column.name][self.is_total]).map(whole_number).to_numpy(float)

        lines = []
        for totals, group_of_total, group_of_row in self._groups(labels):
            sums = parts.groupby(group_of_row).sum().reindex(group_of_total)
            lines.append(sums.assign(excess=printed[totals] - sums["known"]))
        return pd.concat(lines).dropna().query("marked > 0")

    def _groups(self, labels: Collection[str]) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """A total is over the rows that share those of its labels, such as a year, which the data have too.

        For each set of such labels: a mask over the totals, and the group of each of these and of each row of data.
        """
        codes = np.column_stack([self.area, *(_codes_without_blanks(self.cells[name]) for name in labels)])
        of_totals = codes[self.is_total]
        of_data = codes[self.is_data]
        is_shared = np.column_stack([np.isin(*pair) for pair in zip(of_totals.T, of_data.T, strict=True)])
        is_shared &= of_totals >= 0

        for shared in np.unique(is_shared, axis=0):
            totals = (is_shared == shared).all(axis=1)
            both = np.r_[of_totals[totals], of_data][:, shared]
            group = combine_codes(np.zeros(len(both)), both.T + 1)
            yield totals, group[: totals.sum()], group[totals.sum() :]


class SettledRows(NamedTuple):
    """Rows with numbers or blanks for the marks that were settled, notes on those, and questions on others."""

    rows: pd.DataFrame
    notes: list[str]
    preparation: Preparation


def settle_marks(
    rows: pd.DataFrame, totals: PrintedTotals, rules: SuppressionRules, keys: Collection[str]
) -> SettledRows:
    """`rows` are the data of the table that has these `totals`, as numbers, and `keys` its time and strata."""
    settled = {}
    notes = []
    preparation = Preparation()
    labels = [name for name in rows if name in keys or _is_label(rows[name])] if totals.is_total.any() else []
    for name in (name for name in rows if has_marks(rows[name])):
        column = original = rows[name]
        marks = column[split_marks(column).is_marked].unique()
        for mark in sorted(mark for mark in marks if rules.is_unexplained(mark)):
            is_marked = (column == mark).to_numpy()
            finding = f"'{name}' has {listing([mark])} in {count(int(is_marked.sum()), 'row')}"
            if says_no_value(mark):
                column = column.mask(is_marked)
                notes.append(f"{finding}, read as no value.")
                preparation += Preparation(settled_marks=(f"{mark}=missing",))
            elif totals.is_total.any():
                lines = totals.excess(original, is_marked, labels).query("others == 0")
                if is_dash(mark) and _prove_zero(lines, split_marks(original).numbers):
                    column = column.mask(is_marked, 0.0)
                    notes.append(f"{finding}, read as 0, since the other rows add up to the table's own total.")
                    preparation += Preparation(settled_marks=(f"{mark}=0:0",))
                elif (lines["excess"] > 0).any():
                    preparation += Preparation(questions=(_ask_without_zero(name, mark, finding, lines),))
        if column is not original:
            settled[name] = column if has_marks(column) else pd.to_numeric(column)
    return SettledRows(rows.assign(**settled), notes, preparation)


def _is_label(column: pd.Series) -> bool:
    return not holds_numbers(column) or names_labels(str(column.name))


def _codes_without_blanks(column: pd.Series) -> np.ndarray:
    codes, texts = distinct_text(column)
    return np.where(texts[codes] == "", -1, codes)


def whole_number(text: str) -> float:
    """The count in the cell of a total, however its thousands are set apart; NaN if it has none."""
    found = _WHOLE_NUMBER.fullmatch(text)
    return float(re.sub(r"\D", "", found["digits"])) if found else np.nan


def _prove_zero(lines: pd.DataFrame, numbers: np.ndarray) -> bool:
    """A table that writes 0 elsewhere means something else by its dash, and leaves that out of its totals."""
    known = numbers[np.isfinite(numbers)]
    are_exact_counts = (known > 0).all() and np.gcd.reduce(known.astype(int)) < _LEAST_ROUNDING
    return bool(are_exact_counts and (lines["known"] > 0).any() and (lines["excess"] == 0).all())


def _ask_without_zero(name: str, mark: str, finding: str, lines: pd.DataFrame) -> Question:
    """Offers only the bounds that the totals allow."""
    excess = lines["excess"]
    bounds = [(0, int(excess.max()))] if excess.max() <= MAX_WIDTH else []
    if excess.between(lines["marked"], _USUAL_HIGHEST * lines["marked"]).all():
        bounds.insert(0, (1, _USUAL_HIGHEST))

    answers = (*(as_bounds(mark, low, high) for low, high in bounds), as_missing(mark))
    flags = " or ".join(f'"{answer.value}"' for answer in answers)
    return Question(
        option=SUPPRESSED,
        topic=f"“{mark}” in {name}",
        problem=f"{finding}, with no bounds. These are not all 0: a total in the table exceeds the known counts by "
        f"{excess.max():,.0f}.",
        advice=f"Say which counts that stands for, or that it is missing (--suppressed {flags}).",
        columns=(name,),
        answers=answers,
    )
