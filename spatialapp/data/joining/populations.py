"""Brings cases together with their populations.

A *cell* here is a combination of area, period and stratum. The result has one row for each cell of either table.
"""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import suggested_role
from spatialapp.data.cleaning.ids import as_text
from spatialapp.data.cleaning.levels import UnmatchedLevels, ages_to_bands, find_levels, guess_repairs
from spatialapp.data.cleaning.ordering import combine_codes, first_rows, group_sums, ranks, shared_values
from spatialapp.data.cleaning.suppression import holds_numbers, split_marks
from spatialapp.data.joining.frames import AREA_POSITION, FILE_ROWS, advice_of_whole_areas, number_levels_of_both
from spatialapp.data.joining.options import JoinOptions
from spatialapp.data.selection import TITLES
from spatialapp.data.strata.strata import adds_up, droppable_levels, unmatched_levels
from spatialapp.errors import InputError, count, listing

_MOST_CELLS_LISTED = 1000


def with_population(
    cases: pd.DataFrame,
    people: pd.DataFrame,
    options: JoinOptions,
    ids: pd.Index,
    *,
    counts: Sequence[str],
    area_totals: Collection[str],
) -> tuple[pd.DataFrame, list[str]]:
    """The merged rows, and notes. Where the cases have no row, `FILE_ROWS` is 0.

    Rows that share a cell are added up: in `counts`, and in the populations other than `area_totals`.
    """
    keys = options.keys
    cases, people, notes = _with_same_keys(cases, people, options)
    codes = {key: number_levels_of_both(cases[key], people[key]) for key in keys}

    if options.time:
        period = codes[options.time]
        has_cases = np.isin(period, period[: len(cases)])
        if not has_cases.all():
            is_used = has_cases[len(cases) :]
            unused_periods = listing(find_levels(people[options.time][~is_used]).spellings)
            notes.append(f"The cases have no rows for {unused_periods}, so those populations are left out.")
            people = people[is_used]
            codes = {key: level[has_cases] for key, level in codes.items()}

    cell = combine_codes(np.r_[cases[AREA_POSITION], people[AREA_POSITION]], codes.values())
    cell_of_cases, cell_of_people = np.split(cell, [len(cases)])

    measures = [name for name in people if name not in (AREA_POSITION, *keys)]
    may_have_cases = np.any([_may_be_positive(cases[name]) for name in counts], axis=0)
    lacks_population = may_have_cases & ~np.isin(cell_of_cases, cell_of_people)
    if measures and lacks_population.any():
        raise _no_population_for(cases, lacks_population, people, counts[0], options, ids=ids)

    cases, notes_on_cases = _one_row_per_cell(cases, cell_of_cases, [*counts, FILE_ROWS], keys, TITLES["table"])
    sizes = [
        name for name in measures if holds_numbers(people[name]) and suggested_role(name) not in ("time", "stratum")
    ]
    summed = [name for name in _counts_of_people(people, sizes, cell_of_people) if name not in area_totals]
    people, notes_on_people = _one_row_per_cell(people, cell_of_people, summed, keys, TITLES["population_table"])

    notes += _check_columns_in_both([name for name in people if name in cases and name in sizes], sizes)
    every_cell = range(cell.max() + 1)
    rows = _side_by_side(cases.reindex(every_cell), people.reindex(every_cell), keys)
    return rows, notes + notes_on_cases + notes_on_people


