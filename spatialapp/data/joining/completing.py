"""Adds the rows that a table of cases leaves out, for its areas, periods and strata.

There are two ways in. A population table, or a line list, says where there could have been cases, and absent rows are
zeros by default. A single table does not, and absent rows are missing by default.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import suggested_role, words_of
from spatialapp.data.cleaning.levels import find_levels
from spatialapp.data.cleaning.ordering import combine_codes, first_rows, shared_values
from spatialapp.data.cleaning.preparation import Preparation, Question
from spatialapp.data.cleaning.suppression import answers_on_texts, holds_numbers, split_marks
from spatialapp.data.guessing import guess_cases, measure_columns
from spatialapp.data.joining.absence import MISSING, ZERO, Absent
from spatialapp.data.joining.adding import Unstacked, unstack
from spatialapp.data.joining.frames import (
    AREA_POSITION,
    FILE_ROWS,
    advice_of_whole_areas,
    find_column,
    number_combinations,
    number_places,
)
from spatialapp.data.joining.gaps import Gaps
from spatialapp.data.joining.line_lists import every_place
from spatialapp.data.joining.options import Extract, JoinOptions
from spatialapp.data.joining.populations import with_population
from spatialapp.data.joining.side_tables import match_side_table
from spatialapp.data.reading.files import MAX_ROWS, check_rows
from spatialapp.data.rows.periods import MOST_CELLS
from spatialapp.data.selection import TITLES
from spatialapp.data.strata.stacking import holds_periods
from spatialapp.data.strata.strata import adds_up
from spatialapp.errors import Answer, InputError, count, listing
from spatialapp.faces import Face

_WORDS_FOR_CAUSES = {"cause", "causes", "causa", "site", "sites", "icd", "diagnosis"}

_MOST_COLUMNS_OFFERED = 8


class Completed(NamedTuple):
    """The table's rows together with those that it leaves out. `counts` are the columns known to be cases."""

    rows: pd.DataFrame
    counts: Sequence[str]
    notes: list[str]
    preparation: Preparation


def complete_from_populations(
    table: Unstacked, extract: Extract, options: JoinOptions, ids: pd.Index, unmatched_ids: Collection[str]
) -> Completed:
    """The rows of cases among all those that could have had some, which are zeros unless the user says otherwise."""
    counts = _count_columns(table.rows.drop(columns=[AREA_POSITION, FILE_ROWS, *options.keys]), extract.cases)
    counts = list(dict.fromkeys([*counts, *_other_counts_by_stratum(table.rows, options)]))
    _check_labels_named(table.rows, table.preparation.labels, options, ids)
    merged = _merge_with_people(table, extract, options, ids, counts)
    rows = merged.rows
    notes = merged.notes
    preparation = merged.preparation

    gaps = Gaps(rows, ids, options.time, options.strata)
    if gaps.absent.any():
        absent = options.absent or ZERO
        rows = _fill_counts(gaps, counts, absent)
        # The ledger repeats remarks, and should show what the user chose. A default is only noted.
        if options.absent:
            preparation += Preparation(remarks=(gaps.remark(counts, absent),))
        else:
            notes.append(gaps.remark(counts, absent))

        silent = gaps.silent_areas
        if len(silent):
            notes.append(f"No row of cases at all for {count(len(silent), 'area')}: {listing(silent)}.")

        if options.absent is None and extract.chose_areas and len(silent):
            questions = [gaps.question(counts, "the choice of rows leaves out whole areas")]
        elif options.absent is None:
            questions = gaps.doubts_of_zeros(counts, unmatched_ids, is_line_list=extract.count_rows)
        elif absent.bounds:
            questions = gaps.doubts_of_other_columns(counts, list(table.rows), absent, needs_area_total=False)
        else:
            questions = []
        preparation += Preparation(questions=tuple(questions))

    if options.absent is None and (table.before_adding or table.preparation.labels):
        questions = _doubts_of_parts(table, options, ids, counts[:1], needs_area_total=False)
        preparation += Preparation(questions=tuple(questions))

    rows, notes_on_places = _with_every_place(rows, ids, options.time)
    return Completed(rows, counts, notes + notes_on_places, preparation)


