"""Makes the families of a wide table into rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import as_text
from spatialapp.data.reading.files import check_rows
from spatialapp.data.reading.tables import TextTable
from spatialapp.data.wide.families import Family, Levels, key_of
from spatialapp.errors import InputError, count, joined, listing

FIELD = "wide"
_MOST_LEVELS_NAMED = 25


def turned(table: TextTable, names: Sequence[str], families: Mapping[str, Family]) -> TextTable:
    """The table with a row for each of its rows and each level of the first family.

    `names` are the new columns for the levels, and the `families` are by the titles of those for their cells.
    """
    cells = table.cells
    column_at = {title: _columns_by_key(family) for title, family in families.items()}
    levels = list(next(iter(families.values())).columns.values())
    keys = [key_of(each) for each in levels]
    check_rows(len(cells) * len(levels), "The table, with its columns made into rows,", FIELD)

    used = {columns[key] for columns in column_at.values() for key in keys if key in columns}
    carried = [name for name in cells if name not in used]
    if taken := [name for name in [*names, *families] if name in carried]:
        raise InputError(f"The table has a column {listing(taken)} already. Give the new one another name.", FIELD)

    notes = list(table.notes)
    if _is_units(cells.iloc[0], carried):
        notes.append(f"Skipped 1 row of headings or remarks: {listing([' '.join(as_text(cells.iloc[0])).strip()])}.")
        cells = cells.iloc[1:]

    # The new rows are in the order in which one reads the old table.
    row, level = np.divmod(np.arange(len(cells) * len(levels)), len(levels))
    new = {
        name: pd.array([each[place] for each in levels], "string[pyarrow]").take(level)
        for place, name in enumerate(names)
    }
    for title, columns in column_at.items():
        new[title] = _stacked(cells, [columns.get(key) for key in keys]).array.take(level * len(cells) + row)
    old = cells[carried].take(row).reset_index(drop=True)

    # The new columns come before the old measures, so that a guess at the cases finds them first.
    rows = pd.concat([old.iloc[:, :1], pd.DataFrame(new, copy=False), old.iloc[:, 1:]], axis=1)
    note = _note(len(used), names, list(families), levels)
    return replace(table, cells=rows, notes=(*notes, note), headings={})


def _is_units(row: pd.Series, carried: Sequence[str]) -> bool:
    """Whether a row has no id and no number. Once it has a year beside it, that can no longer be seen."""
    texts = as_text(row)
    return bool(texts[carried].str.fullmatch(r"|-|[(\[].*").all()) and not texts.str.contains(r"\d").any()


def _columns_by_key(family: Family) -> dict[Levels, str]:
    columns: dict[Levels, str] = {}
    for column, levels in family.columns.items():
        first = columns.setdefault(key_of(levels), column)
        if first != column:
            raise InputError(
                f"The columns '{first}' and '{column}' are both for {joined(levels)}. Remove or rename one.", FIELD
            )
    return columns


def _stacked(cells: pd.DataFrame, columns: Sequence[str | None]) -> pd.Series:
    """One under another, with blanks for a column that the family lacks."""
    present = next(cells[column] for column in columns if column)
    blanks = present.where(np.zeros(len(cells), bool))
    return pd.concat([cells[column] if column else blanks for column in columns], ignore_index=True)


def _note(columns: int, names: Sequence[str], titles: Sequence[str], levels: Sequence[Levels]) -> str:
    """It names every level, so that one can see that no column is lacking or out of place."""
    dimensions = []
    for place, name in enumerate(names):
        own = list(dict.fromkeys(each[place] for each in levels))
        dimensions.append(f"'{name}' ({listing(own, _MOST_LEVELS_NAMED)})")
    return f"Made {count(columns, 'column')} into rows, with their cells in {listing(titles)}, by {joined(dimensions)}."
