"""Finds the blocks of a file that stacks several tables, such as one for each sex, and what tells them apart."""

import re
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import mentions
from spatialapp.data.cleaning.ids import cell_text
from spatialapp.data.reading.layout.body import Body, Kind, kind_of, titles_areas, titles_levels
from spatialapp.data.reading.layout.footnotes import Footnotes
from spatialapp.data.reading.layout.grid import FilledRows, Row, as_line, filled_columns
from spatialapp.data.reading.layout.headers import Header, find_header, is_caption, is_header_row

BLOCK = "block"
"""The title of the column that tells blocks apart, where their captions give it none."""

# Only so many rows that follow a gap are examined for a header with other titles, and so many such headers are listed.
_MOST_GAPS = 200
_MOST_TABLES = 20
_KEY_AND_VALUE = re.compile(r"(?P<key>[^:]{1,40}?) ?: ?(?P<value>.+)")


class Block(NamedTuple):
    """The indexes of the lines above a block, among which are any footnotes of the one before, and of its data."""

    captions: range
    data: range


class Stacked(NamedTuple):
    """The `blocks` under a `header` and its repeats, up to the first of any `other_headers`, and their `footnotes`."""

    header: Header
    body: Body
    blocks: list[Block]
    footnotes: range
    other_headers: list[Header]


def find_blocks(rows: FilledRows, header: Header) -> Stacked:
    """Nearly always, there is one block."""
    return _Search(rows, header).run()