def _merge_with_people(
    table: Unstacked, extract: Extract, options: JoinOptions, ids: pd.Index, counts: Sequence[str]
) -> Completed:
    """One row for each area, period and stratum in which people live, with the counts still blank where absent."""
    preparation = table.preparation
    labels_of_table = {TITLES["table"]: preparation.labels}
    notes = []
    if extract.population_table is None:
        people = every_place(table.rows, len(ids), options.time)
    else:
        side = match_side_table(
            extract.population_table, extract.id, ids, table.rows, options, field="population_table"
        )
        populations = unstack(side.rows, replace(options, absent=None), TITLES["population_table"])
        people = populations.rows
        notes += side.notes
        labels_of_table[TITLES["population_table"]] = populations.preparation.labels
        preparation += (side.preparation + populations.preparation).without(list(table.rows))

    rows, notes_on_merge = with_population(
        table.rows, people, options, ids, counts=counts, area_totals=preparation.area_totals
    )

    # The merge added up the rows that only those labels told apart.
    remarks = tuple(
        f"The rows of {title} were added up over {listing(labels)}."
        for title, labels in labels_of_table.items()
        if labels
    )
    preparation = replace(preparation, labels=()) + Preparation(remarks=remarks)
    return Completed(rows, counts, notes + notes_on_merge, preparation)


def complete_single_table(table: Unstacked, extract: Extract, options: JoinOptions, ids: pd.Index) -> Completed:
    """The rows of a single table, with those that it leaves out. These are missing unless the user says otherwise."""
    absent = options.absent
    preparation = table.preparation
    labels = preparation.labels
    columns = [name for name in table.rows if name not in (AREA_POSITION, FILE_ROWS, *options.keys, *labels)]
    rows, notes = _with_every_place(table.rows, ids, options.time)

    if absent is None:
        gaps = Gaps(rows, ids, options.time, strata=())
        questions = gaps.doubts_of_missing(columns) if gaps.absent.any() else []
        questions += _doubts_of_parts(table, options, ids, columns, needs_area_total=True)
        return Completed(rows, (), notes, preparation + Preparation(questions=tuple(questions)))

    if labels and (absent.is_interval or all(holds_periods(table.rows[name]) for name in labels)):
        # Each absent part or year is a row of its own.
        options = replace(options, strata=(*options.strata, *labels))
        rows = _with_values_of_places(_with_every_stratum(rows, options), columns, options.time)
    else:
        _check_labels_named(table.rows, labels, options, ids)
        rows = _with_every_stratum(rows, options)

    gaps = Gaps(rows, ids, options.time, options.strata)
    if not gaps.absent.any():
        return Completed(rows, (), [], preparation)
    if absent == MISSING:
        remark = f"The table has no row for {gaps.amount}, whose values are missing."
        return Completed(rows, (), [], preparation + Preparation(remarks=(remark,)))

    counts = _count_columns(table.rows[columns], extract.cases)
    questions = gaps.doubts_of_other_columns(counts, columns, absent, needs_area_total=True)
    preparation += Preparation(remarks=(gaps.remark(counts, absent),), questions=tuple(questions))
    return Completed(_fill_counts(gaps, counts, absent), counts, _notes_on_absent_sizes(columns), preparation)


def _fill_counts(gaps: Gaps, counts: Sequence[str], absent: Absent) -> pd.DataFrame:
    return gaps.rows.assign(**{name: absent.fill(gaps.rows[name], gaps.absent) for name in counts})


def _notes_on_absent_sizes(columns: Sequence[str]) -> list[str]:
    sizes = [name for name in columns if suggested_role(name) in ("population", "expected", "trials")]
    if not sizes:
        return []
    return [
        f"Absent rows have no {listing(sizes)} either, so they cannot be divided by that. Give the populations as "
        "a table of their own."
    ]


