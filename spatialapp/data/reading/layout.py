"""Finds the table in a grid of cells: its header, its rows, and the titles and footnotes around it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import cell_text
from spatialapp.errors import InputError, count, listing

Cell: TypeAlias = str | int | float
"""Stripped text, "" where blank. A spreadsheet's numbers stay numbers."""
Row: TypeAlias = Sequence[Cell]

# The shape of the table is judged by this many rows, and its header is among the first few that are wide enough.
_SAMPLE_ROWS = 1000
_HEADER_CANDIDATES = 30


class Detected(TypedDict, total=False):
    """The reading options in force, as far as the format has them, and the names of a workbook's `sheets`.

    `header_row` counts from 1, and counts blank rows as a spreadsheet does.
    """

    separator: str
    encoding: str
    header_row: int
    sheet: str
    sheets: list[str]


class FileTable(NamedTuple):
    """What the reader of a format returns: the cells under their titles, how they were read, and notes."""

    cells: pd.DataFrame
    detected: Detected
    notes: list[str]


@dataclass(frozen=True, eq=False)
class Grid:
    """All rows of a file or a sheet, in columns numbered from 0.

    `widths` says how many cells each row has in the file. Shorter rows are filled up with blanks.
    """

    cells: pd.DataFrame
    widths: np.ndarray

    def filled_positions(self) -> np.ndarray:
        """The positions of the rows that are not blank."""
        is_blank = (self.cells[0] == "").to_numpy(bool, copy=True)
        is_blank[is_blank] = (self.cells[is_blank].to_numpy(object) == "").all(axis=1)
        return np.flatnonzero(~is_blank)

    def rows(self, positions: np.ndarray) -> list[list]:
        """These rows as lists of cells, each as wide as it is in the file."""
        filled_up = self.at(positions).to_numpy(object)
        return [row[:width].tolist() for row, width in zip(filled_up, self.widths[positions], strict=True)]

    def at(self, positions: np.ndarray) -> pd.DataFrame:
        """The cells of the rows at these ascending positions. An unbroken run of rows is not copied."""
        if len(positions) and positions[-1] - positions[0] == len(positions) - 1:
            return self.cells.iloc[positions[0] : positions[-1] + 1]
        return self.cells.iloc[positions]


def find_table(grid: Grid, header_row: int | None, file_name: str, field: str) -> FileTable:
    """The table without blank rows, titles and footnotes. Unless `header_row` is given, the header is looked for."""
    filled = grid.filled_positions()
    if header_row is None:
        header_at = _find_header(grid.rows(filled[:_SAMPLE_ROWS]), file_name, field)
    elif header_row - 1 in filled:
        header_at = int(np.searchsorted(filled, header_row - 1))
    else:
        raise InputError(f"Row {header_row} of '{file_name}' is blank, so it cannot be the header.", "header_row")

    *titles, header = grid.rows(filled[: header_at + 1])
    below = filled[header_at + 1 :]
    footnotes = list(takewhile(lambda row: _is_footnote(row, len(header)), _from_the_bottom(grid, below)))
    body = below[: len(below) - len(footnotes)]

    notes = []
    if skipped := [*titles, *reversed(footnotes)]:
        lines = listing((" ".join(map(cell_text, row)).strip() for row in skipped), 3)
        notes.append(f"Skipped {count(len(skipped), 'line')} above or below the table: {lines}.")

    names = [" ".join(cell_text(cell).split()) for cell in header]
    cells = _cells_under(names, grid, body, file_name, field)
    return FileTable(_name_columns(cells, names, file_name, field), {"header_row": int(filled[header_at]) + 1}, notes)


def _from_the_bottom(grid: Grid, positions: np.ndarray) -> Iterator[Row]:
    """The rows from last to first, fetched in batches, as only a few are usually wanted."""
    for stop in range(len(positions), 0, -_SAMPLE_ROWS):
        yield from reversed(grid.rows(positions[max(stop - _SAMPLE_ROWS, 0) : stop]))