class _Search:
    """Looks only at the rows that begin as the header does, or that follow a gap, as a file may have millions."""

    def __init__(self, rows: FilledRows, header: Header) -> None:
        self._rows = rows
        self._header = header
        self._body = Body.below(rows, max(header.rows.stop - 1, header.main))
        self._width = max(map(rows.width, header.rows or [header.main]))
        self._footnotes = Footnotes(rows, self._body, self._width)

    def run(self) -> Stacked:
        rows = self._rows
        repeats, other_headers = self._later_headers() if self._header.rows else ([], [])
        header = self._without_own_captions(repeats)

        if other_headers:
            stop = other_headers[0].rows.start
            end = self._start_of_captions(stop, header.rows.stop)
        else:
            stop = end = len(rows)
        end = self._footnotes.start(range(header.rows.stop, end))

        captions = [range(header.rows.start)]
        starts = [header.rows.stop]
        for main in (main for main in repeats if main < end):
            repeated = self._repeated_rows(header, main)
            captions.append(range(self._start_of_captions(repeated.start, starts[-1]), repeated.start))
            starts.append(repeated.stop)

        stops = [lines.start for lines in captions[1:]] + [end]
        blocks = [Block(lines, range(*ends)) for lines, *ends in zip(captions, starts, stops, strict=True)]
        if len(blocks) == 1:
            blocks = self._sections(blocks[0].data) or blocks
        return Stacked(header, self._body, blocks, range(end, stop), other_headers)

    def _later_headers(self) -> tuple[list[int], list[Header]]:
        """The main rows of the header's repeats, and the headers that have other titles."""
        rows = self._rows
        header = self._header
        alike = self._rows_that_begin_alike()
        suspects = np.union1d(alike, self._rows_after_breaks())
        suspects = suspects[suspects > header.rows.stop]
        rows.fetch(np.add.outer(alike, np.arange(-len(header.rows) - 2, len(header.rows) + 1)).ravel())
        rows.fetch(suspects)

        repeats = [index for index in suspects.tolist() if self._repeats_header(index)]
        explained = {index for main in repeats for index in self._repeated_rows(header, main)}
        others: list[Header] = []
        for index in suspects.tolist():
            if index in explained or len(others) == _MOST_TABLES or not self._opens_table(index):
                continue
            other = find_header(rows, index)
            if other and other.rows and other.rows.stop < len(rows):
                others.append(other)
                explained.update(other.rows)
        return repeats, others

    def _rows_that_begin_alike(self) -> np.ndarray:
        rows = self._rows
        main = self._header.main
        columns = {self._body.key, filled_columns(rows[main])[0]}
        masks = [rows.have(column, rows.grid.cells[column].iloc[rows.positions[main]]) for column in columns]
        return np.flatnonzero(np.logical_and.reduce(masks))

    def _rows_after_breaks(self) -> np.ndarray:
        """Those that follow a blank row, or a row of one cell."""
        if not self._body.values:
            return np.array([], int)
        lacks_value = self._rows.have(self._body.values[-1], "")
        sparse = np.flatnonzero(lacks_value[:-1] & ~lacks_value[1:])[:_MOST_GAPS]
        self._rows.fetch(sparse)
        captions = sparse[[len(filled_columns(self._rows[index])) == 1 for index in sparse.tolist()]]
        return np.union1d(self._rows.after_gaps()[:_MOST_GAPS], captions + 1)

    def _repeats_header(self, index: int) -> bool:
        """Whether a row is the main one again, and no row of titles beside it has changed."""
        header = self._header
        if not self._are_same(index, header.main):
            return False
        beside = ((own, index + own - header.main) for own in header.rows)
        changed = (other for own, other in beside if other < len(self._rows) and not self._are_same(own, other))
        return not any(self._has_titles(other) for other in changed)

    def _are_same(self, one: int, other: int) -> bool:
        return list(map(str.casefold, self._rows[one])) == list(map(str.casefold, self._rows[other]))

    def _has_titles(self, index: int) -> bool:
        row = self._rows[index]
        if len(filled_columns(row)) < 2 or is_caption(row):
            return False

        body = self._body
        has_titles = bool(body.titles_in(row))
        if row[body.key] and row[body.key] == self._rows[self._header.main][body.key]:
            return has_titles or all(kind_of(row[column]) is not Kind.NUMBER for column in body.values)
        return has_titles and is_header_row(row, body)

    def _opens_table(self, index: int) -> bool:
        """Whether a row has titles, with numbers soon under them."""
        if not self._has_titles(index):
            return False
        below = self._rows.between(index + 1, index + 4)
        return any(kind_of(text) is Kind.NUMBER for row in below for text in row[1:])

    def _repeated_rows(self, header: Header, main: int) -> range:
        """The rows around a repeat of the main row that are as in the header."""
        shift = main - header.main
        start = stop = main
        while start - shift > header.rows.start and self._are_same(start - 1, start - 1 - shift):
            start -= 1
        while stop < min(header.rows.stop + shift, len(self._rows)) and self._are_same(stop, stop - shift):
            stop += 1
        return range(start, stop)

    def _without_own_captions(self, repeats: Sequence[int]) -> Header:
        """A single title over all columns, such as "Males", is a caption if the next block has another."""
        header = self._header
        if not repeats:
            return header
        start = self._repeated_rows(header, repeats[0]).start - (repeats[0] - header.main)
        are_lone = all(len(filled_columns(row)) == 1 for row in self._rows.between(header.rows.start, start))
        return header._replace(rows=range(start, header.rows.stop)) if are_lone else header

    def _start_of_captions(self, header_start: int, earliest: int) -> int:
        """Where the data before a later header end."""
        start = header_start
        while start > earliest and self._is_caption(start - 1, lines_above_header=header_start - start + 1):
            start -= 1
        return self._footnotes.start(range(earliest, start))

    def _is_caption(self, index: int, lines_above_header: int) -> bool:
        rows = self._rows
        row = rows[index]
        if is_caption(row) or self._footnotes.include(index):
            return True
        if self._names_area(row):
            return False

        first_captions = rows.between(0, self._header.main)
        if row[0] and any(row[0] == caption[0] for caption in first_captions):
            return True
        has_room = lines_above_header <= len(first_captions) or rows.follows_gap(index)
        has_only_words = all(kind_of(text) is Kind.WORD for text in row if text)
        is_cut_by_commas = has_only_words and rows.follows_gap(index)
        return has_room and (len(filled_columns(row)) == 1 or is_cut_by_commas)

    def _names_area(self, row: Row) -> bool:
        key = self._body.key
        return self._body.has_code_like(row[key], key) or row[key] in self._keys_with_values

    @cached_property
    def _keys_with_values(self) -> set[str]:
        """The ids in the rows that fill the table's width and have its last value."""
        rows = self._rows
        body = self._body
        if not body.values:
            return set()
        is_data = ~rows.have(body.values[-1], "") & (rows.grid.widths[rows.positions] > body.values[-1])
        keys = set(map(cell_text, rows.grid.cells[body.key].iloc[rows.positions[is_data]].unique()))
        return keys - {"", *(row[body.key] for row in rows.between(0, self._header.main))}

    def _sections(self, data: range) -> list[Block]:
        """Blocks under one header, if each has a caption of its own and the same areas follow the first two."""
        rows = self._rows
        if not data or not self._body.values or len(filled_columns(rows[data.start])) > 1:
            return []

        cells = rows.grid.at(rows.positions[data.start : data.stop])
        lone = np.flatnonzero((cells != "").sum(axis=1).to_numpy() == 1) + data.start
        rows.fetch(lone)
        captions = [index for index in lone.tolist() if not self._names_area(rows[index])]
        if len({rows[index] for index in captions}) != len(captions) or captions[:1] != [data.start]:
            return []

        blocks = [Block(range(at, at + 1), range(at + 1, stop)) for at, stop in pairwise([*captions, data.stop])]
        if len(blocks) == 1 or not all(block.data for block in blocks):
            return []
        first, second = (set(_keys_in(rows, block, self._body.key)) for block in blocks[:2])
        return blocks if len(first & second) * 2 > len(first) else []


