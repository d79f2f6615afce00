"""Keeps only some rows of the tables, such as those of one cause or one sex."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import suggested_role, words_of
from spatialapp.data.cleaning.ids import cell_text, column_named, distinct_text
from spatialapp.data.cleaning.levels import find_levels, level_key
from spatialapp.data.cleaning.ordering import ranks
from spatialapp.data.reading.tables import TextTable
from spatialapp.errors import Answer, InputError, count, listing, unknown

Where = Mapping[str, object] | Iterable[str] | str | None
"""Columns and their wanted values, or texts such as "sex=Female"."""
FIELD = "where"
_MOST_LEVELS = 20
TITLES = {
    "table": "the table",
    "population_table": "the population table",
    "area_table": "the table of area covariates",
    "reference": "the reference rates",
}
"""What messages call each table, by the keyword of `load` that gives it."""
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
    def of(cls, where: Where) -> "Selection":
        """From the option as the user gave it."""
        wanted: dict[str, list[str]] = {}
        if isinstance(where, Mapping):
            for column, given in where.items():
                values = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
                wanted[str(column)] = [cell_text(value) for value in values]
            return cls(wanted)

        texts = [where] if isinstance(where, str) else where or ()
        for text in texts:
            column, equals, value = str(text).partition("=")
            if not (equals and column.strip()):
                raise InputError(
                    f"Write '{text}' as COLUMN=VALUE, such as 'sex=Female'.",
                    FIELD,
                    on_screen=f"'{text}' does not name a column and one of its values. Choose other rows to keep.",
                )
            wanted.setdefault(column.strip(), []).append(value.strip())
        return cls(wanted)

    @property
    def texts(self) -> list[str]:
        """As the command line spells it."""
        return [f"{column}={value}" for column, values in self.wanted.items() for value in values]

    def apply(self, tables: Mapping[str, TextTable]) -> tuple[dict[str, TextTable], list[str]]:
        """The tables, by their keywords, with only the wanted rows; and a sentence on each that was narrowed.

        Every table that has the column is narrowed, so that women's cases are divided by the number of women.
        """
        for column in self.wanted:
            check_in_some_table(column, tables.values(), FIELD)

        narrowed = dict(tables)
        remarks = []
        for keyword, table in tables.items():
            kept, condition = self._wanted_rows(keyword, table.cells)
            if not condition:
                continue
            if not kept.any():
                raise InputError(f"In no row of {TITLES[keyword]} {condition}. Keep other rows.", FIELD)
            narrowed[keyword] = replace(table, cells=table.cells[kept].reset_index(drop=True))
            remarks.append(
                f"Of the {count(len(kept), 'row')} of {TITLES[keyword]}, only the {kept.sum():,} in which "
                f"{condition} were read."
            )
        return narrowed, remarks

    def chooses_areas(self, table: TextTable, id_column: str) -> bool:
        """Whether it keeps some areas and leaves others out whole, as a choice of one province does."""
        ids = column_named(id_column, table.cells)
        if ids is None:
            return False

        for column in self.wanted:
            if name := column_named(column, table.cells):
                values = pd.Series(ranks(table.cells[name]))
                values_in_area = values.groupby(ranks(table.cells[ids])).nunique()
                if values.nunique() > 1 and values_in_area.max() == 1:
                    return True
        return False

    def _wanted_rows(self, keyword: str, cells: pd.DataFrame) -> tuple[np.ndarray, str]:
        """A mask over one table's rows, and its condition as a phrase, which is empty if none applies."""
        kept = np.ones(len(cells), bool)
        conditions = []
        for column, values in self.wanted.items():
            name = column_named(column, cells) if keyword == "table" else _name_in_side_table(column, values, cells)
            if name:
                kept &= _rows_having(cells[name], values, TITLES[keyword])
                conditions.append(f"'{name}' is {' or '.join(repr(value) for value in values)}")
            elif keyword == "population_table":
                self._check_synonyms(column, cells)
        return kept, " and ".join(conditions)

    def _check_synonyms(self, column: str, people: pd.DataFrame) -> None:
        """The cases of `sex=F` must not be divided by all the rows of a column `Gender` that spells it otherwise."""
        synonyms = set().union(*(words for words in _SYNONYMS if words & set(words_of(column))))
        for name in map(str, people):
            is_alike = suggested_role(name) == suggested_role(column) and synonyms & set(words_of(name))
            if is_alike and people[name].nunique() > 1 and not column_named(name, list(self.wanted)):
                raise _population_not_narrowed(column, name, find_levels(people[name]).spellings)


def _population_not_narrowed(column: str, name: str, levels: Sequence[str]) -> InputError:
    return InputError.worded(
        lambda face: (
            f"Only some rows of '{column}' are kept, but the population table has other values in '{name}'. "
            f"Choose its rows too "
            + face.option(FIELD, typed=f'--where "{name}=VALUE"')
            + f", from {listing(levels, _MOST_LEVELS)}."
        ),
        FIELD,
        [Answer(f"Keep only “{level or '(blank)'}”", FIELD, f"{name}={level}") for level in levels[:_MOST_LEVELS]],
    )


def all_columns(tables: Iterable[TextTable]) -> list[str]:
    """The titles of the columns of these tables, each once."""
    return list(dict.fromkeys(name for table in tables for name in table.cells))


def check_in_some_table(column: str, tables: Iterable[TextTable], field: str) -> None:
    """An option that may apply to any of the tables must name a column of one of them."""
    tables = list(tables)
    if not any(column_named(column, table.cells) for table in tables):
        raise unknown("column", column, all_columns(tables), field)


def _name_in_side_table(column: str, values: Sequence[str], cells: pd.DataFrame) -> str | None:
    """Another table's name for a column. It may call `sex` by the name `Gender`, with the same values."""
    name = column_named(column, cells)
    kind = suggested_role(column)
    if kind not in ("stratum", "time"):
        return name

    if name is None:
        keys = {level_key(value) for value in values}
        alike = (str(other) for other in cells if suggested_role(str(other)) == kind)
        return next((other for other in alike if keys <= set(find_levels(cells[other]).keys)), None)

    # The populations of a single census hold for any year.
    return None if kind == "time" and cells[name].nunique() == 1 else name


def _rows_having(column: pd.Series, values: Sequence[str], title: str) -> np.ndarray:
    """Values match whatever their case, accents and leading zeros."""
    text_of_row, texts = distinct_text(column)
    keys = np.array([level_key(text) for text in texts], dtype=object)
    is_wanted = np.zeros(len(texts), bool)
    for value in values:
        matching = keys == level_key(value)
        if not matching.any():
            raise InputError(
                f"In {title}, '{column.name}' is never '{value}'. Choose from: {listing(texts, 20)}.", FIELD
            )
        is_wanted |= matching
    return is_wanted[text_of_row]
