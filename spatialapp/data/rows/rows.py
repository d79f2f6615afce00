"""A study's table on its axes, with its columns as checked numbers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import column_named
from spatialapp.data.cleaning.numbers import mostly_numbers
from spatialapp.data.cleaning.preparation import Preparation
from spatialapp.data.cleaning.suppression import answers_on_texts, check_stated
from spatialapp.data.rows.axes import AREA, Axes, Axis, Periods
from spatialapp.data.rows.periods import lacks_period, read_periods
from spatialapp.data.strata.strata import Strata
from spatialapp.errors import InputError, count, listing, unknown


@dataclass(frozen=True, eq=False, repr=False)
class Rows:
    """The tabular half of a `Study`: all that counting and standardising need, without shapes, neighbours or files.

    `ids` are those of the areas, in order. The other fields are the study's, and are described there. In the methods,
    `field` is the keyword to blame in an `InputError`.
    """

    ids: pd.Index
    table: pd.DataFrame
    time: str | None
    strata: Strata | None
    suppressed: pd.DataFrame
    map_columns: tuple[str, ...]
    preparation: Preparation

    @cached_property
    def area_of_row(self) -> np.ndarray:
        """Each row's position in `ids`."""
        return self.ids.get_indexer(self.table.index)

    @cached_property
    def axes(self) -> Axes:
        """What the rows are indexed by. A new kind of axis is added here, and to `AxisName`."""
        members = [Axis(AREA, tuple(self.ids), self.area_of_row)]
        if self.time is not None:
            members.append(self._read_periods(self.time))
        return Axes(tuple(members))

    def check_axes(self) -> None:
        """Refuse a time column that gives no periods now, and not when it is first used."""
        _ = self.axes

    @property
    def finest(self) -> pd.DataFrame:
        """The rows by stratum, or without strata the table itself."""
        return self.strata.table if self.strata else self.table

    @property
    def row_of_finest(self) -> np.ndarray:
        """For each of the `finest` rows, the row of `table` that it is part of."""
        return self.strata.row if self.strata else np.arange(len(self.table))

    def title_of(self, name: str) -> str:
        """The title of the one column that a user can mean by this name, in whatever case; or else the name itself."""
        if not isinstance(name, str) or name in self.table:
            return name
        return column_named(name, dict.fromkeys([*self.table, *self.finest])) or name

    def column(self, name: str, field: str | None = None) -> pd.Series:
        """A column of `table`. One that exists only by stratum is refused."""
        if name in self.table:
            return self.table[name]
        if name not in self.finest:
            raise unknown("column", name, self.table.columns, field)

        if mostly_numbers(self.finest[name]):
            # If stray text kept the column from being added up, this raises the error that names those cells.
            self.finest_numbers(name, field)
        raise InputError(
            f"'{name}' differs between the strata of an area, and does not add up over them. Use a column with one "
            "value for each area, or leave the strata out.",
            field,
        )

    def numbers(self, name: str, field: str | None = None) -> np.ndarray:
        """A column of `table` as floats, NaN where blank or suppressed."""
        return self._as_numbers(self.column(name, field), name, field)

    def finest_numbers(self, name: str, field: str | None = None) -> np.ndarray:
        """A column of `finest` as floats, NaN where blank or suppressed."""
        column = self.finest[name] if name in self.finest else self.column(name, field)
        return self._as_numbers(column, name, field)

    def suppressed_in(self, name: str) -> pd.DataFrame:
        """The lines of `suppressed` that are about one column."""
        return self.suppressed[self.suppressed["column"] == name]

    def is_area_total(self, name: str | None) -> bool:
        """Whether a column is given for whole areas: on the map, in the area table, or repeated in the table."""
        return name in self.map_columns or name in self.preparation.area_totals

    def is_by_stratum(self, cases: str, denominator: str | None) -> bool:
        """Whether both the cases and their denominator are given for each stratum."""
        return self.strata is not None and cases in self.strata.added and denominator in self.strata.own

    def where(self, rows: np.ndarray) -> str:
        """A mask over the rows as a phrase for a message: "2 areas ('a', 'b')"."""
        areas = self.table.index[rows].unique()
        if len(self.table) == len(self.ids):
            return f"{count(len(areas), 'area')} ({listing(areas)})"
        return f"{count(int(rows.sum()), 'row')} (of areas {listing(areas)})"

    def _as_numbers(self, column: pd.Series, name: str, field: str | None) -> np.ndarray:
        self.preparation.check_codes(name)
        if len(self.suppressed):
            check_stated(self.suppressed_in(name))

        values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        values = np.where(column.isna(), np.nan, values)  # a blank date would be the lowest integer
        is_text = ~np.isfinite(values) & column.notna().to_numpy()
        if not is_text.any():
            return values

        is_by_stratum = len(is_text) != len(self.table)
        rows = np.bincount(self.row_of_finest, is_text) > 0 if is_by_stratum else is_text
        # Cells without a digit come first, since they are the likelier cause.
        texts = sorted(column[is_text].unique(), key=_has_digit)
        raise InputError.worded(
            lambda face: (
                f"Column '{name}' must hold numbers, but has {listing(texts, 3)} in {self.where(rows)}. "
                f"Correct these cells, leave them blank, or say what they stand for {face.option('suppressed')}."
            ),
            field,
            answers_on_texts(texts),
        )

    def _read_periods(self, name: str) -> Periods:
        column = self.column(name, "time")
        is_blank = lacks_period(column)
        if is_blank.any():
            # An area that the table lacks has one blank row, which holds nothing that changes over time.
            changes_over_time = self.table[~is_blank].groupby(level=0).nunique().max() > 1
            has_data = self.table.loc[:, changes_over_time].notna().any(axis=1).to_numpy()
            undated = is_blank & has_data
            if undated.any():
                raise InputError(
                    f"The time column '{name}' is blank in {self.where(undated)}. Give these rows a period, or remove "
                    "them.",
                    "time",
                )
        return read_periods(name, column, len(self.ids))


def _has_digit(cell: object) -> bool:
    return any(character.isdigit() for character in str(cell))