def _doubts_of_parts(
    table: Unstacked, options: JoinOptions, ids: pd.Index, columns: Sequence[str], *, needs_area_total: bool
) -> list[Question]:
    """Questions on the ages, sexes and causes that some areas lack, where these are added up over one population."""
    table = table.before_adding or table
    labels = table.preparation.labels
    by_part = replace(options, strata=(*options.strata, *labels))
    are_parts = all(suggested_role(name) == "stratum" or _WORDS_FOR_CAUSES & set(words_of(name)) for name in labels)
    if not by_part.strata or not are_parts:
        return []

    places = number_places(table.rows, options.time).max() + 1
    parts = number_combinations(table.rows, by_part.strata).max() + 1
    # A table with most of its rows left out is one of rare events, or of individuals.
    if not len(table.rows) < places * parts <= min(2 * len(table.rows), MAX_ROWS):
        return []

    gaps = Gaps(_with_every_stratum(table.rows, by_part), ids, by_part.time, by_part.strata)
    return gaps.doubts_of_parts(columns, needs_area_total=needs_area_total)


def _check_labels_named(rows: pd.DataFrame, labels: Sequence[str], options: JoinOptions, ids: pd.Index) -> None:
    """An absent row is filled in for each area, period and stratum, and not for each level of any other column."""
    if not labels or options.absent in (None, ZERO):
        return

    cells = number_combinations(rows, [AREA_POSITION, *options.keys]).max() + 1
    parts = number_combinations(rows, labels).max() + 1
    lacks_parts = len(rows) < cells * parts
    lacks_areas = rows[AREA_POSITION].nunique() < len(ids)
    is_missing = options.absent == MISSING
    if lacks_parts or (lacks_areas and not is_missing):
        raise _unnamed_labels(labels, is_missing=is_missing)


def _unnamed_labels(labels: Sequence[str], *, is_missing: bool) -> InputError:
    def words(face: Face) -> str:
        way_out = f"add them up {face.option('add_up')}" if is_missing else advice_of_whole_areas(face)
        return (
            f"The rows of an area differ in {listing(labels)}, so it is not clear how many are absent. Name that as "
            f"the time or as a stratum, keep one level of it {face.option('where')}, or {way_out}."
        )

    answers = [Answer(f"“{label}” is a stratum", "strata", label) for label in labels]
    if is_missing:
        answers += [Answer(f"Add up over {label}", "add_up", label) for label in labels]
    return InputError.worded(words, "absent", answers)


def _with_every_place(rows: pd.DataFrame, ids: pd.Index, time: str | None) -> tuple[pd.DataFrame, list[str]]:
    """The rows with a blank one for each area, or each area and period, that has none; and notes."""
    period = np.zeros(len(rows), int)
    periods = None
    if time:
        codes, distinct = pd.factorize(rows[time], sort=rows[time].dtype.kind != "O")
        # A column with no periods, or with too many, is refused when the study is made.
        if 0 < len(distinct) * len(ids) <= MOST_CELLS:
            period = codes
            periods = distinct

    has_row = np.zeros((len(ids), 1 if periods is None else len(periods)), bool)
    is_dated = period >= 0
    has_row[rows[AREA_POSITION].to_numpy()[is_dated], period[is_dated]] = True
    if has_row.all():
        return rows, []

    notes = []
    is_silent = has_row.sum(axis=1) == 0
    if is_silent.any():
        areas = f"{count(int(is_silent.sum()), 'area')}: {listing(ids[is_silent])}"
        notes.append(f"No table row for {areas}. Their values count as missing.")

    area_of_blank, period_of_blank = np.nonzero(~has_row)
    blanks = pd.DataFrame({AREA_POSITION: area_of_blank, FILE_ROWS: 0})
    if periods is not None:
        blanks[time] = periods[period_of_blank]
        in_other_areas = np.flatnonzero(~is_silent[area_of_blank])
        if len(in_other_areas):
            first = in_other_areas[0]
            amount = count(len(in_other_areas), "area-period")
            example = f"{ids[area_of_blank[first]]} in {periods[period_of_blank[first]]}"
            notes.append(f"No table row for {amount}, such as {example}. They count as missing.")
    return pd.concat([rows, blanks]).sort_values(AREA_POSITION, kind="stable"), notes


