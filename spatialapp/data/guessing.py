"""Guesses what the columns of a map and a table are for: ids, periods, strata and cases."""

import re
from collections.abc import Mapping
from typing import NamedTuple, TypedDict

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import mentions, suggested_role, words_of
from spatialapp.data.cleaning.ids import as_text, distinct_text, fold_id
from spatialapp.data.cleaning.ordering import combine_codes, ranks
from spatialapp.data.cleaning.suppression import holds_numbers, split_marks
from spatialapp.data.identity.areas import rule_between, shared_areas
from spatialapp.data.identity.composite import id_title, with_id
from spatialapp.data.rows.periods import MOST_PERIODS
from spatialapp.data.strata.splitting import without_echoes

# Long columns are thinned to at most this many rows: when ids are compared, and when levels are first counted.
_ROWS_FOR_IDS = 500_000
_ROWS_FOR_LEVELS = 5000
# A menu of more levels than this would be no help in choosing rows.
_MOST_LEVELS = 60
# Row numbers match any other row numbers, and small counts, so such matches count for less.
_WEIGHT_OF_ROW_NUMBERS = 0.5
_WEIGHT_OF_MEASURES = 0.25
# Rules are tried only if no columns share this part of the map's ids as they stand, and only on so many of each file.
_NEARLY_ALL = 0.9
_COLUMNS_TRIED = 5
# A whole number, whose thousands may be set apart, and which may be written as 10.0.
_COUNT = re.compile(r"(?P<digits>\d{1,12}|\d{1,3}(?:[,.'\s]\d{3}){1,3})(?:[.,]0{1,2})?")
_WORD_OR_FRACTION = re.compile(r"[^\W\d]|\d[.,]\d")
# A column of counts may be mostly words such as "Suppressed".
_OTHER_TEXTS_PER_COUNT = 10


def attribute_columns(features: pd.DataFrame) -> list[str]:
    """The columns of a map other than its shapes."""
    return [str(name) for name in features if name != getattr(features, "active_geometry_name", None)]


class IdColumns(NamedTuple):
    """The columns by which a map and a table are matched."""

    on_map: str | None
    in_table: str | None


def guess_ids(features: gpd.GeoDataFrame, cells: pd.DataFrame | None = None) -> IdColumns:
    """The map's column and the table's that share most values. Alone, the map's column that best tells areas apart."""
    candidates = [name for name in attribute_columns(features) if not _has_fractions(features[name])]
    on_map = {name: _distinct_keys(features[name]) for name in candidates}
    if not on_map:
        return IdColumns(None, None)

    most_distinct = max(on_map, key=lambda name: (len(on_map[name]), suggested_role(name) is None))
    if cells is None:
        return IdColumns(most_distinct, None)
    in_table = {str(name): _distinct_keys(_thinned(cells[name], _ROWS_FOR_IDS)) for name in cells}

    def score(pair: tuple[str, str]) -> tuple[float, bool, bool]:
        """The weighted number of shared values. Ties go to columns of one name, and then to one named like a code."""
        map_column, table_column = pair
        shared: float = len(on_map[map_column] & in_table[table_column])
        if _are_row_numbers(on_map[map_column]):
            shared *= _WEIGHT_OF_ROW_NUMBERS
        if suggested_role(table_column):
            shared *= _WEIGHT_OF_MEASURES
        return shared, fold_id(map_column) == fold_id(table_column), mentions(table_column, "code")

    pairs = [
        (map_column, table_column)
        for map_column in on_map
        for table_column in in_table
        if not on_map[map_column].isdisjoint(in_table[table_column])
    ]
    best = max(pairs, key=score, default=None)
    shared = score(best)[0] if best else 0
    if shared < _NEARLY_ALL * len(on_map[most_distinct]):
        best = _best_under_a_rule(features, cells, on_map, in_table, more_than=shared) or best
    return IdColumns(*best) if best else IdColumns(most_distinct, next(iter(in_table)))


