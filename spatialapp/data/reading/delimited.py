"""Reads CSV and TSV files as people save them. Arrow is the parser.

Arrow expects every row to have the same number of cells, which titles and footnotes do not. It sets such rows aside.
They are then filled up with separators, parsed likewise, and put back in their places.
"""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from spatialapp.data.reading.decoding import notes_on_guess, read_text
from spatialapp.data.reading.files import check_cells, check_rows
from spatialapp.data.reading.layout.finding import find_table
from spatialapp.data.reading.layout.grid import FileTable, Grid
from spatialapp.errors import InputError

SEPARATORS = ",;\t|"
# Arrow takes seconds to set up this many columns. A longer line is no table, but perhaps a map.
MAX_COLUMNS = 100_000
_SAMPLE_CHARACTERS = 50_000
_TOP_ROWS = 50
# Arrow parses a block at a time, fastest if it is small, but a row must fit in one.
BLOCK_BYTES = 2**20
_LARGEST_BLOCK_BYTES = 2**31 - 1
_PADDING_TABS = re.compile(r"(?m)(?:^|(?<=,))[ \t]+|(?<![ \t])[ \t]+(?=,|$)")
_COMMAS_IN_FIRST_TITLE = re.compile(r"(?:[\w,]+\\\w+|[^,;\n]+(?:, [^,;\n]+)+);")
_QUOTED_CELL = r'"[^"]*(?:""[^"]*)*"?'


class _Parsed(NamedTuple):
    """The rows of the expected width, blank lines among them, and those of other widths, numbered from 1."""

    regular: pa.Table
    set_aside: list[pyarrow.csv.InvalidRow]


class _Regularity(NamedTuple):
    """The most common number of cells in a row, as the `width`, and how many `rows` have it."""

    rows: int
    width: int


def read_delimited(
    path: Path,
    field: str,
    *,
    separator: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    id_column: str | None = None,
) -> FileTable:
    """The table in a text file. Options that are not given are detected."""
    decoded = read_text(path, field, encoding)
    check_rows(decoded.text.count("\n"), path.name, field)

    text, separator = _settle_separator(decoded.text, separator)
    table = find_table(_split(text, separator, path.name, field), header_row, path.name, field, id_column)
    return table._replace(
        detected={"separator": separator, "encoding": decoded.encoding, "header_row": table.detected["header_row"]},
        notes=notes_on_guess(decoded, path.name) + table.notes,
    )


def split_rows(text: str, file_name: str, field: str) -> list[list[str]]:
    """The rows of a delimited text that are not blank, each with as many stripped cells as it has."""
    text, separator = _settle_separator(text, None)
    grid = _split(text, separator, file_name, field)
    return grid.rows(grid.filled_positions())


def _settle_separator(text: str, separator: str | None) -> tuple[str, str]:
    """The text with Excel's first line `sep=;` left blank, and the separator: given, declared or the most regular."""
    if declared := re.match(r'"?sep=(.)"?(?=\n)', text):
        separator = separator or declared[1]
        text = text[declared.end() :]

    if separator is None:
        return text, _likeliest_separator(text[:_SAMPLE_CHARACTERS])
    if separator in ("tab", "\\t"):
        return text, "\t"
    if len(separator) != 1 or not separator.isascii() or separator in '"\n\r\x00':
        raise InputError(f"The separator must be one character, or 'tab', not '{separator}'.", "separator")
    return text, separator


def _likeliest_separator(sample: str) -> str:
    r"""The most regular. But commas are text if tabs split as many rows, as in `sex,geo\time` or "Alder, AL"."""
    regularity = {separator: _regularity(sample, separator) for separator in SEPARATORS}
    best = max(regularity, key=regularity.__getitem__)
    if best != ",":
        return best

    commas = regularity[","]
    if regularity["\t"].rows and _regularity(_PADDING_TABS.sub("", sample), "\t").rows >= commas.rows:
        return "\t"
    # A cell may hold a semicolon in every row, so more is asked of those.
    semicolons = regularity[";"]
    has_commas_in_first_title = _COMMAS_IN_FIRST_TITLE.match(sample) is not None
    return ";" if semicolons.rows >= commas.rows and has_commas_in_first_title else ","


def _regularity(text: str, separator: str) -> _Regularity:
    """How evenly a separator splits the start of a text. Rows that it does not split do not count."""
    sample = _without_leading_spaces(text[:_SAMPLE_CHARACTERS], separator)
    split_by_it = _parse(sample + "\n", separator, width=1).set_aside
    widths = Counter(row.actual_columns for row in split_by_it)
    return max((_Regularity(rows, width) for width, rows in widths.items()), default=_Regularity(rows=0, width=1))


def _without_leading_spaces(text: str, separator: str) -> str:
    """Drop the spaces at the start of cells where they matter: before a quotation mark, or as separators."""
    if separator != " " and not ('"' in text and ' "' in text):
        return text
    start_of_cell = rf"(?:^|(?<={re.escape(separator)}))"
    # A quoted cell is matched whole, so that nothing inside it changes.
    return re.sub(rf"(?m){start_of_cell}(?: *({_QUOTED_CELL})| +)", r"\1", text)


