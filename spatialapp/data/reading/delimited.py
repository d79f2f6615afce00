"""Reads CSV and TSV files as they are really saved."""

import csv
import io
import re
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from spatialapp.data.reading.decoding import read_text
from spatialapp.data.reading.files import check_rows
from spatialapp.data.reading.layout import Row, find_layout, squared, titled
from spatialapp.errors import InputError

SEPARATORS = ",;\t|"
# In a large file, only this many characters at each end are searched for titles and footnotes. Arrow reads the rest.
ENDS = 100_000
# A column of shapes as text has cells far above Python's own limit.
csv.field_size_limit(2**31 - 1)


def read_delimited(
    path: Path, field: str, separator: str | None = None, encoding: str | None = None, header_row: int | None = None
) -> tuple[pd.DataFrame, dict[str, Any], list[str]]:
    """The cells as text, how they were read, and notes."""
    text, notes, encoding = read_text(path, field, encoding)
    check_rows(text.count("\n"), path.name, field)
    text, separator = _with_separator(text, separator)
    for head, middle, tail in [*_in_three(text, separator), (text, "", "")]:
        top = _split(head, separator, path.name, field)
        grid = top + _split(tail, separator, path.name, field)
        layout = find_layout(grid, header_row, path.name, field)
        frame = squared(layout.header, layout.rows, path.name, field)
        if not middle:
            break
        if (body := _by_arrow(middle, separator, len(layout.header))) is not None:
            above, frame = sum(any(row) for row in top[layout.header_row :]), frame.astype(body.dtypes)
            frame = pd.concat([frame[:above], body, frame[above:]], ignore_index=True)
            break
    detected = {"separator": separator, "encoding": encoding, "header_row": layout.header_row}
    return titled(frame, layout.header, path.name, field), detected, notes + layout.notes


def read_rows(path: Path, field: str) -> tuple[list[Row], list[str]]:
    """The rows of a delimited file that are not blank, with stripped cells, and notes on how it was read."""
    text, notes, _ = read_text(path, field)
    return [row for row in _split(*_with_separator(text, None), path.name, field) if any(row)], notes


def _with_separator(text: str, separator: str | None) -> tuple[str, str]:
    if declared := re.match(r'"?sep=(.)"?\n', text):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    separator = "\t" if separator in ("tab", "\\t") else separator
    if separator is not None and (len(separator) != 1 or not separator.isascii() or separator in '"\n\r'):
        raise InputError(f"The separator must be one character, or 'tab', not '{separator}'.", "separator")
    return text, separator or max(SEPARATORS, key=lambda mark: _regularity(text[:50_000], mark))


def _split(text: str, separator: str, name: str, field: str) -> list[Row]:
    try:
        rows = [[cell.strip() for cell in row] for row in _reader(text + "\n\n", separator)]
    except csv.Error as error:
        raise InputError(f"'{name}' is not valid CSV ({error}). Look for a stray quotation mark.", field) from None
    if rows[-1]:  # an open quotation swallowed the blank line added above
        where = rows[-1][0][:40].partition("\n")[0]
        raise InputError(f"'{name}' has a quotation mark that is never closed, in the row of '{where}'.", field)
    if '"' in text and (swallowed := next((row for row in rows if _holds_rows(row, separator)), None)):
        where = swallowed[0][:40].partition("\n")[0]
        raise InputError(f"'{name}' has a stray quotation mark that joins lines, in the row of '{where}'.", field)
    return rows


def _holds_rows(row: Row, separator: str) -> bool:
    """Whether a cell with a line break in it has as many separators as a whole row."""
    return len(row) > 1 and any("\n" in cell and cell.count(separator) >= len(row) - 1 for cell in row)


def _reader(text: str, separator: str) -> list[list[str]]:
    return list(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True))


def _regularity(sample: str, separator: str) -> tuple[int, int]:
    """How many lines split into the same number of cells, and that number."""
    try:
        widths = Counter(len(row) for row in _reader(sample, separator) if len(row) > 1)
    except csv.Error:
        return 0, 0
    return max(((lines, width) for width, lines in widths.items()), default=(0, 0))


def _in_three(text: str, separator: str) -> list[tuple[str, str, str]]:
    """A large text as head, middle and tail, if it can be cut between rows."""
    start, stop = text.find("\n", ENDS) + 1, text.rfind("\n", 0, -ENDS) + 1
    if not 0 < start < stop:
        return []
    parts = text[:start], text[start:stop], text[stop:]
    return [] if any(part.count('"') % 2 for part in parts) or f'{separator} "' in parts[1] else [parts]


def _by_arrow(text: str, separator: str, width: int) -> pd.DataFrame | None:
    """Regular rows as text. None for anything else, which the careful reader then explains."""
    names = [str(k) for k in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values='"' in text),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    if '"' in text and any(pc.any(pc.match_substring(column, "\n")).as_py() for column in table.columns):
        return None
    frame = pd.DataFrame({k: pd.arrays.ArrowStringArray(pc.utf8_trim_whitespace(table[k])) for k in range(width)})
    blank = (frame[0] == "").to_numpy(bool)
    return frame[(frame != "").any(axis=1)] if blank.any() else frame
