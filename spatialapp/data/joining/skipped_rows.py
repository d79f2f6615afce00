"""Finds the rows of a table that are not data: totals, subtotals, repeated headings, units and remarks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import suggested_role
from spatialapp.data.cleaning.ids import as_text, fold_id
from spatialapp.data.cleaning.intake import SuppressedCases
from spatialapp.data.cleaning.ordering import combine_codes, ranks
from spatialapp.data.cleaning.printed_totals import whole_number
from spatialapp.data.cleaning.suppression import SuppressionRules, holds_numbers, split_marks
from spatialapp.data.joining.options import JoinOptions
from spatialapp.errors import count, listing

# What marks a total: in the column of ids, in any other column, and in a column of periods or strata.
TOTAL_AS_ID = re.compile(
    r"(?i)(grand |sub-?|state |national |overall )?totals?\b.{0,40}|sum|all|overall|totale|totaal|(ins)?gesamt|summe"
)
_TOTAL_AS_LABEL = re.compile(r"(?i)(grand |sub-?)?totals?:?")
_TOTAL_AS_STRATUM = re.compile(
    r"(?i)(grand |sub-?)?totals?:?|sum|overall|totale|totaal|(ins)?gesamt|ensemble|persons|"
    r"(all|both|total)( (ages?|races|sexes|genders|persons|years|population))?"
)
# In place of an id: "Source: ...", five words or more, or a footnote; and "(code)", "[km2]" or "-".
_REMARK = r":|\S+ \S+ \S+ \S+ \S+|^[*#]"
_UNIT = r"^[(\[]|^-$"
# Cells are looked at one by one only in so many rows. More unmatched rows than this are no few remarks.
_MOST_ROWS_EXAMINED = 5000
# Subtotals may exceed their rows by this factor, for cases of unknown age or sex.
_SLACK_OF_SUBTOTALS = 1.05


@dataclass(frozen=True, eq=False)
class SkippedRows:
    """Masks over the rows of a table.

    A `total` is over areas, and so matches none. A `subtotal`, such as sex = Total, is within one area. A `filler` is
    a repeated heading, a row of units or a remark.
    """

    total: np.ndarray
    subtotal: np.ndarray
    filler: np.ndarray

    @classmethod
    def find(
        cls, cells: pd.DataFrame, ids: np.ndarray, area: np.ndarray, id_column: str, options: JoinOptions
    ) -> "SkippedRows":
        """`cells` are without the ids. `ids` has the text of each row's, and `area` its position on the map, or -1."""
        total = np.zeros(len(cells), bool)
        filler = np.zeros(len(cells), bool)
        unmatched = np.flatnonzero(area < 0)
        if len(unmatched):
            # In an extract of one level, such as sex = Total, that word marks no row as a total.
            labels = [name for name, column in cells.items() if not _matches(column, _TOTAL_AS_LABEL)[area >= 0].all()]
            unmatched_ids = pd.Series(ids[unmatched], dtype=object)
            total[unmatched], filler[unmatched] = _totals_and_fillers(
                cells.iloc[unmatched], unmatched_ids, id_column, is_first_row=unmatched == 0, labels=labels
            )
        return cls(total, _subtotals(cells, area, options), filler)

    @property
    def is_data(self) -> np.ndarray:
        """The rows that are not skipped."""
        return ~(self.total | self.subtotal | self.filler)

    def notes(
        self, cells: pd.DataFrame, ids: np.ndarray, area: np.ndarray, data: pd.DataFrame, options: JoinOptions
    ) -> list[str]:
        """Sentences on what was skipped, and on totals that disagree with the `data`: the other rows, as numbers."""
        notes = []
        if self.filler.any():
            # One more than is quoted, so that the sentence shows that there are others.
            lines = [" ".join([ids[row], *as_text(cells.iloc[row])]).strip() for row in np.flatnonzero(self.filler)[:4]]
            notes.append(f"Skipped {count(int(self.filler.sum()), 'row')} of headings or remarks: {listing(lines, 3)}.")
        if self.subtotal.any():
            notes.append(
                f"Skipped {count(int(self.subtotal.sum()), 'row')} of subtotals, whose cases are in other rows."
            )
            notes += _notes_on_subtotals(
                cells[self.subtotal], area[self.subtotal], data, area[self.is_data], options.time
            )
        if self.total.any():
            notes.append(_note_on_totals(cells[self.total], data, options.rules, is_last=bool(self.total[-1])))
        return notes


def column_totals(rows: pd.DataFrame, among: np.ndarray | bool = True) -> dict[str, float]:
    """The sum of each column of numbers `among` some rows, without its blanks and suppressed cells."""
    numbers = {name: split_marks(column).numbers for name, column in rows.items() if holds_numbers(column)}
    return {str(name): float(values.sum(where=np.isfinite(values) & among)) for name, values in numbers.items()}


