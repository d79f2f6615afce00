"""Finds the table in a grid of cells: its header, its rows, and the titles and footnotes around it."""

from collections.abc import Sequence
from itertools import chain, pairwise

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import column_named
from spatialapp.data.reading.layout.blocks import Stacked, block_labels, find_blocks
from spatialapp.data.reading.layout.body import Kind, kind_of
from spatialapp.data.reading.layout.grid import FileTable, FilledRows, Grid
from spatialapp.data.reading.layout.headers import Header, find_header, header_at, without_captions
from spatialapp.data.reading.layout.packed_keys import with_keys_unpacked
from spatialapp.data.reading.layout.titles import choose_titles, headings_of, under_titles
from spatialapp.data.reading.layout.uneven_rows import even_cells
from spatialapp.errors import Answer, InputError, count, joined, listing


def find_table(
    grid: Grid, header_row: int | None, file_name: str, field: str, id_column: str | None = None
) -> FileTable:
    """The table without blank rows, titles and footnotes. Unless `header_row` is given, the header is looked for.

    Where several rows of the header could title the columns, one that names the `id_column` does.
    """
    rows = FilledRows(grid)
    stacked = find_blocks(rows, _header(rows, header_row, file_name, field, id_column))
    header = stacked.header
    if header_row is None:
        _check_one_table(rows, stacked, file_name)

    data = np.concatenate([np.arange(block.data.start, block.data.stop) for block in stacked.blocks])
    if not len(data):
        raise InputError(f"'{file_name}' has a header but no rows. Choose a file with data.", field)

    headings = headings_of(rows, header.rows, width=max(map(rows.width, header.rows or [header.main])))
    titles, level = choose_titles(headings, header.main - header.rows.start, stacked.body.values, id_column)
    cells, notes_on_rows = even_cells(rows, data, titles, header.rows, file_name=file_name, field=field)
    titled = under_titles(cells, titles)
    cells, notes_on_keys = with_keys_unpacked(titled.cells, id_column)
    cells, notes_on_blocks = _with_block_labels(cells, rows, stacked, file_name)

    title_row = rows.number(header.rows[level]) if header.rows else 0
    if _main_row_suffices(rows, stacked, titles):
        notes = _notes_on_skipped(rows, stacked, header.main)
        notes += _notes_on_headings(rows, range(header.main + 1, header.rows.stop))
    else:
        notes = _notes_on_skipped(rows, stacked, header.rows.start)
        notes += _notes_on_header(rows, header, title_row, file_name)
    notes += [*titled.notes, *notes_on_rows]

    heading_of_title = {}
    if len(header.rows) > 1:
        own = {title: headings[place] for title, place in zip(titled.cells, titled.places, strict=True)}
        heading_of_title = {title: own.get(title, ("",) * len(header.rows)) for title in map(str, cells)}
    return FileTable(
        cells,
        detected={"header_row": header_row or title_row},
        notes=[*notes, *notes_on_keys, *notes_on_blocks],
        headings=heading_of_title,
        first_lines=grid.first_lines(),
    )


def _header(rows: FilledRows, header_row: int | None, file_name: str, field: str, id_column: str | None) -> Header:
    if header_row is not None:
        if header_row - 1 not in rows.positions:
            raise InputError(f"Row {header_row} of '{file_name}' is blank, so it cannot be the header.", "header_row")
        return header_at(rows, int(np.searchsorted(rows.positions, header_row - 1)))

    header = find_header(rows)
    if header is None:
        raise InputError(f"'{file_name}' has only one column. Separate columns with commas, semicolons or tabs.", field)
    return without_captions(rows, header, id_column)


def _check_one_table(rows: FilledRows, stacked: Stacked, file_name: str) -> None:
    """Tables with different titles cannot be read as one, so the user chooses."""
    headers = [*_narrower_rival(rows, stacked), stacked.header, *stacked.other_headers]
    if len(headers) == 1:
        return

    titles = {rows.number(header.main): ", ".join(filter(None, rows[header.main]))[:60] for header in headers}
    places = joined(f"row {number} ('{text}')" for number, text in titles.items())
    raise InputError.worded(
        lambda face: (
            f"'{file_name}' has several tables, whose headers differ: {places}. "
            f"Choose one by the row of its header {face.option('header_row')}."
        ),
        "header_row",
        [Answer(f"Read “{text}” (row {number})", "header_row", str(number)) for number, text in titles.items()],
    )