def _with_same_keys(
    cases: pd.DataFrame, people: pd.DataFrame, options: JoinOptions
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The cases and the people, each with every key and with ages in the same bands; and notes."""
    notes = []
    for key in options.keys:
        if key not in people:
            people = people.merge(cases[[key]].dropna().drop_duplicates(), how="cross")
            if key == options.time:
                notes.append(f"The population table has no '{key}', so it holds for every period.")
        elif key != options.time:
            bands = ages_to_bands(cases[key], find_levels(people[key]).spellings)
            if bands is not None:
                cases = cases.assign(**{key: bands})
                notes.append(f"The ages in '{key}' were put into the bands of the population table.")
    return cases, people, notes


def _may_be_positive(column: pd.Series) -> np.ndarray:
    counts = split_marks(column)
    return (counts.numbers > 0) | counts.is_marked


def _counts_of_people(people: pd.DataFrame, numeric: Sequence[str], cell: np.ndarray) -> list[str]:
    """The columns that count people, as opposed to covariates beside them, which must not be added up."""
    if len(numeric) == 1:
        return list(numeric)

    group = combine_codes(cell, ())
    return [
        name
        for name in numeric
        if suggested_role(name) == "population" or adds_up(name, pd.Series(split_marks(people[name]).numbers), group)
    ]


def _check_columns_in_both(in_both: Sequence[str], sizes: Sequence[str]) -> list[str]:
    """Refuse a population table all of whose `sizes` are beside the cases too. Returns a note if only some are."""
    if not in_both:
        return []
    if set(in_both) == set(sizes):
        raise InputError(
            f"Both tables have {listing(in_both)}, so the population table adds nothing. Choose another file or "
            "sheet, or rename its column of populations.",
            "population_table",
        )
    return [f"Both tables have {listing(in_both)}. The values beside the cases are used."]


def _side_by_side(cases: pd.DataFrame, people: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Both tables have a row for every cell, which is blank where they had none."""
    merged_keys = {key: _merge_key(cases[key], people[key]) for key in (AREA_POSITION, *keys)}
    rows = cases.assign(**merged_keys).astype({AREA_POSITION: int})
    rows[FILE_ROWS] = rows[FILE_ROWS].fillna(0)
    return rows.assign(**{name: people[name] for name in people if name not in rows})


def _merge_key(of_cases: pd.Series, of_people: pd.Series) -> pd.Series:
    """A key column from both tables. Text is spelled as the populations spell it, and whole numbers are whole again."""
    if of_cases.dtype.kind in "iuf" and of_people.dtype.kind in "iuf":
        numbers = of_cases.where(of_cases.notna(), of_people)
        return numbers.astype("int64") if (numbers % 1 == 0).all() else numbers

    text_of_cases = as_text(of_cases).mask(of_cases.isna())
    text_of_people = as_text(of_people).mask(of_people.isna())
    return text_of_people.where(text_of_people.notna(), text_of_cases)


def _one_row_per_cell(
    rows: pd.DataFrame, cell: np.ndarray, summed: Sequence[str], keys: Sequence[str], title: str
) -> tuple[pd.DataFrame, list[str]]:
    """The rows indexed by cell, and notes. Where a cell has several, other columns in which they differ are lost."""
    if len(pd.unique(cell)) == len(cell):
        return rows.set_axis(cell), []

    group = combine_codes(cell, ())
    first = first_rows(group)
    shares_cell = np.bincount(group)[group] > 1
    columns = {}
    differing = []
    for name, column in rows.items():
        if name in summed:
            numbers = split_marks(column).numbers
            if np.isnan(numbers[shares_cell]).any():
                raise _cannot_add_up(name, title)
            # A row that is alone in its cell keeps its value, which may be the mark of a suppressed count.
            totals = np.where(shares_cell[first], group_sums(group, numbers), column.to_numpy()[first])
            columns[name] = pd.Series(totals, dtype=totals.dtype)
        elif name in keys:
            columns[name] = column.iloc[first].reset_index(drop=True)
        elif (same := shared_values(group, column)) is not None:
            columns[name] = same.reset_index(drop=True)
        else:
            differing.append(name)

    by_cell = pd.DataFrame(columns).set_axis(cell[first])
    if _is_line_list(rows, summed, keys):
        return by_cell, []

    note = f"Added up {count(int(shares_cell.sum()), 'row')} of {title} that share their area, period and strata."
    if differing:
        note += f" They differ in {listing(differing)}."
    distinct_rows = combine_codes(group, (ranks(rows[name]) for name in rows if name not in keys)).max() + 1
    if distinct_rows < len(rows):
        note += f" Found {count(int(len(rows) - distinct_rows), 'exact repeat')}: check that this is meant."
    return by_cell, [note]


def _is_line_list(rows: pd.DataFrame, summed: Sequence[str], keys: Sequence[str]) -> bool:
    """Whether the rows hold nothing but one case each, so that adding them up is no news."""
    if not summed:
        return False
    cases = summed[0]
    return set(rows) == {AREA_POSITION, FILE_ROWS, *keys, cases} and bool((rows[cases] == 1).all())


def _cannot_add_up(name: str, title: str) -> InputError:
    return InputError.worded(
        lambda face: (
            f"In {title}, rows with blank or suppressed '{name}' share their area, period and strata with "
            "others, so they cannot be added up. Name the column that tells them apart as a stratum, keep only some of "
            f"them {face.option('where')}, or {advice_of_whole_areas(face)}."
        ),
        "strata",
    )


def _no_population_for(
    rows: pd.DataFrame, lacking: np.ndarray, people: pd.DataFrame, name: str, options: JoinOptions, *, ids: pd.Index
) -> InputError:
    """Names a level of the `lacking` rows that the populations lack altogether, or else the cells that they lack."""
    cases = rows[lacking]
    keys = options.keys
    at_stake = f"{np.nansum(split_marks(cases[name]).numbers):,.0f} in '{name}'"
    for key in keys:
        unmatched = unmatched_levels(cases[key], people[key])
        if unmatched:
            offered = find_levels(people[key]).spellings
            problem = (
                f"The cases have {listing((text or '(blank)' for text in unmatched), 8)} in '{key}', which the "
                f"population table lacks; it has {listing(offered, 20)}. That leaves {at_stake} without a population."
            )
            droppable = droppable_levels(rows, options.strata, key, unmatched)
            return UnmatchedLevels.of(problem, guess_repairs(unmatched, offered), droppable)

    cells = cases[[AREA_POSITION, *keys]].drop_duplicates().head(_MOST_CELLS_LISTED)
    named = [
        " ".join([ids[area], *as_text(pd.Series(values, dtype=object))])
        for area, *values in cells.itertuples(index=False, name=None)
    ]
    return InputError(
        f"The population table has no row for {listing(named)}, which leaves {at_stake} without a population. "
        "Add these rows to it, or correct the cases.",
        "population_table",
    )
