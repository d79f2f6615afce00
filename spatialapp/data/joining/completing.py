"""Adds the rows that a table of cases leaves out, for its areas, periods and strata."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import suggests, words_of
from spatialapp.data.cleaning.levels import levels
from spatialapp.data.cleaning.ordering import combined, firsts, ranks, shared_values
from spatialapp.data.cleaning.preparation import Preparation, Question
from spatialapp.data.cleaning.suppression import holds_numbers, split
from spatialapp.data.joining.absence import MISSING, ZERO, Gaps
from spatialapp.data.joining.adding import Unstacked, unstacked
from spatialapp.data.joining.line_lists import every_cell
from spatialapp.data.joining.matching import Reading, find_column
from spatialapp.data.joining.merging import AREA, BEHIND, with_population
from spatialapp.data.joining.side_tables import side_rows
from spatialapp.data.outcomes.guess import guess_cases
from spatialapp.data.rows.periods import MOST_CELLS
from spatialapp.data.reading.files import MAX_ROWS, check_rows
from spatialapp.data.reading.tables import TextTable
from spatialapp.data.strata.stacking import holds_periods
from spatialapp.data.strata.strata import adds_up
from spatialapp.errors import InputError, count, listing

_CAUSES = {"cause", "causes", "causa", "site", "sites", "icd", "diagnosis"}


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


class Completed(NamedTuple):
    """The table's rows together with those that it leaves out. `counts` are the columns known to be cases."""

    rows: pd.DataFrame
    counts: Sequence[str]
    notes: list[str]
    preparation: Preparation


def among_all_cells(
    table: Unstacked, extract: Extract, reading: Reading, ids: pd.Index, id_column: str, strangers: set[str]
) -> Completed:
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
        populations = unstacked(people, replace(reading, absent=None), "the population table")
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
    if reading.absent is None and (table.parts or table.preparation.labels):
        questions += _doubts_of_parts(table, reading, ids, counts[:1], needs_area_total=False)
    rows, more = _padded(rows, ids, reading.time)
    preparation = replace(preparation, labels=()) + Preparation(tuple(remarks), tuple(questions))
    return Completed(rows, counts, notes + more, preparation)


def with_absent_rows(table: Unstacked, extract: Extract, reading: Reading, ids: pd.Index) -> Completed:
    """The rows of a single table, with those that it leaves out. These are missing unless the user says otherwise."""
    absent, preparation = reading.absent, table.preparation
    columns = [name for name in table.rows if name not in (AREA, BEHIND, *reading.keys, *preparation.labels)]
    if absent is None:
        rows, notes = _padded(table.rows, ids, reading.time)
        gaps = _gaps(rows, replace(reading, strata=()), ids)
        questions = gaps.doubts_of_missing(columns) if gaps.absent.any() else []
        questions += _doubts_of_parts(table, reading, ids, columns, needs_area_total=True)
        return Completed(rows, (), notes, preparation + Preparation(questions=tuple(questions)))

    rows, labels = _padded(table.rows, ids, reading.time)[0], preparation.labels
    if labels and (absent.is_interval or all(holds_periods(table.rows[name]) for name in labels)):
        # Each absent part or year is a row of its own.
        reading = replace(reading, strata=(*reading.strata, *labels))
        rows = _with_area_values(_with_every_stratum(rows, reading), columns, reading.time)
    else:
        _check_labels_named(table.rows, labels, reading, ids)
        rows = _with_every_stratum(rows, reading)
    gaps = _gaps(rows, reading, ids)
    if not gaps.absent.any():
        return Completed(rows, (), [], preparation)
    if absent.bounds is None:
        remark = f"The table has no row for {gaps.amount}, whose values are missing."
        return Completed(rows, (), [], preparation + Preparation((remark,)))
    counts = _count_columns(table.rows[columns], extract.cases)
    rows = rows.assign(**{name: absent.filled(rows[name], gaps.absent) for name in counts})
    questions = gaps.doubts_of_columns(counts, columns, absent, needs_area_total=True)
    notes = []
    if sizes := [name for name in columns if suggests(name) in ("population", "expected", "trials")]:
        notes.append(
            f"Absent rows have no {listing(sizes)} either, so they cannot be divided by that. Give the populations as "
            "a table of their own."
        )
    return Completed(rows, counts, notes, preparation + Preparation((gaps.remark(counts, absent),), tuple(questions)))


def _doubts_of_parts(
    table: Unstacked, reading: Reading, ids: pd.Index, columns: Sequence[str], needs_area_total: bool
) -> list[Question]:
    """Questions on the ages, sexes and causes that some areas lack, where these are added up over one population."""
    table = table.parts or table
    labels = table.preparation.labels
    by_part = replace(reading, strata=(*reading.strata, *labels))
    if not by_part.strata or not all(suggests(name) == "stratum" or _CAUSES & set(words_of(name)) for name in labels):
        return []
    place = combined(table.rows[AREA].to_numpy(), [ranks(table.rows[reading.time])] if reading.time else [])
    part = combined(np.zeros(len(place)), (ranks(table.rows[name]) for name in by_part.strata))
    # A table with most of its rows left out is one of rare events, or of individuals.
    if not len(place) < (place.max() + 1) * (part.max() + 1) <= min(2 * len(place), MAX_ROWS):
        return []
    return _gaps(_with_every_stratum(table.rows, by_part), by_part, ids).doubts_of_parts(columns, needs_area_total)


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


def _with_area_values(rows: pd.DataFrame, columns: Sequence[str], time: str | None) -> pd.DataFrame:
    """Absent rows take the covariates and populations on which the other rows of each area and period agree."""
    place = combined(rows[AREA].to_numpy(), [ranks(rows[time])] if time else [])
    filled = {}
    for name in columns:
        if suggests(name) != "cases" and (same := shared_values(place, rows[name])) is not None:
            filled[name] = rows[name].where(rows[BEHIND] > 0, same.to_numpy()[place])
    return rows.assign(**filled)


def _check_labels_named(rows: pd.DataFrame, labels: Sequence[str], reading: Reading, ids: pd.Index) -> None:
    """An absent row is filled in for each area, period and stratum, and not for each level of any other column."""
    if not labels or reading.absent in (None, ZERO):
        return
    place = combined(rows[AREA].to_numpy(), (ranks(rows[name]) for name in reading.keys))
    level = combined(np.zeros(len(rows)), (ranks(rows[name]) for name in labels))
    lacks_parts = len(rows) < (place.max() + 1) * (level.max() + 1)
    lacks_areas = rows[AREA].nunique() < len(ids)
    if lacks_parts or (lacks_areas and reading.absent != MISSING):
        is_missing = reading.absent == MISSING
        way_out = "add them up (option: add_up)" if is_missing else "give populations of whole areas as the area table"
        raise InputError(
            f"The rows of an area differ in {listing(labels)}, so it is not clear how many are absent. Name that as "
            f"the time or as a stratum, keep one level of it (option: where), or {way_out}.",
            "absent",
        )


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
