"""Reads a delimited text file into a table of text cells."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass

import pandas as pd

from spatialapp.data.files import FilePath, local_file, read_text
from spatialapp.errors import InputError, count, listing

_SEPARATORS = ",;\t|"


@dataclass(frozen=True, eq=False)
class TextTable:
    """A table before its columns have types, so that ids keep their leading zeros."""

    cells: pd.DataFrame
    notes: tuple[str, ...] = ()
    separator: str = ","


def read_table(source: FilePath, field: str = "table") -> TextTable:
    """Read a CSV or TSV file, skipping blank rows, and titles and footnotes around the table."""
    path = local_file(source, field)
    rows, notes, separator = _split(source, field)
    width = Counter(len(row) for row in rows[:1000] if _filled(row) > 1).most_common(1)
    if not width:
        raise InputError(f"'{path.name}' has only one column. Separate columns with commas, semicolons or tabs.", field)
    first = next(k for k, row in enumerate(rows) if _filled(row) > 1 and len(row) * 2 > width[0][0])
    last = len(rows)
    while last > first + 1 and _is_footnote(rows[last - 1], len(rows[first])):
        last -= 1
    if skipped := [*rows[:first], *rows[last:]]:
        lines = listing((" ".join(row).strip() for row in skipped), 3)
        notes.append(f"Skipped {count(len(skipped), 'line')} above or below the table: {lines}.")
    return TextTable(_frame(rows[first], rows[first + 1 : last], path.name, field), tuple(notes), separator)


def read_rows(source: FilePath, field: str) -> tuple[list[list[str]], list[str]]:
    """The rows of a delimited file that are not blank, with stripped cells, and notes on how it was read."""
    return _split(source, field)[:2]


def _split(source: FilePath, field: str) -> tuple[list[list[str]], list[str], str]:
    path = local_file(source, field)
    text, notes = read_text(path, field)
    if declared := re.match(r'"?sep=(.)"?\n', text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda mark: _regularity(text[:50_000], mark))
    try:
        rows = [[cell.strip() for cell in row] for row in _reader(text + "\n\n", separator)]
    except csv.Error as error:
        raise InputError(f"'{path.name}' is not valid CSV ({error}). Look for a stray quotation mark.", field) from None
    if rows[-1]:  # an open quotation swallowed the blank line added above
        where = rows[-1][0][:40].partition("\n")[0]
        raise InputError(f"'{path.name}' has a quotation mark that is never closed, in the row of '{where}'.", field)
    return [row for row in rows if any(row)], notes, separator


def _reader(text: str, separator: str) -> list[list[str]]:
    return list(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True))


def _regularity(sample: str, separator: str) -> tuple[int, int]:
    """How many lines split into the same number of cells, and that number."""
    try:
        widths = Counter(len(row) for row in _reader(sample, separator) if len(row) > 1)
    except csv.Error:
        return 0, 0
    return max(((lines, width) for width, lines in widths.items()), default=(0, 0))


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _is_footnote(row: list[str], width: int) -> bool:
    """A line of words alone in the first cell. A bare id with blank values is data."""
    return _filled(row) == 1 and bool(row[0]) and (len(row) < width or ":" in row[0] or row[0].count(" ") > 3)


def _frame(header: list[str], rows: list[list[str]], name: str, field: str) -> pd.DataFrame:
    if not rows:
        raise InputError(f"'{name}' has a header but no rows. Choose a file with data.", field)
    width = len(header)
    named = max(k for k, title in enumerate(header) if title) + 1
    if ragged := next((row for row in rows if any(row[width:]) or len(row) < named), None):
        raise InputError(
            f"In '{name}', the row that starts with '{ragged[0][:40]}' has {count(len(ragged), 'cell')}, but the "
            f"header has {width}. Give every row a cell for each column, and quote cells that hold the separator.",
            field,
        )
    if repeated := [title for title, times in Counter(header).items() if title and times > 1]:
        raise InputError(f"'{name}' has several columns named {listing(repeated)}. Rename all but one.", field)
    titles = [title or f"column_{k + 1}" for k, title in enumerate(header)]
    frame = pd.DataFrame([row[:width] + [""] * (width - len(row)) for row in rows], columns=titles, dtype=object)
    return frame.loc[:, [bool(title) or frame.iloc[:, k].any() for k, title in enumerate(header)]]
