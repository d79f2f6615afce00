"""Keeps only some rows of the tables, such as those of one cause or one sex."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import suggested_role, words_of
from spatialapp.data.cleaning.ids import cell_text, column_named, distinct_text
from spatialapp.data.cleaning.levels import find_levels, guess_repairs, level_key
from spatialapp.data.cleaning.ordering import ranks
from spatialapp.data.cleaning.period_words import two_versions, unqualified
from spatialapp.data.cleaning.time_values import is_period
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
    {"race", "ethnicity"},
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
                wanted[str(column)] = ["" if value is None else cell_text(value) for value in values]
                if not wanted[str(column)]:
                    raise InputError(f"No value of '{column}' is to be kept. Name at least one.", FIELD)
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

    def apply(self, tables: Mapping[str, TextTable], id_column: str = "") -> tuple[dict[str, TextTable], list[str]]:
        """The tables, by their keywords, with only the wanted rows; and a sentence on each that was narrowed.

        Every table that has the column is narrowed, so that women's cases are divided by the number of women.
        """
        wanted = self._by_title(all_columns(tables.values()))
        conditions = []
        for column in wanted:
            check_in_some_table(column, tables.values(), FIELD)
            conditions += _conditions_on(column, wanted, tables, id_column)

        narrowed = dict(tables)
        remarks = []
        for keyword, table in tables.items():
            own = [each for each in conditions if each.keyword == keyword]
            if not own:
                continue
            kept = np.all([each.rows for each in own], axis=0)
            condition = " and ".join(each.phrase for each in own)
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

        for column in self._by_title(list(table.cells)):
            if name := column_named(column, table.cells):
                values = pd.Series(ranks(table.cells[name]))
                values_in_area = values.groupby(ranks(table.cells[ids])).nunique()
                if values.nunique() > 1 and values_in_area.max() == 1:
                    return True
        return False

    def _by_title(self, titles: Sequence[str]) -> dict[str, list[str]]:
        """The wanted values under one spelling of each column, whose title may have an equals sign of its own."""
        wanted: dict[str, list[str]] = {}
        for text in self.texts:
            column, value = split_condition(text, titles)
            wanted.setdefault(column_named(column, wanted) or column, []).append(value)
        return wanted


def split_condition(text: str, titles: Collection[str]) -> tuple[str, str]:
    """COLUMN=VALUE as its two parts, of which either may have an equals sign. A known column gets its own title."""
    splits = [(text[:place], text[place + 1 :]) for place, sign in enumerate(text) if sign == "="]
    known = ((title, value.strip()) for name, value in splits if (title := column_named(name, titles)))
    return next(known, splits[0] if splits else (text, ""))


@dataclass(frozen=True, eq=False)
class _Condition:
    """The `rows` of the table `keyword` whose `column` has one of the wanted values, of which it has those `found`."""

    keyword: str
    column: pd.Series
    found: list[str]
    rows: np.ndarray

    @classmethod
    def of(cls, keyword: str, cells: pd.DataFrame, name: str, values: Sequence[str], id_column: str) -> "_Condition":
        """Values match whatever their case, accents and leading zeros, and `2023` matches `2023 (provisional)`."""
        text_of_row, texts = distinct_text(cells[name])
        keys = np.array([level_key(text) for text in texts], dtype=object)
        periods = np.array([level_key(unqualified(text)) for text in texts], dtype=object)

        is_wanted = np.zeros(len(texts), bool)
        found = []
        for value in values:
            matching = periods == level_key(unqualified(value))
            if keyword == "table" and _is_another_version(value, set(keys[matching])):
                continue
            if len(set(keys[matching])) > 1 and _are_versions(
                cells, id_column, matching[text_of_row], keys[text_of_row]
            ):
                first, second, *_ = texts[matching]
                matching = keys == level_key(value)
                if not matching.any():
                    raise two_versions(name, first, second)
            if matching.any():
                found.append(value)
            is_wanted |= matching
        return cls(keyword, cells[name], found, is_wanted[text_of_row])

    @property
    def levels(self) -> int:
        """How many different values it has of those wanted."""
        return len({level_key(unqualified(value)) for value in self.found})

    @property
    def phrase(self) -> str:
        return f"'{self.column.name}' is {' or '.join(repr(value) if value else 'blank' for value in self.found)}"

    def lacking(self, value: str) -> InputError:
        """The refusal of a value that this table lacks, with the likeliest ones first."""
        texts = list(distinct_text(self.column).texts)
        nearest = get_close_matches(value, texts, n=1)
        offered = listing((text or "(blank)" for text in dict.fromkeys([*nearest, *texts])), _MOST_LEVELS)
        advice = "Choose from" if self.keyword == "table" else "If it is spelled otherwise there, keep that too. It has"
        return InputError(
            f"In {TITLES[self.keyword]}, '{self.column.name}' is never '{value}'. {advice}: {offered}.", FIELD
        )


def _is_another_version(value: str, keys: set[str]) -> bool:
    """Whether `2023 (final)` is wanted, and that year has only other labels, such as `2023 (provisional)`."""
    wanted = level_key(value)
    plain = level_key(unqualified(value))
    return wanted != plain and keys.isdisjoint([wanted, plain])


def _are_versions(cells: pd.DataFrame, id_column: str, rows: np.ndarray, labels: np.ndarray) -> bool:
    """Whether an area may have several labels of one period, as opposed to some areas' figures being provisional."""
    ids = column_named(id_column, cells)
    return ids is None or bool(pd.Series(labels[rows]).groupby(ranks(cells[ids])[rows]).nunique().max() > 1)