def _best_under_a_rule(
    features: pd.DataFrame,
    cells: pd.DataFrame,
    on_map: Mapping[str, set[str]],
    in_table: Mapping[str, set[str]],
    more_than: float,
) -> tuple[str, str] | None:
    """The columns that share most ids once a name, a prefix or a check digit is taken off, if they share enough.

    Row numbers and ranks are left out: the tails of any run of codes would match them.
    """
    map_columns = [name for name in on_map if not suggested_role(name) and not _numbers_its_rows(features[name])]
    # Of those that tell as many areas apart, codes come before names.
    map_columns.sort(key=lambda name: (-len(on_map[name]), not re.search(r"\d", min(on_map[name], default=""))))
    table_columns = [name for name in in_table if not suggested_role(name) and not mentions(name, "ratio")]
    table_columns = [name for name in table_columns if not _are_row_numbers(in_table[name])]
    table_columns.sort(key=lambda name: -len(in_table[name]))

    shared = {
        (map_column, table_column): shared_areas(cells[table_column], set(distinct_text(features[map_column]).texts))
        for map_column in map_columns[:_COLUMNS_TRIED]
        for table_column in table_columns[:_COLUMNS_TRIED]
    }
    return max((pair for pair in shared if shared[pair] > more_than), key=shared.__getitem__, default=None)


