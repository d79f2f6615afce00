"""The cells of a file before the table is found among them, and the table that is found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import cell_text

Cell: TypeAlias = str | int | float
"""Stripped text, "" where blank. A spreadsheet's numbers stay numbers."""
Row: TypeAlias = Sequence[Cell]

_FIRST_LINES = 12


class Detected(TypedDict, total=False):
    """The reading options in force, as far as the format has them, and the names of a workbook's `sheets`.

    `header_row` counts from 1, and counts blank rows as a spreadsheet does.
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
