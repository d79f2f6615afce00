"""Lists the columns that split an area's rows, from a table's cells as they were read, for the user to choose among."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import suggested_role, words_of
from spatialapp.data.cleaning.ids import column_named
from spatialapp.data.cleaning.levels import find_levels, level_key
from spatialapp.data.cleaning.numbers import with_numbers
from spatialapp.data.cleaning.ordering import combine_codes, ranks, shared_values
from spatialapp.data.cleaning.time_values import is_period
from spatialapp.data.selection import name_in_side_table, split_condition
from spatialapp.data.strata.stacking import Stack

# The columns are judged by the rows of some whole areas: about so many rows, but of no fewer areas than this.
_ROWS_SAMPLED = 20_000
_FEWEST_AREAS = 8
# A longer list of levels would be no help in choosing.
_MOST_LEVELS = 2000
_WORDS_OF_CODES = {"id", "code", "cod", "codigo"}


@dataclass(frozen=True)
class Split:
    """A column in which the rows of an area differ.

    Attributes
    ----------
    name : str
        Its title.
    levels : tuple of str
        Its values, in natural order.
    echoes : tuple of str
        The columns that only say the same again, as `Year Code` does beside `Year`.
    could_be_time : bool
        Whether its title or its values are those of periods.
    only_in_populations : bool
        Whether the main table lacks it, so that it can be neither the time nor a stratum.
    """

    name: str
    levels: tuple[str, ...]
    echoes: tuple[str, ...] = ()
    could_be_time: bool = False
    only_in_populations: bool = False

    def is_called(self, name: str) -> bool:
        """Whether this is its title or that of an echo, in any case."""
        return any(column_named(name, [title]) for title in (self.name, *self.echoes))

    def level_in(self, condition: str) -> str | None:
        """The level that COLUMN=VALUE keeps, as `levels` spells it if it is one. None if it is about another column."""
        name, value = split_condition(condition, [self.name, *self.echoes])
        if not self.is_called(name):
            return None
        if value in self.levels:
            return value
        return next((level for level in self.levels if level_key(level) == level_key(value)), value)


def splitting_columns(cells: pd.DataFrame, id_column: str) -> list[Split]:
    """In the table's order. Flags, units and coarser groupings, which split nothing further, are left out."""
    area = combine_codes(ranks(cells[id_column]), ())
    areas = int(area.max(initial=-1)) + 1
    if areas == len(cells):
        return []

    step = max(1, min(len(cells) // _ROWS_SAMPLED, areas // _FEWEST_AREAS))
    is_sampled = area % step == 0
    texts = cells[is_sampled].drop(columns=id_column).reset_index(drop=True)
    place = area[is_sampled] // step
    rows = with_numbers(texts, decimal=".", drop_flags=True).rows

    # Nothing tells the rows of a line list apart, but its ages, sexes and years are still worth choosing among.
    labels = Stack.of(rows, place, named=()).labels or [
        name
        for name in rows
        if suggested_role(name) in ("stratum", "time") and shared_values(place, rows[name]) is None
    ]
    splits: list[Split] = []
    for label in labels:
        if not any(split.is_called(label) for split in splits):
            splits.append(_split_by(_echoes_of(label, texts), cells))
    return [split for split in splits if 1 < len(split.levels) <= _MOST_LEVELS]


def with_populations(
    of_cases: Sequence[Split], of_people: Sequence[Split], cases: pd.DataFrame, people: pd.DataFrame
) -> list[Split]:
    """The splits of the tables `cases` and `people`. One that both have is listed once."""
    shared = [name_in_side_table(split.name, split.levels, people) for split in of_cases]
    splits = list(of_cases)
    for split in of_people:
        if not any(name and split.is_called(name) for name in shared):
            splits.append(replace(split, only_in_populations=column_named(split.name, cases) is None))
    return splits


def without_echoes(names: Sequence[str], cells: pd.DataFrame) -> list[str]:
    """These columns, with only one of those that say the same, as `Sex` and `Sex Code` do."""
    sample = cells[list(names)].sample(min(len(cells), _ROWS_SAMPLED), random_state=0)
    return [name for name in names if name == _plainest(_echoes_of(name, sample))]


def _plainest(names: Sequence[str]) -> str:
    """The first that is not the name of a code."""
    return min(names, key=lambda name: not _WORDS_OF_CODES.isdisjoint(words_of(name)))


def _echoes_of(label: str, texts: pd.DataFrame) -> list[str]:
    """The columns whose levels are one to one with those of the `label`, itself among them."""
    own = combine_codes(ranks(texts[label]), ())

    def is_one_to_one(other: np.ndarray) -> bool:
        return bool(own.max() == combine_codes(other, ()).max() == combine_codes(own, [other]).max())

    return [str(name) for name, column in texts.items() if is_one_to_one(ranks(column))]


def _split_by(names: Sequence[str], cells: pd.DataFrame) -> Split:
    name = _plainest(names)
    levels = sorted(find_levels(cells[name]).spellings, key=_natural_order)
    could_be_time = suggested_role(name) == "time" or all(is_period(level) for level in levels if level)
    return Split(name, tuple(levels), tuple(other for other in names if other != name), could_be_time)


def _natural_order(level: str) -> list[str]:
    """`5-9` comes before `10-14`."""
    return [piece.zfill(20) if piece.isdecimal() else piece for piece in re.split(r"(\d+)", level.casefold())]