def _split(text: str, separator: str, file_name: str, field: str) -> Grid:
    """Every row of a text, blank ones included, as stripped cells."""
    usual_width = _regularity(text, separator).width
    # The blank line at the end is a probe: only a quotation that is never closed can swallow it.
    parsed = _parse(_without_leading_spaces(text, separator) + "\n\n", separator, usual_width)

    widths = np.full(parsed.regular.num_rows + len(parsed.set_aside), usual_width)
    is_set_aside = np.zeros(len(widths), bool)
    for row in parsed.set_aside:
        widths[row.number - 1] = row.actual_columns
        is_set_aside[row.number - 1] = True
    _check_size(widths, file_name, field)

    if is_set_aside[-1]:
        last_row = _parse(parsed.set_aside[-1].text, separator, int(widths[-1])).regular
    else:
        last_row = parsed.regular[-1:]
    if last_row.columns[-1][0].as_py() or is_set_aside[-1]:
        where = _start_of(last_row.columns[0][0].as_py())
        raise InputError(f"'{file_name}' has a quotation mark that is never closed, in the row of '{where}'.", field)

    table = _merge(parsed, is_set_aside, separator, int(widths.max()))
    trim = pc.ascii_trim_whitespace if text.isascii() else pc.utf8_trim_whitespace  # The first is four times as fast.
    columns = [trim(column) for column in table.columns]
    if '"' in text:
        _check_no_joined_lines(columns, widths, separator, file_name, field)
    cells = pd.DataFrame(dict(enumerate(map(pd.arrays.ArrowStringArray, columns))))
    return Grid(cells, widths, split_in_doubt=_split_in_doubt(parsed, separator))


def _split_in_doubt(parsed: _Parsed, separator: str) -> frozenset[int]:
    """The positions of uneven rows that spaces separate, which lose their blank cells; or, at the top, that have a
    space after only some separators, as a title "Name, State" has if it is not quoted.
    """
    if separator == " ":
        return frozenset(row.number - 1 for row in parsed.set_aside)

    unquoted = {row.number - 1: re.sub(_QUOTED_CELL, "", row.text) for row in parsed.set_aside[:_TOP_ROWS]}
    return frozenset(
        position for position, text in unquoted.items() if 0 < text.count(f"{separator} ") < text.count(separator)
    )


def _parse(text: str, separator: str, width: int) -> _Parsed:
    """The one call of the parser. All cells stay text."""
    names = [str(position) for position in range(width)]
    content = pa.py_buffer(text.encode())
    set_aside = []

    def put_aside(row: pyarrow.csv.InvalidRow) -> str:
        set_aside.append(row)
        return "skip"

    def parse_in_blocks(block_bytes: int) -> pa.Table:
        set_aside.clear()
        return pyarrow.csv.read_csv(
            pa.BufferReader(content),
            # With threads, Arrow would not know the numbers of the rows that it sets aside.
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=block_bytes),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values='"' in text,
                ignore_empty_lines=False,
                invalid_row_handler=put_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
        )

    try:
        regular = parse_in_blocks(BLOCK_BYTES)
    except pa.ArrowInvalid:  # A row is longer than a block, as in a column of shapes.
        regular = parse_in_blocks(_LARGEST_BLOCK_BYTES)
    return _Parsed(regular, set_aside)


def _merge(parsed: _Parsed, is_set_aside: np.ndarray, separator: str, width: int) -> pa.Table:
    """All rows in the order of the file, filled up with blank cells to one width."""
    if not parsed.set_aside:
        return parsed.regular

    filled_up = "".join(row.text + separator * (width - row.actual_columns) + "\n" for row in parsed.set_aside)
    irregular = _parse(filled_up, separator, width).regular

    blanks = pa.repeat(pa.scalar("", pa.large_string()), parsed.regular.num_rows)
    added_columns = [blanks] * (width - parsed.regular.num_columns)
    regular = pa.table([*parsed.regular.columns, *added_columns], names=irregular.column_names)

    places_in_file = np.r_[np.flatnonzero(~is_set_aside), np.flatnonzero(is_set_aside)]
    return pa.concat_tables([regular, irregular]).take(np.argsort(places_in_file, kind="stable"))


def _check_size(widths: np.ndarray, file_name: str, field: str) -> None:
    widest = int(widths.max())
    if widest > MAX_COLUMNS:
        raise InputError(
            f"'{file_name}' has a line with {widest:,} cells, and the limit is {MAX_COLUMNS:,}. Choose a table.", field
        )
    check_cells(len(widths), widest, file_name, field)


def _check_no_joined_lines(
    columns: list[pa.ChunkedArray], widths: np.ndarray, separator: str, file_name: str, field: str
) -> None:
    """Refuse a cell that has a line break and as many separators as its whole row: it has swallowed a row."""
    holds_a_row = np.zeros(len(widths), bool)
    for column in columns:
        has_line_break = pc.match_substring(column, "\n").to_numpy()
        if has_line_break.any():
            separators = pc.count_substring(column, separator).to_numpy()
            holds_a_row |= has_line_break & (widths > 1) & (separators >= widths - 1)

    if holds_a_row.any():
        where = _start_of(columns[0][int(holds_a_row.argmax())].as_py())
        raise InputError(f"'{file_name}' has a stray quotation mark that joins lines, in the row of '{where}'.", field)


def _start_of(cell: str) -> str:
    """Enough of a cell for the user to find its row."""
    return cell.strip()[:40].partition("\n")[0]