def _find_header(rows: Sequence[Row], file_name: str, field: str) -> int:
    """The first row that is about as wide as the table, unless a row of words below it names more of the columns."""
    candidates = [position for position, row in enumerate(rows) if len(_filled_columns(row)) > 1]
    if not candidates:
        raise InputError(f"'{file_name}' has only one column. Separate columns with commas, semicolons or tabs.", field)

    # Among widths that are equally common, that of the lower rows wins.
    widths = Counter(len(rows[position]) for position in reversed(candidates))
    usual_width, _ = widths.most_common(1)[0]
    candidates = [position for position in candidates if len(rows[position]) * 2 > usual_width]

    # A header names every column that most rows fill, except perhaps the first.
    times_filled = Counter(column for position in candidates for column in _filled_columns(rows[position]))
    needed = {column for column, times in times_filled.items() if column > 0 and times * 2 > len(candidates)}

    for position in candidates[:_HEADER_CANDIDATES]:
        row = rows[position]
        is_caption = str(row[0]).endswith(":")
        if needed <= _filled_columns(row) and not is_caption:
            is_data = sum(map(_is_number, row)) > sum(map(_is_year, row))
            return candidates[0] if is_data else position
    return candidates[0]


def _filled_columns(row: Row) -> set[int]:
    return {column for column, cell in enumerate(row) if cell != ""}


def _is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or re.fullmatch(r"[-+]?[\d., ]*\d%?", cell) is not None


def _is_year(cell: Cell) -> bool:
    return re.fullmatch(r"(19|20)\d\d", cell_text(cell)) is not None


def _is_footnote(row: Row, header_width: int) -> bool:
    """A remark without numbers, or a line of words alone in the first cell. A bare id with blank values is data."""
    text = str(row[0])
    starts_as_remark = re.match(r"(?i)(sources?|notes?)\b.*:|[*#†]+ ?\w", text) is not None
    if starts_as_remark and not any(map(_is_number, row)):
        return True

    reads_as_sentence = ":" in text or text.count(" ") > 3
    return _filled_columns(row) == {0} and (len(row) < header_width or reads_as_sentence)


def _cells_under(names: list[str], grid: Grid, body: np.ndarray, file_name: str, field: str) -> pd.DataFrame:
    """The rows at the positions `body`. Each must reach the last named column, and hold nothing beyond the header."""
    cells = grid.at(body).reset_index(drop=True)
    width = len(names)

    last_named = max(column for column, name in enumerate(names) if name)
    is_ragged = grid.widths[body] <= last_named
    is_longer = grid.widths[body] > width
    if is_longer.any():
        is_ragged[is_longer] = (cells.iloc[is_longer, width:] != "").any(axis=1)

    if is_ragged.any():
        (row,) = grid.rows(body[is_ragged][:1])
        raise InputError(
            f"In '{file_name}', the row that starts with '{cell_text(row[0])[:40]}' has {count(len(row), 'cell')}, "
            f"but the header has {width}. Give every row a cell for each column, and quote cells that hold the "
            "separator.",
            field,
        )
    return cells.iloc[:, :width]


def _name_columns(cells: pd.DataFrame, names: list[str], file_name: str, field: str) -> pd.DataFrame:
    """The cells under their header, without the columns that have neither a name nor a value."""
    if cells.empty:
        raise InputError(f"'{file_name}' has a header but no rows. Choose a file with data.", field)
    if repeated := [name for name, times in Counter(names).items() if name and times > 1]:
        raise InputError(f"'{file_name}' has several columns named {listing(repeated)}. Rename all but one.", field)

    is_kept = [bool(name) or (cells[column] != "").any() for column, name in enumerate(names)]
    titles = [name or f"column_{column + 1}" for column, name in enumerate(names)]
    return cells.set_axis(titles, axis=1).loc[:, is_kept]
