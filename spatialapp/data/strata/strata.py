"""Rows by age, sex or the like, and the one row for each area and period that they add up to."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import mentions, names_labels, suggested_role
from spatialapp.data.cleaning.levels import Levels, UnmatchedLevels, bands_behind_date, find_levels, guess_repairs
from spatialapp.data.cleaning.ordering import combine_codes, first_rows, group_sums, ranks, shared_values
from spatialapp.data.strata.double_counts import nested_bands, total_level
from spatialapp.errors import count, listing

_PLAIN_COUNTS = ("cases", "deaths", "count", "observed", "population", "pop")
# A column whose name says nothing is taken for counts if more than this share of its values are whole numbers.
_WHOLE_SHARE = 0.9


@dataclass(frozen=True, eq=False)
class Strata:
    """The rows of a study by stratum.

    Attributes
    ----------
    columns : tuple of str
        The columns that define the strata, such as age and sex.
    table : pandas.DataFrame
        The rows by stratum, indexed by area id.
    row : numpy.ndarray
        For each of those, the position of the study's row that it is part of.
    own : tuple of str
        The columns that are given by stratum, as opposed to those of whole areas.
    added : tuple of str
        Those among `own` that are counts, and are summed over the strata.
    reference : pandas.DataFrame or None
        Rates from outside the study, if any were given.
    by_period : bool
        Whether rates are those of each period, and not pooled over periods.
    standardised : bool
        Whether the exposure is standardised already, and is used as it stands. This is never saved.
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
        """`own` may differ between strata, and `counts` are known to add up. Others are judged by `adds_up`."""
        row = _row_of_sums(table, time)
        by_stratum = [name for name in own if name not in columns]
        numeric = [name for name in by_stratum if name != time and table[name].dtype.kind in "iuf"]
        added = tuple(name for name in numeric if name in counts or adds_up(name, table[name], row))

        # An expected count that is repeated on each of an area's rows is that of the whole area.
        of_whole_areas = [name for name in numeric if name not in added and suggested_role(name) == "expected"]
        own = tuple(name for name in by_stratum if name not in of_whole_areas)
        return cls(columns=columns, table=table, row=row, own=own, added=added)

    @cached_property
    def _levels(self) -> dict[str, Levels]:
        return {name: find_levels(self.table[name]) for name in self.columns}

    @cached_property
    def stratum(self) -> np.ndarray:
        """Each row's combination of levels, numbered from 0."""
        first, *others = (each.codes for each in self._levels.values())
        return combine_codes(first, others)

    @cached_property
    def _has_level(self) -> np.ndarray:
        """True for the rows that have a level at all, unlike the blank row of an area that the table lacks."""
        return self.table[list(self.columns)].notna().any(axis=1).to_numpy()

    def by(self, time: str | None) -> "Strata":
        """The same strata, to be added up within the periods of another column, or over all periods."""
        added = tuple(name for name in self.added if name != time)
        return replace(self, row=_row_of_sums(self.table, time), added=added)

    def pooled(self, suppressed: pd.DataFrame) -> pd.DataFrame:
        """The study's table: the sums, blank where a stratum is `suppressed`, and the columns on which strata agree."""
        columns = {}
        for name, column in self.table.drop(columns=list(self.columns)).items():
            if name in self.added:
                total = group_sums(self.row, column.to_numpy(float, na_value=np.nan))
                suppressed_strata = suppressed["row"][suppressed["column"] == name]
                total[self.row[suppressed_strata]] = np.nan
                columns[name] = pd.Series(integers_if_whole(total))
            elif (same := shared_values(self.row, column)) is not None:
                columns[name] = same.reset_index(drop=True)

        first = first_rows(self.row)
        return pd.DataFrame(columns, pd.RangeIndex(len(first))).set_axis(self.table.index[first])

    def check_levels(self) -> list[str]:
        """Refuse levels that overlap, and age bands that a spreadsheet partly turned into dates. Returns notes."""
        notes = []
        for name in self.columns:
            self._check_overlap(name)

            texts = self._levels[name].spellings
            dates = [text for text in texts if bands_behind_date(text)]
            bands = [text for text in texts if text not in dates]
            repair = guess_repairs(dates, bands)
            if repair:
                raise UnmatchedLevels.of(f"'{name}' has both {listing(repair)} and {listing(repair.values())}.", repair)
            if dates and bands:
                notes.append(f"{listing(dates)} in '{name}' look like age bands turned into dates. Each is a stratum.")
        return notes

    def _check_overlap(self, name: str) -> None:
        levels = self._levels[name]
        texts = levels.spellings
        other_strata = [each for other, each in self._levels.items() if other != name]
        group = combine_codes(self.row, (each.codes for each in other_strata))
        counts = (self.table[column].to_numpy(float, na_value=np.nan) for column in self.added)

        total = total_level(levels.codes, group, counts)
        if total is not None:
            superfluous = texts[total]
            problem = f"In '{name}', '{superfluous}' is the sum of the other levels"
        elif nested := nested_bands(levels.codes, group, levels.keys):
            superfluous = texts[nested.wide]
            problem = f"In '{name}', the band '{superfluous}' includes '{texts[nested.narrow]}'"
        else:
            return

        # Recoding applies to all strata, so it is no way out if another has a level of this name.
        is_repairable = bool(superfluous) and not any(superfluous in each.spellings for each in other_strata)
        raise UnmatchedLevels.counted_twice(problem, superfluous, is_repairable)

    def notes(self, pooled: pd.DataFrame) -> list[str]:
        """Sentences on what was added up into the table `pooled`, what was lost, and what rows are lacking."""
        row = self.row[self._has_level]
        stratum = self.stratum[self._has_level]
        strata = len(np.unique(stratum))
        combinations = int(combine_codes(row, [stratum]).max(initial=-1)) + 1
        notes = [
            f"Added up {listing(self.added) or 'nothing'} over {count(strata, 'stratum', 'strata')} of "
            f"{listing(self.columns)}."
        ]

        lost = [name for name in self.own if name not in pooled]
        if lost:
            notes.append(f"{listing(lost)} cannot be used: the rows of an area differ, and do not add up.")
        if combinations < len(row):
            is_panel = pooled.index.has_duplicates
            notes.append(
                f"{len(row):,} rows fall in only {combinations:,} combinations of area and strata, and were added up."
                + ("" if is_panel else " If they are different periods, name the time column.")
            )
        lacking = int(np.count_nonzero(np.bincount(row))) * strata - combinations
        if lacking:
            notes.append(
                f"No row for {count(lacking, 'combination')} of area and strata, so nobody counts as living there. If "
                "rows without cases were left out, give the populations as a table of their own."
            )
        return notes