def _conditions_on(
    column: str, wanted: Mapping[str, Sequence[str]], tables: Mapping[str, TextTable], id_column: str
) -> list[_Condition]:
    """One for each table that has the column. Tables may spell its values differently, but must keep as many."""
    values = wanted[column]
    conditions = []
    for keyword, table in tables.items():
        cells = table.cells
        name = column_named(column, cells) if keyword == "table" else name_in_side_table(column, values, cells)
        if name:
            conditions.append(_Condition.of(keyword, cells, name, values, id_column))
        elif keyword == "population_table":
            _check_populations_follow(column, wanted, tables["table"].cells, cells)
        elif keyword == "table" and "population_table" in tables:
            _check_cases_follow(column, wanted, cells)

    most_levels = max((condition.levels for condition in conditions), default=0)
    for value in values:
        without = [condition for condition in conditions if value not in condition.found]
        is_nowhere = len(without) == len(conditions)
        for condition in without:
            if is_nowhere or condition.levels < most_levels:
                raise condition.lacking(value)
    return conditions


def _synonyms_of(name: str) -> set[str]:
    return set().union(*(words for words in _SYNONYMS if words & set(words_of(name))))


def _unchosen_alike(column: str, chosen: Collection[str], cells: pd.DataFrame) -> list[str]:
    """The columns such as `Gender` for `sex` that have several levels, unless one of them was chosen from."""
    alike = [
        name
        for name in map(str, cells)
        if suggested_role(name) == suggested_role(column) and _synonyms_of(column) & _synonyms_of(name)
    ]
    if any(column_named(name, chosen) for name in alike):
        return []
    return [name for name in alike if cells[name].nunique() > 1]


def _check_populations_follow(column: str, wanted: Collection[str], cases: pd.DataFrame, people: pd.DataFrame) -> None:
    """The cases of `sex=F` must not be divided by all the rows of a column `Gender` that spells it otherwise.

    Nor must those of `period=2019-2020` be by the people of every `year`, unless the cases have years too.
    """
    alike = _unchosen_alike(column, wanted, people)
    if _time_columns(cases) == [column_named(column, cases)]:
        of_people = _time_columns(people)
        is_chosen = any(column_named(name, wanted) for name in of_people)
        alike += [name for name in of_people if not is_chosen and people[name].nunique() > 1]
    if alike:
        raise _not_narrowed(column, "population_table", people[alike[0]])


def _time_columns(cells: pd.DataFrame) -> list[str]:
    return [name for name in map(str, cells) if suggested_role(name) == "time"]


def _check_cases_follow(column: str, wanted: Mapping[str, Sequence[str]], cases: pd.DataFrame) -> None:
    """Nor must the cases of both sexes be divided by the people of `Gender=F`. Those of `Gender=Total` may be."""
    if suggested_role(column) != "stratum":
        return
    for name in _unchosen_alike(column, wanted, cases):
        levels = find_levels(cases[name])
        is_a_level = {level_key(value) for value in wanted[column]} & set(levels.keys)
        if is_a_level or guess_repairs(wanted[column], levels.spellings):
            raise _not_narrowed(column, "table", cases[name])


def _not_narrowed(column: str, keyword: str, other: pd.Series) -> InputError:
    name = other.name
    levels = find_levels(other).spellings
    return InputError.worded(
        lambda face: (
            f"Only some rows of '{column}' are kept, but {TITLES[keyword]} has other values in '{name}'. "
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


def name_in_side_table(column: str, values: Sequence[str], cells: pd.DataFrame) -> str | None:
    """Another table's name for a column. It may call `sex` by the name `Gender`, with the same values."""
    name = column_named(column, cells)
    kind = suggested_role(column)
    if kind not in ("stratum", "time"):
        return name
    if name is not None:
        # The populations of a single census hold for any year.
        return None if kind == "time" and cells[name].nunique() == 1 else name

    # A sex of 1 is no age of 1, but a year is one under any title.
    are_periods = kind == "time" and all(map(is_period, values))
    keys = {level_key(unqualified(value)) for value in values}
    for other in map(str, cells):
        is_alike = suggested_role(other) == kind and (are_periods or _synonyms_of(other) == _synonyms_of(column))
        if is_alike and keys <= {level_key(unqualified(text)) for text in distinct_text(cells[other]).texts}:
            return other
    return None
