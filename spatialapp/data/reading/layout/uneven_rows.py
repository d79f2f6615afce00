"""Decides whether the rows of a text file that have too few or too many cells can be read.

Many programs leave out the blank cells at the end of a row. But a row is also short if it was cut off or has lost a
separator, and its numbers are then wrong or in the wrong columns. So an uneven row must look like the others.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import suggested_role
from spatialapp.data.reading.layout.body import Body, Kind, kind_of, shape_of
from spatialapp.data.reading.layout.grid import FilledRows
from spatialapp.errors import InputError, count

_ROWS_SAMPLED = 1000
# What so many rows have in common is their writer's habit, and no accident.
_HABIT = 3


def even_cells(
    rows: FilledRows, data: np.ndarray, titles: Sequence[str], header: range, *, file_name: str, field: str
) -> tuple[pd.DataFrame, list[str]]:
    """The cells of the rows at the indexes `data`, one for each title; and notes on the rows that had more or fewer."""
    positions = rows.positions[data]
    cells = rows.grid.at(positions).reset_index(drop=True)
    width = len(titles)
    widths = rows.grid.widths[positions]

    is_short = widths <= max((column for column, title in enumerate(titles) if title), default=width - 1)
    is_long = widths > width
    if is_long.any():
        is_long[is_long] = (cells.iloc[is_long, width:] != "").any(axis=1)
    if not (is_short | is_long).any():
        return cells.iloc[:, :width], []

    table = _Uneven(cells, widths, titles, is_long)
    is_faulty = np.zeros(len(cells), bool)
    for short_width in np.unique(widths[is_short]).tolist():
        is_faulty |= table.faults_among_short(short_width)
    is_faulty |= table.faults_among_long()
    in_doubt = rows.grid.split_in_doubt
    if widths.max() < width and in_doubt.intersection(rows.positions[header.start : header.stop].tolist()):
        is_faulty |= is_short
    is_faulty |= is_short & np.isin(positions, list(in_doubt))

    if is_faulty.any():
        raise _refusal(rows, int(data[is_faulty.argmax()]), width, file_name, field)

    notes = []
    if is_short.any():
        notes.append(
            f"In '{file_name}', {count(int(is_short.sum()), 'row ends', 'rows end')} early, with as few as "
            f"{widths[is_short].min()} of {width} cells. Those that are left out were read as blank."
        )
    if is_long.any():
        cells = table.with_remarks_joined()
        notes.append(
            f"In {count(int(is_long.sum()), 'row')} of '{file_name}', the text of '{titles[-1]}' holds the separator. "
            "It was kept in one cell."
        )
    return cells.iloc[:, :width], notes


def _refusal(rows: FilledRows, index: int, width: int, file_name: str, field: str) -> InputError:
    others = "other rows have fewer" if rows.width(index) == width else f"the header has {width}"
    return InputError(
        f"In '{file_name}', the row that starts with '{rows[index][0][:40]}' has {count(rows.width(index), 'cell')}, "
        f"but {others}, so its values may be in the wrong columns or cut short. Check row "
        f"{rows.number(index):,}. Give every row a cell for each column, and quote cells that hold the separator.",
        field,
    )


class _Uneven:
    """A table's cells, of which the fullest rows show what each column holds."""

    def __init__(self, cells: pd.DataFrame, widths: np.ndarray, titles: Sequence[str], is_long: np.ndarray) -> None:
        self._cells = cells
        self._widths = np.minimum(widths, len(titles))
        self._titles = titles
        self._is_long = is_long
        self._fullest_width = int(self._widths[~is_long].max(initial=0))
        self._fullest = cells[~is_long & (self._widths == self._fullest_width)].head(_ROWS_SAMPLED)

        sample = Body([tuple(row) for row in cells[~is_long].head(_ROWS_SAMPLED).to_numpy(object)])
        fullest = Body([tuple(row) for row in self._fullest.to_numpy(object)])
        self._numeric = sorted({*sample.values, *fullest.values})

    def faults_among_short(self, width: int) -> np.ndarray:
        """A mask of the rows of this width that cannot be trusted, and of wider ones that these show to be shifted."""
        among = (self._widths == width) & ~self._is_long
        if width == self._fullest_width:
            return among & self._header_may_be_too_long()

        is_cut_off = among & self._ends_file_alone(among)
        # A bare id has no values to misplace.
        among &= (self._cells.iloc[:, 1:width] != "").any(axis=1).to_numpy(bool)
        if not among.any():
            return is_cut_off

        faults = self._misfits(among, width) | is_cut_off | self._pushed_along(among, width)
        lacking = [column for column in self._numeric if column >= width]
        if not lacking:
            return faults

        # The last cell may be the value of a later column, if a separator before it is lost.
        own = self._shapes_in(width - 1)
        later = {shape for column in lacking for shape in self._shapes_in(column)}
        is_habit = among.sum() >= _HABIT
        last_cells = self._cells[width - 1]
        doubtful = []
        for text in last_cells[among].unique():
            fits_own = shape_of(text) in own or kind_of(text) is not Kind.NUMBER
            fits_later = shape_of(text) in later and kind_of(text) is Kind.NUMBER
            if (fits_later and not fits_own) if is_habit else (fits_later or not fits_own):
                doubtful.append(text)
        return faults | (among & last_cells.isin(doubtful).to_numpy())

    def _pushed_along(self, among: np.ndarray, width: int) -> np.ndarray:
        """A mask of the wider rows that may be as short as those `among` them, but for a separator in a name.

        They have a word where the short rows start their numbers, and a number where those have ended.
        """
        short = self._cells[among].head(_ROWS_SAMPLED)
        is_pushed = (self._widths > width) & self._cells[width].str.fullmatch(r"[\d.]+").to_numpy(bool)
        numeric = Body([tuple(row) for row in short.to_numpy(object)]).values
        after_text = [column for column in numeric if column - 1 not in numeric]

        has_word = np.zeros(len(among), bool)
        for column in after_text:
            cells = self._cells[column]
            strange = set(cells[is_pushed].unique()) - set(short[column].unique())
            has_word |= cells.isin([text for text in strange if kind_of(text) is Kind.WORD]).to_numpy()
        return is_pushed & has_word

    def _header_may_be_too_long(self) -> bool:
        """No row reaches the last titles. Then a title such as "Rate per 100,000" may have been split in two."""
        unreached = self._titles[self._fullest_width :]
        lacks_counts = any(suggested_role(title) in ("cases", "population", "expected") for title in unreached)
        return lacks_counts or any(re.match(r"000\b", title) for title in self._titles)

    def _ends_file_alone(self, among: np.ndarray) -> bool:
        """A file that was cut off ends in the middle of a row, and perhaps of a number."""
        if not among[-1] or among.sum() > 1:
            return False
        return kind_of(self._cells.iloc[-1, self._widths[-1] - 1]) is Kind.NUMBER

    def _shapes_in(self, column: int) -> set[str]:
        return set(map(shape_of, self._fullest[column].unique()))

    def _misfits(self, among: np.ndarray, width: int) -> np.ndarray:
        """The rows with a word or a blank in a column of numbers, unless full rows or many others have the same."""
        misfits = np.zeros(len(among), bool)
        for column in (column for column in self._numeric if column < width):
            cells = self._cells[column]
            familiar = set(self._fullest[column].unique())
            times = cells[among].value_counts()
            rare = times.index[(times < _HABIT) & ~times.index.str.fullmatch(r"[\d.]+")]
            odd = [text for text in rare if kind_of(text) in (Kind.WORD, Kind.BLANK) and text not in familiar]
            misfits |= among & cells.isin(odd).to_numpy()
        return misfits

    def faults_among_long(self) -> np.ndarray:
        """Only words in a last column of remarks, right after the numbers, may run on."""
        last = len(self._titles) - 1
        if not self._is_long.any() or last in self._numeric or last - 1 not in self._numeric:
            return self._is_long

        overflow = self._cells.iloc[self._is_long, last:]
        starts_with_word = overflow[last].str.match(r"\pL").to_numpy(bool)
        faults = self._misfits(self._is_long, last)
        faults[self._is_long] |= ~starts_with_word
        return faults

    def with_remarks_joined(self) -> pd.DataFrame:
        """The cells with all that runs beyond the last column put back into it."""
        last = len(self._titles) - 1
        overflow = self._cells.iloc[self._is_long, last:].to_numpy(object)
        cells = self._cells.copy()
        cells.loc[self._is_long, last] = [", ".join(filter(None, parts)) for parts in overflow]
        return cells
