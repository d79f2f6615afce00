"""Guesses what the columns of a map and a table are for."""

from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import mentions, suggests, words_of
from spatialapp.data.cleaning.ids import distinct_text, folded
from spatialapp.data.cleaning.ordering import combined, ranks
from spatialapp.data.cleaning.suppression import holds_numbers, split
from spatialapp.data.rows.periods import MOST_PERIODS

if TYPE_CHECKING:
    from spatialapp.data.study import Study

MOST_ROWS = 500_000
MOST_LEVELS = 60


def attribute_columns(features: pd.DataFrame) -> list[str]:
    return [str(name) for name in features if name != getattr(features, "active_geometry_name", None)]


def guess_ids(features: gpd.GeoDataFrame, cells: pd.DataFrame | None = None) -> tuple[str | None, str | None]:
    """The map's column and the table's that share most values. Alone, the map's column that best tells areas apart."""
    on_map = {name: _keys(features[name]) for name in attribute_columns(features) if not _fractional(features[name])}
    if not on_map:
        return None, None
    alone = max(on_map, key=lambda name: (len(on_map[name]), suggests(name) is None))
    if cells is None:
        return alone, None
    in_table = {str(name): _keys(cells[name].iloc[:: len(cells) // MOST_ROWS + 1]) for name in cells}

    def score(pair: tuple[str, str]) -> tuple[float, ...]:
        """Row numbers match any other row numbers, and small counts, so they count for less."""
        ours, theirs = on_map[pair[0]], in_table[pair[1]]
        serial = ours in ({str(k + first) for k in range(len(ours))} for first in (0, 1))
        alike = folded(pair[0]) == folded(pair[1])
        weight = (0.5 if serial else 1) * (0.25 if suggests(pair[1]) else 1)
        return len(ours & theirs) * weight, alike, mentions(pair[1], "code")

    shared = [(a, b) for a in on_map for b in in_table if not on_map[a].isdisjoint(in_table[b])]
    return max(shared, key=score) if shared else (alone, next(iter(in_table)))


def covers(on_map: pd.Series, in_table: pd.Series) -> bool:
    """Whether most of a table's values in this column are ids of the map."""
    theirs = _keys(in_table)
    return len(_keys(on_map) & theirs) > len(theirs) / 2


def _keys(column: pd.Series) -> set[str]:
    return set(map(folded, distinct_text(column)[1])) - {""}


def _fractional(column: pd.Series) -> bool:
    return pd.api.types.is_float_dtype(column) and bool((column.dropna() % 1 != 0).any())


def guess_layout(cells: pd.DataFrame, id_column: str, people: pd.DataFrame | None = None) -> dict[str, Any]:
    """The options `time`, `strata` and `count_rows` of `load`, given the table and any table of populations.

    Periods and strata are the columns that are named like them and tell the rows of an area apart.
    """
    area = ranks(cells[id_column])
    named = {str(name): suggests(str(name)) for name in cells if name != id_column}
    telling = [
        name
        for name, kind in named.items()
        if kind in ("time", "stratum") and combined(area, [ranks(cells[name])]).max() > combined(area, ()).max()
    ]
    strata = [name for name in telling if named[name] == "stratum" and not name.endswith("_label")]
    times = [name for name in telling if named[name] == "time" and 1 < cells[name].nunique() <= MOST_PERIODS]
    counts = "cases" in named.values()
    listed = people is not None and not counts and bool(np.bincount(area).max() > 1)
    if people is not None:
        listed &= not any(
            kind is None and _whole(cells[name]) for name, kind in named.items() if not mentions(name, "code")
        )
        theirs = {word for name in people for word in words_of(str(name))}
        strata = [name for name in strata if counts or theirs & set(words_of(name))]
    time = next((name for name in times if not listed or "year" in words_of(name)), None)
    return {"time": time, "strata": strata if counts or people is not None else [], "count_rows": listed}


def guess_labels(cells: pd.DataFrame) -> dict[str, list[str]]:
    """The columns that could choose among a table's rows, such as those of sex or cause, with their levels."""
    labels = {}
    for name, column in cells.items():
        if not 1 < column.iloc[:: len(column) // 5000 + 1].astype(str).nunique() <= min(MOST_LEVELS, len(column) / 2):
            continue
        texts = sorted(distinct_text(column)[1])
        are_words = sum(any(map(str.isalpha, text)) for text in texts) > len(texts) / 2
        if len(texts) <= MOST_LEVELS and (are_words or suggests(str(name)) in ("time", "stratum")):
            labels[str(name)] = texts
    return labels


def _whole(cells: pd.Series) -> bool:
    """Whether a column could be counts: mostly whole numbers, of which some repeat."""
    texts = distinct_text(cells)[1]
    return len(texts) < len(cells) and sum(text.isdigit() for text in texts) > len(texts) / 2


def _numbers(rows: pd.DataFrame) -> dict[str, np.ndarray]:
    usable = {str(name): column for name, column in rows.items() if holds_numbers(column)}
    return {name: split(column)[0] for name, column in usable.items() if not mentions(name, "code")}


def _are_counts(values: np.ndarray) -> bool:
    known = values[np.isfinite(values)]
    return bool(((known >= 0) & (known % 1 == 0)).all())


def guess_cases(rows: pd.DataFrame) -> str | None:
    """The first column named like cases, or else the only column of counts that is named like nothing else."""
    numbers = _numbers(rows)
    named = [name for name in numbers if suggests(name) == "cases"]
    unnamed = [n for n in numbers if suggests(n) is None and not mentions(n, "ratio") and _are_counts(numbers[n])]
    plain = sorted(named, key=lambda name: not _are_counts(numbers[name]))
    return plain[0] if plain else unnamed[0] if len(unnamed) == 1 else None


def guess_roles(study: "Study") -> dict[str, Any]:
    """The outcome and its denominator, as the fields of `Roles`; nothing if no column stands out."""
    own = [name for name in study.table if name not in study.map_columns] or list(study.table)
    if (outcome := guess_cases(study.table[own]) or guess_cases(study.table)) is None:
        return {}
    numbers = _numbers(study.table)
    y = np.nan_to_num(numbers.pop(outcome))
    for kind, role in (("expected", "expected"), ("population", "exposure"), ("trials", "trials")):
        fitting = [n for n, size in numbers.items() if suggests(n) == kind and not ((size <= 0) & (y > 0)).any()]
        # Of `births_1974` and `births_1979`, the one that goes with `sids_1974`, then person-years, then the plainest.
        ranked = sorted(
            fitting,
            key=lambda n: (_digits(n) != _digits(outcome), "years" not in words_of(n), len(words_of(n)), n not in own),
        )
        if ranked and role == "exposure":
            rate = max(y.sum(), 1) / max(np.nansum(numbers[ranked[0]]), 1)
            return {"outcome": outcome, role: ranked[0], "per": 1e3 if rate > 0.01 else 1e5}
        if ranked:
            return {"outcome": outcome, role: ranked[0]}
    return {"outcome": outcome}


def _digits(name: str) -> str:
    return "".join(filter(str.isdigit, name))
