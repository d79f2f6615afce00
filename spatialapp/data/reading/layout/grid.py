"""The cells of a file before the table is found among them, and the table that is found."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import cell_text

Cell: TypeAlias = str | int | float
"""Stripped text, "" where blank. A spreadsheet's numbers stay numbers."""
Row: TypeAlias = tuple[str, ...]
"""The text of a row's cells, filled up with blanks to the width of the grid."""

_FIRST_LINES = 12
_ROWS_FETCHED_TOGETHER = 64


class Detected(TypedDict, total=False):
    """The reading options in force, as far as the format has them, and the names of a workbook's `sheets`.

    `header_row` counts from 1, and counts blank rows as a spreadsheet does. It is 0 if the file has no header.
    """

    separator: str
    encoding: str
    header_row: int
    sheet: str
    sheets: list[str]


class Line(NamedTuple):
    """A row as it stands in the file. Its `number` counts as `header_row` does."""

    number: int
    cells: tuple[str, ...]


class FileTable(NamedTuple):
    """What the reader of a format returns: the cells under their titles, how they were read, and notes.

    `headings` and `first_lines` are those of a `TextTable`.
    """

    cells: pd.DataFrame
    detected: Detected
    notes: list[str]
    headings: Mapping[str, tuple[str, ...]] = MappingProxyType({})
    first_lines: tuple[Line, ...] = ()


class Merge(NamedTuple):
    """Cells of a sheet that are merged into one."""

    rows: range
    columns: range


@dataclass(frozen=True, eq=False)
class Grid:
    """All rows of a file or a sheet, in columns numbered from 0.

    `widths` says how many cells each row has in the file. Shorter rows are filled up with blanks.
    `split_in_doubt` has the positions of rows in which a separator may belong to the text, or a blank cell be lost.
    """

    cells: pd.DataFrame
    widths: np.ndarray
    merges: tuple[Merge, ...] = ()
    split_in_doubt: frozenset[int] = frozenset()

    def filled_positions(self) -> np.ndarray:
        """The positions of the rows that are not blank."""
        is_blank = (self.cells[0] == "").to_numpy(bool, copy=True)
        is_blank[is_blank] = (self.cells[is_blank].to_numpy(object) == "").all(axis=1)
        return np.flatnonzero(~is_blank)

    def rows(self, positions: np.ndarray) -> list[list]:
        """These rows as lists of cells, each as wide as it is in the file."""
        filled_up = self.at(positions).to_numpy(object)
        return [row[:width].tolist() for row, width in zip(filled_up, self.widths[positions], strict=True)]

    def first_lines(self) -> tuple[Line, ...]:
        """The top of the file, blank rows included."""
        rows = self.rows(np.arange(min(len(self.widths), _FIRST_LINES)))
        while rows and all(cell == "" for cell in rows[-1]):
            rows.pop()
        return tuple(Line(number, tuple(map(cell_text, row))) for number, row in enumerate(rows, start=1))

    def at(self, positions: np.ndarray) -> pd.DataFrame:
        """The cells of the rows at these ascending positions. An unbroken run of rows is not copied."""
        if len(positions) and positions[-1] - positions[0] == len(positions) - 1:
            return self.cells.iloc[positions[0] : positions[-1] + 1]
        return self.cells.iloc[positions]


class FilledRows:
    """The rows of a grid that are not blank, indexed from 0. Only those that are looked at are turned into text."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.positions = grid.filled_positions()
        self._fetched: dict[int, Row] = {}
        # Some programs leave a blank line after every row.
        self._usual_step = np.diff(self.positions[:_ROWS_FETCHED_TOGETHER]).min(initial=len(grid.widths))

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, index: int) -> Row:
        if index not in self._fetched:
            self.fetch(np.arange(_ROWS_FETCHED_TOGETHER) + index - index % _ROWS_FETCHED_TOGETHER)
        return self._fetched[index]

    def fetch(self, indexes: np.ndarray) -> None:
        """Make these rows ready, which is far quicker than one by one."""
        indexes = np.unique(indexes[(indexes >= 0) & (indexes < len(self))])
        if not len(indexes):
            return
        cells = self.grid.at(self.positions[indexes]).to_numpy(object).tolist()
        for index, row in zip(indexes.tolist(), cells, strict=True):
            self._fetched[index] = tuple(map(cell_text, row))

    def between(self, start: int, stop: int) -> list[Row]:
        """As a slice."""
        return [self[index] for index in range(start, min(stop, len(self)))]

    def width(self, index: int) -> int:
        """How many cells the row has in the file."""
        return int(self.grid.widths[self.positions[index]])

    def number(self, index: int) -> int:
        """As a spreadsheet numbers the row."""
        return int(self.positions[index]) + 1

    def follows_gap(self, index: int) -> bool:
        """Whether blank rows set it apart from the row before."""
        return bool(self.positions[index] - self.positions[index - 1] > self._usual_step)

    def after_gaps(self) -> np.ndarray:
        """The indexes of all rows that follow a gap."""
        return np.flatnonzero(np.diff(self.positions) > self._usual_step) + 1

    def have(self, column: int, cell: Cell) -> np.ndarray:
        """A mask of the rows with this cell in a column."""
        return (self.grid.cells[column] == cell).to_numpy(bool)[self.positions]


def filled_columns(row: Row) -> list[int]:
    """The columns in which a row is not blank."""
    return [column for column, text in enumerate(row) if text]


def as_line(row: Row) -> str:
    """A row as a message quotes it."""
    return " ".join(" ".join(row).split())