def _with_every_stratum(rows: pd.DataFrame, options: JoinOptions) -> pd.DataFrame:
    """The rows with a blank one for each stratum that other areas or periods have."""
    if not options.strata:
        return rows

    present = rows[rows[FILE_ROWS] > 0]
    places = rows[[AREA_POSITION, options.time] if options.time else [AREA_POSITION]].drop_duplicates()
    strata = present[list(options.strata)]
    stratum = combine_codes(np.zeros(len(strata)), (find_levels(strata[name]).codes for name in strata))
    check_rows(len(places) * (stratum.max() + 1), "The table with its absent rows", "absent")

    blanks = places.merge(strata.iloc[first_rows(stratum)], how="cross").assign(**{FILE_ROWS: 0})
    both = pd.concat([present, blanks], ignore_index=True)
    cell = combine_codes(both[AREA_POSITION].to_numpy(), (find_levels(both[name]).codes for name in options.keys))
    is_needed = (both[FILE_ROWS] > 0) | ~np.isin(cell, cell[: len(present)])
    return both[is_needed].sort_values(AREA_POSITION, kind="stable")


def _with_values_of_places(rows: pd.DataFrame, columns: Sequence[str], time: str | None) -> pd.DataFrame:
    """Absent rows take the covariates and populations on which the other rows of each area and period agree."""
    place = number_places(rows, time)
    filled = {}
    for name in columns:
        same = None if suggested_role(name) == "cases" else shared_values(place, rows[name])
        if same is not None:
            filled[name] = rows[name].where(rows[FILE_ROWS] > 0, same.to_numpy()[place])
    return rows.assign(**filled)


def _count_columns(values: pd.DataFrame, named: str | None) -> list[str]:
    """The columns that are filled in where the table has no row: the cases, `named` or guessed, and their like."""
    cases = find_column(named, list(values), "the table", "cases") if named else guess_cases(values)
    cases = cases or next((name for name in values if suggested_role(name) == "cases"), None)
    if cases is None:
        raise _no_column_of_cases(values)
    if not holds_numbers(values[cases]):
        is_text = pd.to_numeric(values[cases], errors="coerce").isna()
        texts = values[cases][is_text].dropna().unique()
        raise InputError.worded(
            lambda face: (
                f"'{cases}' must hold counts, but has {listing(texts, 3)}. Correct these cells, or say what "
                f"they stand for {face.option('suppressed')}."
            ),
            "cases",
            answers_on_texts(texts),
        )

    alike = [name for name in values if suggested_role(name) == "cases" and holds_numbers(values[name])]
    plainly_cases = [name for name in alike if {"cases", "deaths"} & set(words_of(name))]
    return list(dict.fromkeys([cases, *plainly_cases]))


def _no_column_of_cases(values: pd.DataFrame) -> InputError:
    """Offers the columns of whole numbers from 0."""
    whole = [name for name, numbers in measure_columns(values).items() if not np.any((numbers < 0) | (numbers % 1 > 0))]
    answers = [Answer(f"“{name}” holds the cases", "cases", name) for name in whole[:_MOST_COLUMNS_OFFERED]]
    return InputError.worded(
        lambda face: (
            f"No column of the table looks like counts of cases. Name it {face.option('cases')}, or say that "
            f"each row is one case{face.either(typed=' (option: count_rows)', on_screen='')}."
        ),
        "cases",
        [*answers, Answer("Each row is one case", "count_rows", value=True)],
    )


def _other_counts_by_stratum(rows: pd.DataFrame, options: JoinOptions) -> list[str]:
    """Further outcomes beside the cases, such as `admissions`. They too are filled in where the table has no row."""
    place = number_places(rows, options.time)
    has_one_row_each = place.max() + 1 == len(place)
    if not options.strata or has_one_row_each:
        return []

    columns = rows.columns.drop([AREA_POSITION, FILE_ROWS, *options.keys])
    candidates = [name for name in columns if suggested_role(name) in (None, "cases")]
    never_blank = [name for name in candidates if holds_numbers(rows[name]) and rows[name].notna().all()]
    return [name for name in never_blank if adds_up(name, pd.Series(split_marks(rows[name]).numbers), place)]