def _numbers_its_rows(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf" and column.is_monotonic_increasing and _are_row_numbers(_distinct_keys(column))


def doubtful_match(on_map: pd.Series, in_table: pd.Series) -> str | None:
    """The rule by which two columns match, with an example, if it would match the map of another region as well.

    Every state has a county `001`, and every map a row `1`.
    """
    given, known = (sorted(set(distinct_text(column).texts) - {""}) for column in (in_table, on_map))
    rule = rule_between(given, known)
    if rule is None:
        return None
    drops_region = rule.given.cut.drops_region or rule.known.cut.drops_region
    if not (drops_region or _are_row_numbers(set(known)) or _are_row_numbers(set(given))):
        return None
    identifier, areas = next(iter(rule.candidates(given, known).items()))
    return f"{rule.words}, so that '{identifier}' is '{areas[0]}'"


def guess_second_ids(features: pd.DataFrame, cells: pd.DataFrame, ids: IdColumns) -> IdColumns:
    """Where names recur on the map: the columns, such as those of provinces, that tell those areas apart in both."""
    assert ids.on_map and ids.in_table
    if as_text(features[ids.on_map]).is_unique:
        return IdColumns(None, None)

    def keys(frame: pd.DataFrame, columns: list[str]) -> set[str]:
        return _distinct_keys(with_id(frame[columns], columns)[id_title(columns)])

    others = (
        guess_ids(features.drop(columns=ids.on_map), cells.drop(columns=ids.in_table)) if cells.shape[1] > 1 else None
    )
    if not (others and others.on_map and others.in_table):
        return IdColumns(None, None)
    alone = keys(features, [ids.on_map]) & keys(cells, [ids.in_table])
    together = keys(features, [others.on_map, ids.on_map]) & keys(cells, [others.in_table, ids.in_table])
    return others if len(together) > len(alone) else IdColumns(None, None)


def covers(on_map: pd.Series, in_table: pd.Series) -> bool:
    """Whether most of a table's values in this column are ids of the map."""
    return shared_areas(in_table, set(distinct_text(on_map).texts) - {""}) > len(_distinct_keys(in_table)) / 2


def _distinct_keys(column: pd.Series) -> set[str]:
    return {fold_id(text) for text in distinct_text(column).texts} - {""}


def _thinned(column: pd.Series, most: int) -> pd.Series:
    return column.iloc[:: len(column) // most + 1]


def _has_fractions(column: pd.Series) -> bool:
    return pd.api.types.is_float_dtype(column) and bool((column.dropna() % 1 != 0).any())


def _are_row_numbers(keys: set[str]) -> bool:
    from_zero = {str(number) for number in range(len(keys))}
    from_one = {str(number + 1) for number in range(len(keys))}
    return keys in (from_zero, from_one)


class GuessedLayout(TypedDict):
    """Keywords for `load`."""

    time: str | None
    strata: list[str]
    count_rows: bool


def guess_layout(cells: pd.DataFrame, id_column: str, people: pd.DataFrame | None = None) -> GuessedLayout:
    """How the rows of a table are arranged, given any table of populations, `people`.

    Periods and strata are the columns that are named like them and tell the rows of an area apart.
    """
    area = ranks(cells[id_column])
    kinds = {str(name): suggested_role(str(name)) for name in cells if name != id_column}

    def tells_rows_apart(name: str) -> bool:
        return bool(combine_codes(area, [ranks(cells[name])]).max() > combine_codes(area, ()).max())

    times = [name for name, kind in kinds.items() if kind == "time" and tells_rows_apart(name)]
    times = [name for name in times if 1 < cells[name].nunique() <= MOST_PERIODS]
    strata = [name for name, kind in kinds.items() if kind == "stratum" and tells_rows_apart(name)]
    strata = [name for name in strata if not name.endswith("_label")]
    strata = without_echoes(strata, cells)

    is_line_list = False
    has_cases = "cases" in kinds.values()
    if not has_cases and people is None:
        strata = []
    elif not has_cases and people is not None:
        unnamed = [name for name, kind in kinds.items() if kind is None and not mentions(name, "code")]
        has_unnamed_counts = any(_could_be_counts(cells[name]) for name in unnamed)
        is_line_list = bool(np.bincount(area).max() > 1) and not has_unnamed_counts
        # Only the strata for which there are populations are of use.
        words_of_people = {word for name in people for word in words_of(str(name))}
        strata = [name for name in strata if words_of_people & set(words_of(name))]

    if is_line_list:
        times = [name for name in times if "year" in words_of(name)]
    return {"time": times[0] if times else None, "strata": strata, "count_rows": is_line_list}


def _could_be_counts(cells: pd.Series) -> bool:
    """Whether a column of text is mostly whole numbers, of which some repeat."""
    texts = distinct_text(cells).texts
    return len(texts) < len(cells) and sum(text.isdigit() for text in texts) > len(texts) / 2


def possible_counts(cells: pd.DataFrame) -> dict[str, int]:
    """The columns of a table that could hold its cases whatever their names, each with the sum of its known counts.

    Blanks and marks such as `<5` say nothing against a column. Words and fractions do.
    """
    totals = {}
    for name, column in cells.items():
        text_of_row, texts = distinct_text(column)
        counts = np.array([_count_in(text) for text in texts])[text_of_row]
        is_other_text = np.array([bool(_WORD_OR_FRACTION.search(text)) for text in texts])[text_of_row] & (counts < 0)
        is_id = mentions(str(name), "code") or _are_row_numbers(set(texts))
        if (counts >= 0).sum() > is_other_text.sum() / _OTHER_TEXTS_PER_COUNT and not is_id:
            totals[str(name)] = int(counts[counts >= 0].sum())
    return totals


def _count_in(text: str) -> int:
    """-1 if it is no whole number."""
    found = _COUNT.fullmatch(text)
    return int(re.sub(r"\D", "", found["digits"])) if found else -1


def guess_labels(cells: pd.DataFrame) -> dict[str, list[str]]:
    """The columns that could choose among a table's rows, such as those of sex or cause, with their levels."""
    labels = {}
    for name, column in cells.items():
        levels_in_sample = _thinned(column, _ROWS_FOR_LEVELS).astype(str).nunique()
        if not 1 < levels_in_sample <= min(_MOST_LEVELS, len(column) / 2):
            continue

        texts = sorted(distinct_text(column).texts)
        with_letters = [text for text in texts if any(character.isalpha() for character in text)]
        are_words = len(with_letters) > len(texts) / 2
        if len(texts) <= _MOST_LEVELS and (are_words or suggested_role(str(name)) in ("time", "stratum")):
            labels[str(name)] = texts
    return labels


def measure_columns(rows: pd.DataFrame) -> dict[str, np.ndarray]:
    """The columns of numbers that are not named like codes, with NaN where blank or suppressed."""
    numeric = {str(name): column for name, column in rows.items() if holds_numbers(column)}
    return {name: split_marks(column).numbers for name, column in numeric.items() if not mentions(name, "code")}


def guess_cases(rows: pd.DataFrame) -> str | None:
    """The first column named like cases, counts before others; or else the only counts named like nothing else."""
    numbers = measure_columns(rows)
    named = [name for name in numbers if suggested_role(name) == "cases"]
    if named:
        return next((name for name in named if _are_counts(numbers[name])), named[0])

    unnamed = [name for name in numbers if suggested_role(name) is None and not mentions(name, "ratio")]
    counts = [name for name in unnamed if _are_counts(numbers[name])]
    return counts[0] if len(counts) == 1 else None


def _are_counts(values: np.ndarray) -> bool:
    known = values[np.isfinite(values)]
    return bool(((known >= 0) & (known % 1 == 0)).all())
