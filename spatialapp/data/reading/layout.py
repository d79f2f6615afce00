"""Finds the table in a grid of cells: its header, its rows, and the titles and footnotes around it."""

import re
from collections import Counter
from typing import Any, NamedTuple

import pandas as pd

from spatialapp.data.cleaning.ids import cell_text
from spatialapp.errors import InputError, count, listing

Row = list[Any]
"""Cells as stripped text, "" where blank. A spreadsheet's numbers stay numbers."""


class Layout(NamedTuple):
    """`header_row` counts from 1, and counts blank rows as a spreadsheet does."""

    header: list[str]
    rows: list[Row]
    header_row: int
    notes: list[str]


def find_layout(grid: list[Row], header_row: int | None, name: str, field: str) -> Layout:
    numbers = [k for k, row in enumerate(grid, 1) if row.count("") < len(row)]
    rows = [grid[k - 1] for k in numbers]
    if header_row is None:
        first = _header_among(rows[:1000], name, field)
    elif header_row in numbers:
        first = numbers.index(header_row)
    else:
        raise InputError(f"Row {header_row} of '{name}' is blank, so it cannot be the header.", "header_row")
    last, notes = len(rows), []
    while last > first + 1 and _is_footnote(rows[last - 1], len(rows[first])):
        last -= 1
    if skipped := [*rows[:first], *rows[last:]]:
        lines = listing((" ".join(map(cell_text, row)).strip() for row in skipped), 3)
        notes.append(f"Skipped {count(len(skipped), 'line')} above or below the table: {lines}.")
    header = [" ".join(cell_text(title).split()) for title in rows[first]]
    return Layout(header, rows[first + 1 : last], numbers[first], notes)


def _header_among(rows: list[Row], name: str, field: str) -> int:
    """The first row that is about as wide as the table, unless a row of words below it names more of the columns."""
    wide = [k for k, row in enumerate(rows) if _filled(row) > 1]
    if not wide:
        raise InputError(f"'{name}' has only one column. Separate columns with commas, semicolons or tabs.", field)
    width = Counter(len(rows[k]) for k in reversed(wide)).most_common(1)[0][0]
    wide = [k for k in wide if len(rows[k]) * 2 > width]
    usage = Counter(place for k in wide for place, cell in enumerate(rows[k]) if cell != "")
    used = {place for place, times in usage.items() if place and times * 2 > len(wide)}
    for k in wide[:30]:
        filled = {place for place, cell in enumerate(rows[k]) if cell != ""}
        if used <= filled and not str(rows[k][0]).endswith(":"):
            return wide[0] if sum(map(_is_number, rows[k])) > sum(map(_is_year, rows[k])) else k
    return wide[0]


def _filled(row: Row) -> int:
    return len(row) - row.count("")


def _is_number(cell: Any) -> bool:
    return not isinstance(cell, str) or re.fullmatch(r"[-+]?[\d., ]*\d%?", cell) is not None


def _is_year(cell: Any) -> bool:
    return re.fullmatch(r"(19|20)\d\d", cell_text(cell)) is not None


def _is_footnote(row: Row, width: int) -> bool:
    """A line of words alone in the first cell. A bare id with blank values is data."""
    words = str(row[0])
    remark = re.match(r"(?i)(sources?|notes?)\b.*:|[*#†]+ ?\w", words) is not None
    return (remark and not any(map(_is_number, row))) or (
        _filled(row) == 1 and bool(words) and (len(row) < width or ":" in words or words.count(" ") > 3)
    )


def squared(header: list[str], rows: list[Row], name: str, field: str) -> pd.DataFrame:
    """The rows as a frame with numbered columns, refusing any that do not fit the header."""
    width = len(header)
    named = max(k for k, title in enumerate(header) if title) + 1
    if ragged := next((row for row in rows if _filled(row[width:]) or len(row) < named), None):
        raise InputError(
            f"In '{name}', the row that starts with '{cell_text(ragged[0])[:40]}' has {count(len(ragged), 'cell')}, "
            f"but the header has {width}. Give every row a cell for each column, and quote cells that hold the "
            "separator.",
            field,
        )
    return pd.DataFrame([row[:width] + [""] * (width - len(row)) for row in rows], columns=range(width), dtype=object)


def titled(frame: pd.DataFrame, header: list[str], name: str, field: str) -> pd.DataFrame:
    """The frame under its header, without the columns that have neither a title nor a value."""
    if frame.empty:
        raise InputError(f"'{name}' has a header but no rows. Choose a file with data.", field)
    if repeated := [title for title, times in Counter(header).items() if title and times > 1]:
        raise InputError(f"'{name}' has several columns named {listing(repeated)}. Rename all but one.", field)
    kept = [bool(title) or (frame.iloc[:, k] != "").any() for k, title in enumerate(header)]
    return frame.set_axis([title or f"column_{k + 1}" for k, title in enumerate(header)], axis=1).loc[:, kept]
