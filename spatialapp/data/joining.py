"""From the tables of a registry extract to the rows of a study."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialapp.data.column_names import suggests, words_of
from spatialapp.data.guess import guess_cases
from spatialapp.data.ids import without_lists
from spatialapp.data.intake import Intake
from spatialapp.data.line_lists import counted, every_cell
from spatialapp.data.matching import Reading, check_matched, column_totals, find_column, matched
from spatialapp.data.merging import AREA, BEHIND, with_population
from spatialapp.data.numbers import with_marks
from spatialapp.data.ordering import combined, ranks
from spatialapp.data.periods import MOST_CELLS
from spatialapp.data.points import OUTSIDE
from spatialapp.data.side_tables import side_rows, with_area_values
from spatialapp.data.strata import adds_up
from spatialapp.data.suppression import holds_numbers, split
from spatialapp.data.tables import TextTable
from spatialapp.errors import InputError, count, listing


@dataclass(frozen=True, eq=False)
class Extract:
    """The tables, and what is known of the main one. With `count_rows`, each of its rows is one case."""

    table: TextTable
    id: str
    population_table: TextTable | None = None
    cases: str | None = None
    count_rows: bool = False
    drop_unmatched: bool = False


class Joined(NamedTuple):
    """`rows` is indexed by area id, and still holds the marks of suppressed counts.

    `own` names the columns that may differ between strata, and `counts` those known to be cases. `reading` has the
    table's own names for its keys.
    """

    rows: pd.DataFrame
    own: tuple[str, ...]
    counts: Sequence[str]
    intake: Intake | None
    reading: Reading
    notes: list[str]


def join(extract: Extract, reading: Reading, ids: pd.Index) -> Joined:
    columns = list(extract.table.cells)
    id_column = find_column(extract.id, columns, "the table", "id")
    columns.remove(id_column)
    reading = replace(
        reading,
        time=reading.time and find_column(reading.time, columns, "the table", "time"),
        strata=tuple(dict.fromkeys(find_column(name, columns, "the table", "strata") for name in reading.strata)),
    )
    if reading.time in reading.strata:
        raise InputError(f"'{reading.time}' cannot be both the time and a stratum. Choose one.", "strata")
    found = matched(extract.table, id_column, ids, reading)
    notes = found.notes + check_matched(found, ids, reading.keys, extract.drop_unmatched)
    kept = found.kept
    read = pd.DataFrame({extract.cases or "cases": np.ones(len(kept))}) if extract.count_rows else found.rows
    rows = found.rows.assign(**{AREA: found.area, BEHIND: 1})
    rows, repeats = _in_fixed_order(rows if kept.all() else rows[kept], reading)
    if repeats and not (extract.count_rows and set(columns) <= set(reading.keys)):
        notes.append(f"Found {count(repeats, 'exact repeat')} of a row. All are kept: check that this is meant.")
    if extract.count_rows:
        rows, more = counted(rows, reading, read.columns[0])
        notes += more
    counts: Sequence[str] = ()
    if extract.count_rows or extract.population_table:
        counts = _count_columns(rows.drop(columns=[AREA, BEHIND, *reading.keys]), extract.cases)
        counts = list(dict.fromkeys([*counts, *_counts_by_stratum(rows, reading)]))
        # A misspelt id may be that of an area without rows; a blank one, or a point off the map, points to no area.
        all_read = set(found.ids[found.area < 0]) <= {"", OUTSIDE}
        rows, more = _with_zeros(rows, counts, extract, reading, ids, id_column, all_read)
        notes += more
    rows, more = _padded(rows, ids, reading.time)
    notes += more
    rows, own = rows.reset_index(drop=True), tuple(name for name in rows if name not in (AREA, BEHIND))
    intake = Intake(
        len(kept), int((~kept).sum()), column_totals(read), column_totals(read, ~kept), rows[BEHIND].to_numpy(np.int32)
    )
    index = pd.Index(ids.to_numpy(object)[rows[AREA]], name="id", dtype=object)
    return Joined(rows.drop(columns=[AREA, BEHIND]).set_axis(index), own, counts, intake, reading, notes)


def map_rows(
    joined: Joined | None, attributes: pd.DataFrame, reading: Reading, id_column: str, area_table: TextTable | None
) -> tuple[Joined, tuple[str, ...]]:
    """The rows with the columns of the area table and of the map, and the names of the map's."""
    ids, attributes = attributes.index, without_lists(attributes)
    if joined is None:
        time = reading.time and find_column(reading.time, list(attributes), "the map", "time")
        joined = Joined(pd.DataFrame(index=ids), (), (), None, replace(reading, time=time), [])
        attributes = with_marks(attributes, reading.rules)
    rows, notes, area = joined.rows, joined.notes, ids.get_indexer(joined.rows.index)
    if area_table:
        main = rows.reset_index(drop=True).assign(**{AREA: area})
        values, more = side_rows(area_table, id_column, ids, main, joined.reading, "area_table")
        main, others = with_area_values(main, values, joined.reading.time)
        rows, notes = main.drop(columns=AREA).set_axis(rows.index), notes + more + others
    extra = attributes.drop(columns=attributes.columns.intersection(rows.columns)).iloc[area]
    rows = pd.concat([rows.reset_index(drop=True), extra.reset_index(drop=True)], axis=1).set_axis(rows.index)
    return joined._replace(rows=rows, notes=notes), tuple(extra)


