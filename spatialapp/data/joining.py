"""From the tables of a registry extract to the rows of a study."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialapp.data.absence import ZERO, Absent, Gaps
from spatialapp.data.adding import Unstacked, unstacked
from spatialapp.data.column_names import suggests, words_of
from spatialapp.data.files import check_rows
from spatialapp.data.guess import guess_cases
from spatialapp.data.ids import without_lists
from spatialapp.data.intake import HiddenCases, Intake
from spatialapp.data.levels import levels
from spatialapp.data.line_lists import counted, every_cell
from spatialapp.data.matching import Reading, check_matched, column_totals, find_column, matched
from spatialapp.data.merging import AREA, BEHIND, with_population
from spatialapp.data.missing_codes import without_codes
from spatialapp.data.numbers import with_marks
from spatialapp.data.ordering import combined, firsts, ranks
from spatialapp.data.periods import MOST_CELLS
from spatialapp.data.points import OUTSIDE
from spatialapp.data.preparation import Preparation
from spatialapp.data.side_tables import side_rows, with_area_values
from spatialapp.data.strata import adds_up
from spatialapp.data.suppression import has_marks, holds_numbers, split
from spatialapp.data.tables import TextTable
from spatialapp.errors import InputError, count, listing


@dataclass(frozen=True, eq=False)
class Extract:
    """The tables, and what is known of the main one. With `count_rows`, each of its rows is one case.

    With `chose_areas`, only the rows of some areas were kept, so the others cannot be taken to have no cases.
    """

    table: TextTable
    id: str
    population_table: TextTable | None = None
    cases: str | None = None
    count_rows: bool = False
    drop_unmatched: bool = False
    chose_areas: bool = False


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
    preparation: Preparation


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
    rows, repeats = _in_fixed_order(found.kept_rows().assign(**{AREA: found.area[kept], BEHIND: 1}), reading)
    if repeats and not (extract.count_rows and set(columns) <= set(reading.keys)):
        notes.append(f"Found {count(repeats, 'exact repeat')} of a row. All are kept: check that this is meant.")
    if extract.count_rows:
        rows, more = counted(rows, reading, read.columns[0])
        notes += more
        table = Unstacked(rows, Preparation())
    else:
        table = unstacked(rows, reading, "the table", extract.cases)
        table = replace(table, preparation=found.preparation + table.preparation)

    if extract.count_rows or extract.population_table:
        strangers = set(found.ids[found.area < 0]) - {OUTSIDE}
        whole = _among_all_cells(table, extract, reading, ids, id_column, strangers)
    else:
        whole = _with_absent_rows(table, extract, reading, ids)
    rows = whole.rows.reset_index(drop=True)
    own = tuple(name for name in rows if name not in (AREA, BEHIND, *whole.preparation.area_totals))
    intake = Intake(
        rows=len(kept),
        unmatched_rows=int((~kept).sum()),
        totals=column_totals(read),
        unmatched_totals=column_totals(read, ~kept),
        behind=rows[BEHIND].to_numpy(np.int32),
        unmatched_hidden={
            name: HiddenCases.of(read[name][~kept], reading.rules) for name in read if has_marks(read[name][~kept])
        },
        incomplete=table.incomplete,
    )
    rows = rows.drop(columns=[AREA, BEHIND]).set_axis(pd.Index(ids.to_numpy(object)[rows[AREA]], object, name="id"))
    return Joined(rows, own, whole.counts, intake, reading, notes + whole.notes, whole.preparation)


def map_rows(
    joined: Joined | None, attributes: pd.DataFrame, reading: Reading, id_column: str, area_table: TextTable | None
) -> tuple[Joined, tuple[str, ...]]:
    """The rows with the columns of the area table and of the map, and the names of the map's."""
    ids, attributes = attributes.index, without_lists(attributes)
    if joined is None:
        time = reading.time and find_column(reading.time, list(attributes), "the map", "time")
        joined = Joined(pd.DataFrame(index=ids), (), (), None, replace(reading, time=time), [], Preparation())
        attributes = with_marks(attributes, reading.rules)
    rows, notes, area = joined.rows, joined.notes, ids.get_indexer(joined.rows.index)
    preparation = joined.preparation
    if area_table:
        main = rows.reset_index(drop=True).assign(**{AREA: area})
        values, more, codes = side_rows(area_table, id_column, ids, main, joined.reading, "area_table")
        preparation += (codes + Preparation(area_totals=tuple(values))).without(list(main))
        main, others = with_area_values(main, values, joined.reading.time)
        rows, notes = main.drop(columns=AREA).set_axis(rows.index), notes + more + others
    extra = attributes.drop(columns=attributes.columns.intersection(rows.columns))
    every = np.ones(len(ids), bool)
    extra, codes = without_codes(extra, ids.to_numpy(), reading.codes, reading.rules, joined.reading.keys, every)
    extra = extra.iloc[area]
    rows = pd.concat([rows.reset_index(drop=True), extra.reset_index(drop=True)], axis=1).set_axis(rows.index)
    return joined._replace(rows=rows, notes=notes, preparation=preparation + codes), tuple(extra)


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


class _Whole(NamedTuple):
    """The table's rows together with those that it leaves out. `counts` are the columns known to be cases."""

    rows: pd.DataFrame
    counts: Sequence[str]
    notes: list[str]
    preparation: Preparation


