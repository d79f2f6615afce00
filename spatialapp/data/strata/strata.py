"""Rows by age, sex or the like, and the one row for each area and period that they add up to."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import mentions, suggests
from spatialapp.data.cleaning.levels import UnmatchedLevels, levels, repairs, undated
from spatialapp.data.cleaning.ordering import combined, firsts, ranks, shared_values, sums
from spatialapp.data.strata.double_counts import nested_bands, total_level
from spatialapp.errors import count, listing

_PLAIN_COUNTS = ("cases", "deaths", "count", "observed", "population", "pop")


@dataclass(frozen=True, eq=False)
class Strata:
    """`table` has the stratified rows, indexed by area id, and `row` is the study's row that each is part of.

    `own` names the columns that came by stratum, and `added` those among them that are summed over strata.
    `reference` holds external rates. With `by_period`, internal rates are those of each period.
    With `standardised`, the exposure is standardised already, and is used as it stands; this is never saved.
    """

    columns: tuple[str, ...]
    table: pd.DataFrame
    row: np.ndarray
    own: tuple[str, ...]
    added: tuple[str, ...]
    reference: pd.DataFrame | None = None
    by_period: bool = False
    standardised: bool = False

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        columns: tuple[str, ...],
        time: str | None,
        own: Collection[str],
        counts: Collection[str],
    ) -> "Strata":
        """`counts` are columns that are known to add up. Others are judged by their names and values."""
        row = _rows(table, time)
        own = tuple(name for name in own if name not in columns)
        numbers = [name for name in own if name != time and table[name].dtype.kind in "iuf"]
        added = tuple(name for name in numbers if name in counts or adds_up(name, table[name], row))
        # An expected count that is repeated on each of an area's rows is that of the whole area.
        whole = [name for name in numbers if name not in added and suggests(name) == "expected"]
        return cls(columns, table, row, tuple(name for name in own if name not in whole), added)

    @cached_property
    def _levels(self) -> list[tuple[np.ndarray, list[str], list[str]]]:
        return [levels(self.table[name]) for name in self.columns]

    @cached_property
    def stratum(self) -> np.ndarray:
        """Each row's combination of levels, numbered from 0."""
        first, *others = (codes for codes, _, _ in self._levels)
        return combined(first, others)

    @cached_property
    def placed(self) -> np.ndarray:
        """The rows that have a level at all, unlike the stand-in row of an area that the table lacks."""
        return self.table[list(self.columns)].notna().any(axis=1).to_numpy()

    def by(self, time: str | None) -> "Strata":
        return replace(self, row=_rows(self.table, time), added=tuple(name for name in self.added if name != time))

    def pooled(self, suppressed: pd.DataFrame) -> pd.DataFrame:
        """The sums, blank where a stratum is suppressed, and the columns on which an area's strata agree."""
        columns = {}
        for name, column in self.table.drop(columns=list(self.columns)).items():
            if name in self.added:
                total = sums(self.row, column.to_numpy(float, na_value=np.nan))
                total[self.row[suppressed["row"][suppressed["column"] == name]]] = np.nan
                columns[name] = pd.Series(total.astype("int64") if (total % 1 == 0).all() else total)
            elif (same := shared_values(self.row, column)) is not None:
                columns[name] = same.reset_index(drop=True)
        first = firsts(self.row)
        return pd.DataFrame(columns, pd.RangeIndex(len(first))).set_axis(self.table.index[first])

    def check_levels(self) -> list[str]:
        """Refuse levels that overlap, and age bands that a spreadsheet made dates of and parted from their own band."""
        notes = []
        for position, (name, (_, _, texts)) in enumerate(zip(self.columns, self._levels, strict=True)):
            self._check_overlap(position)
            dates = [text for text in texts if undated(text)]
            if repair := repairs(dates, [text for text in texts if text not in dates]):
                raise UnmatchedLevels.of(f"'{name}' has both {listing(repair)} and {listing(repair.values())}.", repair)
            if dates and len(dates) < len(texts):
                notes.append(f"{listing(dates)} in '{name}' look like age bands turned into dates. Each is a stratum.")
        return notes

    def _check_overlap(self, position: int) -> None:
        name, (level, keys, texts) = self.columns[position], self._levels[position]
        others = [*self._levels[:position], *self._levels[position + 1 :]]
        group = combined(self.row, (codes for codes, _, _ in others))
        values = (self.table[column].to_numpy(float, na_value=np.nan) for column in self.added)
        if (extra := total_level(level, group, values)) is not None:
            problem = f"In '{name}', '{texts[extra]}' is the sum of the other levels"
        elif nested := nested_bands(level, group, keys):
            extra, problem = nested[0], f"In '{name}', the band '{texts[nested[0]]}' includes '{texts[nested[1]]}'"
        else:
            return
        # Recoding applies to all strata, so it is no way out if another has a level of this name.
        unique = bool(texts[extra]) and not any(texts[extra] in spellings for _, _, spellings in others)
        raise UnmatchedLevels.counted_twice(problem, texts[extra], unique)

    def notes(self, pooled: pd.DataFrame) -> list[str]:
        row, stratum = self.row[self.placed], self.stratum[self.placed]
        strata, cells = len(np.unique(stratum)), int(combined(row, [stratum]).max(initial=-1)) + 1
        notes = [
            f"Added up {listing(self.added) or 'nothing'} over {count(strata, 'stratum', 'strata')} of "
            f"{listing(self.columns)}."
        ]
        if lost := [name for name in self.own if name not in pooled]:
            notes.append(f"{listing(lost)} cannot be used: the rows of an area differ, and do not add up.")
        if cells < len(row):
            notes.append(
                f"{len(row):,} rows fall in only {cells:,} combinations of area and strata, and were added up. "
                "If they are different periods, name the time column."
            )
        if gaps := int(np.count_nonzero(np.bincount(row))) * strata - cells:
            notes.append(
                f"No row for {count(gaps, 'combination')} of area and strata, so nobody counts as living there. If "
                "rows without cases were left out, give the populations as a table of their own."
            )
        return notes


def _rows(table: pd.DataFrame, time: str | None) -> np.ndarray:
    return combined(pd.factorize(table.index)[0], [ranks(table[time])] if time else [])


def adds_up(name: str, column: pd.Series, row: np.ndarray) -> bool:
    """Whether a column of numbers is a count, by its name and its values in the rows that `row` groups."""
    kind = suggests(name)
    if kind in ("time", "stratum") or mentions(name, "ratio") or mentions(name, "code"):
        return False
    if shared_values(row, column) is not None:
        # The same in all strata of each area: an area's own value, unless it can hardly be anything but a count.
        return name.casefold() in _PLAIN_COUNTS or (kind is not None and row.max() + 1 == len(row))
    return kind is not None or bool((column.dropna() % 1 == 0).mean() > 0.9)