def _matches(column: pd.Series, pattern: re.Pattern[str]) -> np.ndarray:
    if column.dtype.kind != "O":
        return np.zeros(len(column), bool)
    matching = [cell for cell in _distinct_labels(column) if isinstance(cell, str) and pattern.fullmatch(cell.strip())]
    return column.isin(matching).to_numpy(bool)


def _distinct_labels(column: pd.Series) -> list[object]:
    """The distinct cells, or none in a column that has too many to be labels."""
    try:
        has_too_many = column.iloc[:_MOST_ROWS_EXAMINED].nunique() > _MOST_ROWS_EXAMINED / 2
        return [] if has_too_many else column.unique().tolist()
    except TypeError:  # cells that cannot be hashed, such as lists
        return []


def _totals_and_fillers(
    cells: pd.DataFrame, ids: pd.Series, id_column: str, *, is_first_row: np.ndarray, labels: Sequence[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Two masks over rows that match no area. `labels` are the columns in which "Total" marks a total."""
    total = _matches(ids, TOTAL_AS_ID)
    if len(cells) > _MOST_ROWS_EXAMINED:
        return total, (ids == id_column).to_numpy()

    texts = pd.DataFrame({name: as_text(column).to_numpy() for name, column in cells.items()}, ids.index, dtype=object)
    lacks_id = ids == ""
    for name, column in texts.items():
        total = total | (_matches(column, TOTAL_AS_ID) & lacks_id.to_numpy())
        if name in labels:
            total = total | _matches(column, _TOTAL_AS_LABEL)

    filler = ids.map(fold_id) == fold_id(id_column)
    if len(texts.columns):
        is_otherwise_blank = (texts == "").all(axis=1)
        has_digits = texts.sum(axis=1).astype(str).str.contains(r"\d")
        is_remark = is_otherwise_blank & (lacks_id | ids.str.contains(_REMARK))
        is_units = is_first_row & ~has_digits & (lacks_id | ids.str.contains(_UNIT))
        filler = filler | is_remark | is_units
    return total, filler.to_numpy(bool) & ~total


def _subtotals(cells: pd.DataFrame, area: np.ndarray, options: JoinOptions) -> np.ndarray:
    """Rows such as sex = Total, in areas and periods that also have the rows which they add up."""
    subtotal = np.zeros(len(cells), bool)
    rows_in_area = np.bincount(area[area >= 0])
    if rows_in_area.max(initial=0) <= 1:
        return subtotal

    time = options.time
    for name, column in cells.items():
        is_key = name in options.keys or suggested_role(name) == "stratum"
        says_total = _matches(column, _TOTAL_AS_STRATUM if is_key else _TOTAL_AS_LABEL)
        if says_total.any():
            period = [ranks(cells[time])] if time in cells and name != time else []
            place = combine_codes(area + 1, period)
            has_parts = np.isin(place, place[~says_total])
            subtotal |= says_total & (area >= 0) & has_parts
    return subtotal


def _notes_on_subtotals(
    subtotals: pd.DataFrame, subtotal_area: np.ndarray, data: pd.DataFrame, data_area: np.ndarray, time: str | None
) -> list[str]:
    """A note for each column whose skipped subtotals hold many more cases than the rows that were kept for them."""
    place = [subtotal_area]
    if time in subtotals:
        place.append(as_text(subtotals[time]).to_numpy())

    notes = []
    for name, column in data.items():
        if suggested_role(name) != "cases" or column.dtype.kind not in "iuf" or column.isna().any():
            continue
        stated = pd.to_numeric(as_text(subtotals[name]), errors="coerce").groupby(place).max().sum()
        kept = column[np.isin(data_area, subtotal_area)].sum()
        if stated > _SLACK_OF_SUBTOTALS * kept:
            notes.append(
                f"The subtotals give {stated:,.0f} for '{name}', but the rows that were kept add up to only "
                f"{kept:,.0f}. To map the subtotals instead, keep only those rows."
            )
    return notes


def _note_on_totals(totals: pd.DataFrame, data: pd.DataFrame, rules: SuppressionRules, *, is_last: bool) -> str:
    """Says that totals were skipped. A single one is checked against the cases of the other rows."""
    if len(totals) > 1:
        return f"Skipped {len(totals):,} rows of totals."

    note = "Skipped the last row, which is a total." if is_last else "Skipped a row that is a total."
    for name, known in column_totals(data).items():
        stated = whole_number(as_text(totals[name]).iloc[0])
        if suggested_role(name) != "cases" or np.isnan(stated) or not known.is_integer():
            continue

        hidden = SuppressedCases.of(data[name], rules)
        least = known + hidden.at_least
        most = np.inf if hidden.at_most is None or data[name].isna().any() else known + hidden.at_most
        if least <= stated <= most:
            continue

        if least == most:
            amount = f"{least:,.0f}"
        elif stated < least:
            amount = f"at least {least:,.0f}"
        else:
            amount = f"at most {most:,.0f}"
        note += f" It gives {stated:,.0f} for '{name}', but the other rows add up to {amount}."
    return note
