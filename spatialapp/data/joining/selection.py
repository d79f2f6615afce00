"""Keeps only some rows of the tables, such as those of one cause or one sex."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import suggests, words_of
from spatialapp.data.cleaning.ids import cell_text, column_named, distinct_text
from spatialapp.data.cleaning.levels import level_key, levels
from spatialapp.data.cleaning.ordering import ranks
from spatialapp.data.reading.tables import TextTable
from spatialapp.errors import InputError, count, listing, unknown

Where = Mapping[str, object] | Iterable[str] | str | None
FIELD = "where"
_SYNONYMS = (
    {"sex", "gender", "sexo", "sexe", "geschlecht"},
    {"age", "ages", "agegroup", "agegrp", "ageband", "agecat", "edad", "alter"},
    {"year", "years", "yr", "ano", "anio", "annee", "jahr"},
)


@dataclass(frozen=True)
class Selection:
    """The values that are wanted in each column. A row must have one of them in every column."""

    wanted: Mapping[str, Sequence[str]]

    @classmethod
    def of(cls, given: Where) -> "Selection":
        wanted: dict[str, list[str]] = {}
        if isinstance(given, Mapping):
            for column, values in given.items():
                several = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
                wanted[str(column)] = [cell_text(value) for value in several]
            return cls(wanted)
        for text in [given] if isinstance(given, str) else given or ():
            column, equals, value = str(text).partition("=")
            if not (equals and column.strip()):
                raise InputError(f"Write '{text}' as COLUMN=VALUE, such as 'sex=Female'.", FIELD)
            wanted.setdefault(column.strip(), []).append(value.strip())
        return cls(wanted)

    @property
    def texts(self) -> list[str]:
        """As the command line spells it."""
        return [f"{column}={value}" for column, values in self.wanted.items() for value in values]

    def applied(self, tables: Mapping[str, TextTable]) -> tuple[dict[str, TextTable], list[str]]:
        """The tables, by their keywords, with the wanted rows; and a sentence on each that lost some.

        Every table that has the column is narrowed, so that women's cases are divided by the number of women.
        """
        titles = list(dict.fromkeys(name for table in tables.values() for name in table.cells))
        for column in self.wanted:
            if not any(column_named(column, table.cells) for table in tables.values()):
                raise unknown("column", column, titles, FIELD)
        narrowed, remarks = dict(tables), []
        for role, table in tables.items():
            what = "the reference rates" if role == "reference" else f"the {role.replace('_', ' ')}"
            kept, conditions = np.ones(len(table.cells), bool), []
            for column, values in self.wanted.items():
                if name := _column_for(column, values, table.cells, is_main=role == "table"):
                    kept &= _having(table.cells[name], values, what)
                    conditions.append(f"'{name}' is {' or '.join(repr(value) for value in values)}")
                elif role == "population_table":
                    self._check_synonyms(column, table.cells)
            if conditions and not kept.any():
                raise InputError(f"In no row of {what} {' and '.join(conditions)}. Keep other rows.", FIELD)
            if conditions:
                narrowed[role] = replace(table, cells=table.cells[kept].reset_index(drop=True))
                remarks.append(
                    f"Of the {count(len(kept), 'row')} of {what}, only the {kept.sum():,} in which "
                    f"{' and '.join(conditions)} were read."
                )
        return narrowed, remarks

    def _check_synonyms(self, column: str, people: pd.DataFrame) -> None:
        """The cases of `sex=F` must not be divided by all the rows of a column `Gender` that spells it otherwise."""
        synonyms = {word for words in _SYNONYMS if words & set(words_of(column)) for word in words}
        for name in map(str, people):
            is_alike = suggests(name) == suggests(column) and synonyms & set(words_of(name))
            if is_alike and people[name].nunique() > 1 and not column_named(name, list(self.wanted)):
                raise InputError(
                    f"Only some rows of '{column}' are kept, but the population table has other values in '{name}'. "
                    f'Choose its rows too (--where "{name}=VALUE"), from {listing(levels(people[name])[2], 20)}.',
                    FIELD,
                )

    def chooses_areas(self, table: TextTable, id_column: str) -> bool:
        """Whether it keeps some areas and leaves others out whole, as a choice of one province does."""
        if (ids := column_named(id_column, table.cells)) is None:
            return False
        for column in self.wanted:
            if name := column_named(column, table.cells):
                values = pd.Series(ranks(table.cells[name]))
                if values.nunique() > 1 and values.groupby(ranks(table.cells[ids])).nunique().max() == 1:
                    return True
        return False


def _column_for(column: str, values: Sequence[str], cells: pd.DataFrame, is_main: bool) -> str | None:
    """A table's own name for a column. Another table may call `sex` by the name `Gender`, with the same values."""
    name = column_named(column, cells)
    if is_main or suggests(column) not in ("stratum", "time"):
        return name
    if name is None:
        keys = set(map(level_key, values))
        alike = (str(other) for other in cells if suggests(str(other)) == suggests(column))
        return next((other for other in alike if keys <= set(levels(cells[other])[1])), None)
    # The populations of a single census hold for any year.
    return None if suggests(column) == "time" and cells[name].nunique() == 1 else name


def _having(column: pd.Series, values: Sequence[str], what: str) -> np.ndarray:
    """Values match whatever their case, accents and leading zeros."""
    place, texts = distinct_text(column)
    keys = np.array([level_key(text) for text in texts], dtype=object)
    wanted = np.zeros(len(texts), bool)
    for value in values:
        matching = keys == level_key(value)
        if not matching.any():
            raise InputError(
                f"In {what}, '{column.name}' is never '{value}'. Choose from: {listing(texts, 20)}.", FIELD
            )
        wanted |= matching
    return wanted[place]