def _among_all_cells(
    table: Unstacked, extract: Extract, reading: Reading, ids: pd.Index, id_column: str, strangers: set[str]
) -> _Whole:
    """The rows of cases among all those that could have had some, which are zeros unless the user says otherwise."""
    rows, preparation = table.rows, table.preparation
    counts = _count_columns(rows.drop(columns=[AREA, BEHIND, *reading.keys]), extract.cases)
    counts = list(dict.fromkeys([*counts, *_counts_by_stratum(rows, reading)]))
    _check_labels_named(rows, preparation.labels, reading, ids)
    added_over = {"the table": preparation.labels}
    notes: list[str] = []
    if extract.population_table is None:
        people = every_cell(rows, len(ids), reading.time)
    else:
        people, notes, codes = side_rows(extract.population_table, id_column, ids, rows, reading, "population_table")
        populations = unstacked(people, reading, "the population table")
        people = populations.rows
        added_over["the population table"] = populations.preparation.labels
        preparation += (codes + populations.preparation).without(list(rows))
    rows, more = with_population(rows, people, counts, reading, ids, preparation.area_totals)
    notes += more
    remarks = [f"The rows of {what} were added up over {listing(over)}." for what, over in added_over.items() if over]

    absent, gaps, questions = reading.absent or ZERO, _gaps(rows, reading, ids), []
    if gaps.absent.any():
        rows = rows.assign(**{name: absent.filled(rows[name], gaps.absent) for name in counts})
        (remarks if reading.absent else notes).append(gaps.remark(counts, absent))
        if len(gaps.silent):
            notes.append(f"No row of cases at all for {count(len(gaps.silent), 'area')}: {listing(gaps.silent)}.")
        if reading.absent is None and extract.chose_areas and len(gaps.silent):
            questions = [gaps.question(counts, "the choice of rows leaves out whole areas")]
        elif reading.absent is None:
            questions = gaps.doubts_of_zeros(counts, strangers, is_list=extract.count_rows)
        elif absent.bounds:
            questions = gaps.doubts_of_columns(counts, list(table.rows), absent, needs_area_total=False)
    rows, more = _padded(rows, ids, reading.time)
    preparation = replace(preparation, labels=()) + Preparation(tuple(remarks), tuple(questions))
    return _Whole(rows, counts, notes + more, preparation)


def _with_absent_rows(table: Unstacked, extract: Extract, reading: Reading, ids: pd.Index) -> _Whole:
    """The rows of a single table, with those that it leaves out. These are missing unless the user says otherwise."""
    absent, preparation = reading.absent, table.preparation
    columns = [name for name in table.rows if name not in (AREA, BEHIND, *reading.keys, *preparation.labels)]
    if absent is None:
        rows, notes = _padded(table.rows, ids, reading.time)
        gaps = _gaps(rows, replace(reading, strata=()), ids)
        questions = gaps.doubts_of_missing(columns) if gaps.absent.any() else []
        return _Whole(rows, (), notes, preparation + Preparation(questions=tuple(questions)))

    _check_labels_named(table.rows, preparation.labels, reading, ids)
    rows = _with_every_stratum(_padded(table.rows, ids, reading.time)[0], reading)
    gaps = _gaps(rows, reading, ids)
    if not gaps.absent.any():
        return _Whole(rows, (), [], preparation)
    if absent.bounds is None:
        remark = f"The table has no row for {gaps.amount}, whose values are missing."
        return _Whole(rows, (), [], preparation + Preparation((remark,)))
    counts = _count_columns(table.rows[columns], extract.cases)
    rows = rows.assign(**{name: absent.filled(rows[name], gaps.absent) for name in counts})
    questions = gaps.doubts_of_columns(counts, columns, absent, needs_area_total=True)
    notes = []
    if sizes := [name for name in columns if suggests(name) in ("population", "expected", "trials")]:
        notes.append(
            f"Absent rows have no {listing(sizes)} either, so they cannot be divided by that. Give the populations as "
            "a table of their own."
        )
    return _Whole(rows, counts, notes, preparation + Preparation((gaps.remark(counts, absent),), tuple(questions)))


def _gaps(rows: pd.DataFrame, reading: Reading, ids: pd.Index) -> Gaps:
    return Gaps(rows, rows[AREA].to_numpy(), rows[BEHIND].to_numpy() == 0, ids, reading.time, reading.strata)


def _with_every_stratum(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The rows with a blank one for each stratum that other areas or periods have."""
    if not reading.strata:
        return rows
    present = rows[rows[BEHIND] > 0]
    places = rows[[AREA, *filter(None, [reading.time])]].drop_duplicates()
    strata = present[list(reading.strata)]
    stratum = combined(np.zeros(len(strata)), (levels(strata[name])[0] for name in strata))
    check_rows(len(places) * (stratum.max() + 1), "The table with its absent rows", "absent")
    every = places.merge(strata.iloc[firsts(stratum)], how="cross").assign(**{BEHIND: 0})
    both = pd.concat([present, every], ignore_index=True)
    cell = combined(both[AREA].to_numpy(), (levels(both[name])[0] for name in reading.keys))
    kept = (both[BEHIND] > 0) | ~np.isin(cell, cell[: len(present)])
    return both[kept].sort_values(AREA, kind="stable")


def _check_labels_named(rows: pd.DataFrame, labels: Sequence[str], reading: Reading, ids: pd.Index) -> None:
    """An absent row is filled in for each area, period and stratum, and not for each level of any other column."""
    if not labels or reading.absent in (None, ZERO):
        return
    place = combined(rows[AREA].to_numpy(), (ranks(rows[name]) for name in reading.keys))
    level = combined(np.zeros(len(rows)), (ranks(rows[name]) for name in labels))
    lacks_parts = len(rows) < (place.max() + 1) * (level.max() + 1)
    lacks_areas = rows[AREA].nunique() < len(ids)
    if lacks_parts or (lacks_areas and reading.absent != Absent(None)):
        raise InputError(
            f"The rows of an area differ in {listing(labels)}, so it is not clear how many are absent. Name that as "
            "the time or as a stratum, or keep one level of it (option: where).",
            "absent",
        )