def _row_of_sums(table: pd.DataFrame, time: str | None) -> np.ndarray:
    area, _ = pd.factorize(table.index)
    return combine_codes(area, [ranks(table[time])] if time else [])


def adds_up(name: str, column: pd.Series, group: np.ndarray) -> bool:
    """Whether a column of numbers is a count, by its name and by its values in the groups of rows to be added."""
    kind = suggested_role(name)
    if names_labels(name) or mentions(name, "ratio"):
        return False

    if shared_values(group, column) is not None:
        # The same in all strata of each area: the area's own value, unless it can hardly be anything but a count.
        has_one_row_each = group.max() + 1 == len(group)
        return name.casefold() in _PLAIN_COUNTS or (kind is not None and has_one_row_each)
    return kind is not None or bool((column.dropna() % 1 == 0).mean() > _WHOLE_SHARE)


def integers_if_whole(totals: np.ndarray) -> np.ndarray:
    """Sums as integers, unless one of them is blank or a fraction."""
    return totals.astype("int64") if (totals % 1 == 0).all() else totals


def unmatched_levels(wanted: pd.Series, offered: pd.Series) -> list[str]:
    """The levels of one column that another lacks, under any spelling."""
    levels = find_levels(wanted)
    offered_keys = find_levels(offered).keys
    return [text for text, key in zip(levels.spellings, levels.keys, strict=True) if key not in offered_keys]


def droppable_levels(rows: pd.DataFrame, strata: Sequence[str], column: str, levels: Sequence[str]) -> Sequence[str]:
    """These levels of a column, if `recode` can leave out their rows and no others. It applies to all the strata."""
    of_others = {text for name in strata if name != column for text in find_levels(rows[name]).spellings}
    return levels if column in strata and of_others.isdisjoint(levels) else []