def _keys_in(rows: FilledRows, block: Block, key: int) -> list[object]:
    return rows.grid.cells[key].iloc[rows.positions[block.data.start : block.data.stop]].tolist()


def _repeat_areas(rows: FilledRows, stacked: Stacked, blocks: Sequence[Block]) -> bool:
    """Whether most areas of some block are in an earlier one too, with the same periods and strata, in any order."""
    columns = [
        column
        for column, title in enumerate(rows[stacked.header.main])
        if column == stacked.body.key or titles_areas(title) or titles_levels(title) or mentions(title, "code")
    ]
    in_block = [rows.grid.at(rows.positions[block.data.start : block.data.stop])[columns] for block in blocks]
    keys = pd.concat([cells.drop_duplicates() for cells in in_block], keys=range(len(blocks)))
    return bool((keys.duplicated().groupby(level=0).mean() > 0.5).any())


def block_labels(rows: FilledRows, stacked: Stacked, blocks: Sequence[Block]) -> dict[str, list[str]]:
    """The titles of new columns that tell blocks apart, each with its text in every block.

    A caption such as "Sex: Male" gives a column if it differs between blocks. Failing that, `BLOCK` has the nearest
    captions that differ, or numbers if areas recur. The pages of one table get no column.
    """
    captions = [rows.between(block.captions.start, block.captions.stop) for block in blocks]
    keyed = [dict(filter(None, map(_key_and_value, lines))) for lines in captions]
    shared_keys = [key for key in keyed[0] if all(key in values for values in keyed)]
    labels = {key: [values[key] for values in keyed] for key in shared_keys}
    labels = {key: texts for key, texts in labels.items() if len(set(texts)) > 1}

    def told_apart(*more: Sequence[str]) -> int:
        return len(set(zip(*labels.values(), *more, strict=True))) or 1

    plain = [""] * len(blocks)
    for distance in range(1, max(map(len, captions)) + 1):
        lines = [as_line(lines[-distance]) if distance <= len(lines) else "" for lines in captions]
        is_in_most = sum(map(bool, lines[1:])) * 2 >= len(lines[1:])
        if is_in_most and told_apart(plain, lines) > told_apart(plain):
            plain = [f"{line} {nearer}".strip() for line, nearer in zip(lines, plain, strict=True)]

    if any(plain):
        labels[BLOCK] = plain
    elif told_apart() < len(blocks) and _repeat_areas(rows, stacked, blocks):
        labels[BLOCK] = [str(number + 1) for number in range(len(blocks))]
    return labels


def _key_and_value(caption: Row) -> tuple[str, str] | None:
    """From "Sex: Male", in one cell or two; or from two cells of which the first is a word or two."""
    cells = [text for text in caption if text]
    if found := _KEY_AND_VALUE.fullmatch(as_line(caption)):
        return found["key"], found["value"]
    return (cells[0], cells[1]) if len(cells) == 2 and len(cells[0].split()) <= 2 else None