def _narrower_rival(rows: FilledRows, stacked: Stacked) -> list[Header]:
    """The header of a table among the lines above this one, if it has a column of numbers of the same title."""
    header = stacked.header
    own_titles = {rows[header.main][column] for column in stacked.body.values} - {""}
    for index in range(header.rows.start - 1):
        pairs = zip(rows[index][1:], rows[index + 1][1:], strict=True)
        if rows[index][0] and any(title in own_titles and kind_of(below) is Kind.NUMBER for title, below in pairs):
            return [Header(range(index, index + 1), index)]
    return []


def _with_block_labels(
    cells: pd.DataFrame, rows: FilledRows, stacked: Stacked, file_name: str
) -> tuple[pd.DataFrame, list[str]]:
    """The cells with the columns that tell blocks apart, and a note on them."""
    blocks = [block for block in stacked.blocks if block.data]
    if len(blocks) == 1:
        return cells, []

    labels = block_labels(rows, stacked, blocks)
    if not labels:
        between = (range(before.data.stop, after.data.start) for before, after in pairwise(blocks))
        return cells, _notes_on_headings(rows, list(chain(*between)))

    block_of_row = np.repeat(np.arange(len(blocks)), [len(block.data) for block in blocks])
    note = f"'{file_name}' has {len(blocks):,} blocks of rows with the same titles, which were read as one table."
    for key, texts in labels.items():
        title = f"{key} (caption)" if column_named(key, list(cells)) else key
        cells = cells.assign(**{title: pd.array(texts, dtype="string[pyarrow]").take(block_of_row)})
        note += f" The new column '{title}' tells them apart: {listing(dict.fromkeys(texts))}."
    return cells, [note]


def _main_row_suffices(rows: FilledRows, stacked: Stacked, titles: Sequence[str]) -> bool:
    """Whether the other rows of the header add nothing to the titles, and those below have no label beside them."""
    header = stacked.header
    own_titles = [" ".join(text.split()) for text in rows[header.main][: len(titles)]]
    keys_below = [row[stacked.body.key] for row in rows.between(header.main + 1, header.rows.stop)]
    return bool(header.rows) and own_titles == list(titles) and not any(key[:1].isalnum() for key in keys_below)


def _quoted(rows: FilledRows, indexes: Sequence[int]) -> str:
    return listing((" ".join(rows[index]).strip() for index in indexes), 3)


def _notes_on_headings(rows: FilledRows, indexes: Sequence[int]) -> list[str]:
    if not indexes:
        return []
    return [f"Skipped {count(len(indexes), 'row')} of headings or remarks: {_quoted(rows, indexes)}."]


def _notes_on_skipped(rows: FilledRows, stacked: Stacked, lines_above: int) -> list[str]:
    notes = []
    if skipped := [*range(lines_above), *stacked.footnotes]:
        notes.append(f"Skipped {count(len(skipped), 'line')} above or below the table: {_quoted(rows, skipped)}.")
    if stacked.other_headers:
        notes.append(
            f"Stopped before row {rows.number(stacked.other_headers[0].rows.start):,}, a table with other titles."
        )
    return notes


def _notes_on_header(rows: FilledRows, header: Header, title_row: int, file_name: str) -> list[str]:
    if not header.rows:
        return [f"'{file_name}' starts with its data, so its columns are numbered: 'column_1' and so on."]
    if len(header.rows) == 1:
        return []

    span = f"{rows.number(header.rows[0])} {'and' if len(header.rows) == 2 else 'to'} {rows.number(header.rows[-1])}"
    return [f"Rows {span} of '{file_name}' are its header. The columns go by the titles in row {title_row}."]
