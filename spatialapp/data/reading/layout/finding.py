"""Finds the table in a grid of cells: its header, its rows, and the titles and footnotes around it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import takewhile

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import cell_text
from spatialapp.data.reading.layout.grid import Cell, FileTable, Grid, Row
from spatialapp.errors import InputError, count, listing

# The shape of the table is judged by this many rows, and its header is among the first few that are wide enough.
_SAMPLE_ROWS = 1000
_HEADER_CANDIDATES = 30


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
    cells = _name_columns(cells, names, file_name, field)
    return FileTable(cells, {"header_row": int(filled[header_at]) + 1}, notes, first_lines=grid.first_lines())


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