def _in_fixed_order(rows: pd.DataFrame, reading: Reading) -> tuple[pd.DataFrame, int]:
    """Rows by area and then by content, so that their order in the file changes no result; and the exact repeats."""
    place = rows[AREA].to_numpy()
    if np.bincount(place).max() > 1:
        names = [*reading.keys, *sorted(set(rows) - {AREA, BEHIND, *reading.keys})]
        place = combined(place, (ranks(rows[name]) for name in names), until_distinct=True)
    order = np.argsort(place)
    return rows.iloc[order], int((np.diff(place[order]) == 0).sum())


def _padded(rows: pd.DataFrame, ids: pd.Index, time: str | None) -> tuple[pd.DataFrame, list[str]]:
    """The rows with a blank one for each area, or each area and period, that has none."""
    period, labels = pd.factorize(rows[time], sort=rows[time].dtype.kind != "O") if time else (None, [None])
    if period is None or not 0 < len(labels) * len(ids) <= MOST_CELLS:
        period, labels, time = np.zeros(len(rows), int), [None], None
    present = np.zeros((len(ids), len(labels)), bool)
    present[rows[AREA].to_numpy()[period >= 0], period[period >= 0]] = True
    if present.all():
        return rows, []
    notes, (area, when), absent = [], np.nonzero(~present), present.sum(axis=1) == 0
    if absent.any():
        areas = f"{count(int(absent.sum()), 'area')}: {listing(ids[absent])}"
        notes.append(f"No table row for {areas}. Their values count as missing.")
    if len(partly := np.flatnonzero(~absent[area])):
        example = f"{ids[area[partly[0]]]} in {labels[when[partly[0]]]}"
        notes.append(f"No table row for {count(len(partly), 'area-period')}, such as {example}. They count as missing.")
    blanks = pd.DataFrame({AREA: area, BEHIND: 0} | ({time: labels[when]} if time else {}))
    return pd.concat([rows, blanks]).sort_values(AREA, kind="stable"), notes


def _count_columns(values: pd.DataFrame, named: str | None) -> list[str]:
    """The columns that are 0, not missing, where the table has no row."""
    numbers = [name for name, column in values.items() if holds_numbers(column)]
    cases = find_column(named, list(values), "the table", "cases") if named else guess_cases(values)
    if cases not in numbers and (cases := cases or next((name for name in values if suggests(name) == "cases"), None)):
        odd = values[cases][pd.to_numeric(values[cases], errors="coerce").isna()].dropna().unique()
        raise InputError(
            f"'{cases}' must hold counts, but has {listing(odd, 3)}. Correct these cells, or say what they stand for "
            "(option: suppressed).",
            "cases",
        )
    if cases is None:
        raise InputError(
            "No column of the table looks like counts of cases. Name it (option: cases), or say that each row is one "
            "case (option: count_rows).",
            "cases",
        )
    alike = [name for name in numbers if suggests(name) == "cases"]
    return list(dict.fromkeys([cases, *(name for name in alike if {"cases", "deaths"} & set(words_of(name)))]))


def _counts_by_stratum(rows: pd.DataFrame, reading: Reading) -> list[str]:
    """Further outcomes beside the cases, such as `admissions`. They too are 0 where the table has no row."""
    place = combined(rows[AREA].to_numpy(), [ranks(rows[reading.time])] if reading.time else [])
    if not reading.strata or place.max() + 1 == len(place):
        return []
    names = [name for name in rows.columns.drop([AREA, BEHIND, *reading.keys]) if suggests(name) in (None, "cases")]
    filled = [name for name in names if holds_numbers(rows[name]) and rows[name].notna().all()]
    return [name for name in filled if adds_up(name, pd.Series(split(rows[name])[0]), place)]


def _with_zeros(
    rows: pd.DataFrame,
    counts: Sequence[str],
    extract: Extract,
    reading: Reading,
    ids: pd.Index,
    id_column: str,
    all_read: bool,
) -> tuple[pd.DataFrame, list[str]]:
    """The rows of cases among all those that could have had some."""
    notes: list[str]
    if extract.population_table is None:
        people, notes = every_cell(rows, len(ids), reading.time), []
    else:
        people, notes = side_rows(extract.population_table, id_column, ids, rows, reading, "population_table")
    rows, more = with_population(rows, people, counts, reading, ids, all_read)
    return rows, notes + more
