"""Brings cases together with their populations.

Frames here have the column `AREA`, each row's position in the map's ids, and the cases have `BEHIND`, the number of
the file's rows that each row stands for.
"""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import suggests
from spatialapp.data.cleaning.ids import as_text
from spatialapp.data.cleaning.levels import UnmatchedLevels, banded, levels, repairs
from spatialapp.data.cleaning.ordering import combined, firsts, ranks, shared_values, sums
from spatialapp.data.cleaning.suppression import holds_numbers, split
from spatialapp.data.joining.matching import Reading
from spatialapp.data.strata.strata import adds_up
from spatialapp.errors import InputError, count, listing

AREA, BEHIND = "\0area", "\0rows"
TITLES = {"population_table": "the population table", "area_table": "the area table"}


def with_population(
    cases: pd.DataFrame,
    people: pd.DataFrame,
    counts: Sequence[str],
    reading: Reading,
    ids: pd.Index,
    area_totals: Collection[str],
) -> tuple[pd.DataFrame, list[str]]:
    """One row for each area, period and stratum of either table. Where the cases have no row, `BEHIND` is 0.

    Rows that share a cell are added up: in `counts`, and in the populations other than `area_totals`.
    """
    keys, time, notes = list(reading.keys), reading.time, []
    for key in keys:
        if key not in people:
            people = people.merge(cases[[key]].dropna().drop_duplicates(), how="cross")
            notes += [f"The population table has no '{key}', so it holds for every period."] * (key == time)
        elif key != time and (bands := banded(cases[key], levels(people[key])[2])) is not None:
            cases = cases.assign(**{key: bands})
            notes.append(f"The ages in '{key}' were put into the bands of the population table.")
    codes = {key: levels(pd.concat([as_text(cases[key]), as_text(people[key])]))[0] for key in keys}
    split_at = len(cases)
    if time and (idle := ~np.isin(codes[time], codes[time][:split_at])).any():
        unused = listing(levels(people[time][idle[split_at:]])[2])
        notes.append(f"The cases have no rows for {unused}, so those populations are left out.")
        people, codes = people[~idle[split_at:]], {key: own[~idle] for key, own in codes.items()}
    cell = combined(np.r_[cases[AREA], people[AREA]], codes.values())
    measures = [name for name in people if name not in (AREA, *keys)]
    positive = np.any([_may_be_positive(cases[name]) for name in counts], axis=0)
    if measures and (orphan := positive & ~np.isin(cell[:split_at], cell[split_at:])).any():
        raise _without_population(cases[orphan], people, counts[0], keys, ids)

    size = cell.max() + 1
    own, more = _one_per_cell(cases, cell[:split_at], [*counts, BEHIND], keys, "table")
    sizes = [name for name in measures if holds_numbers(people[name]) and suggests(name) not in ("time", "stratum")]
    summed = [name for name in _summed(people, sizes, cell[split_at:]) if name not in area_totals]
    theirs, others = _one_per_cell(people, cell[split_at:], summed, keys, "population_table")
    own, theirs = own.reindex(range(size)), theirs.reindex(range(size))
    rows = own.assign(**{key: _filled(own[key], theirs[key]) for key in (AREA, *keys)}).astype({AREA: int})
    rows[BEHIND] = rows[BEHIND].fillna(0)
    if twice := [name for name in theirs if name in measures and name in rows and name in sizes]:
        if set(twice) == set(sizes):
            raise InputError(
                f"Both tables have {listing(twice)}, so the population table adds nothing. Choose another file or "
                "sheet, or rename its column of populations.",
                "population_table",
            )
        notes.append(f"Both tables have {listing(twice)}. The values beside the cases are used.")
    added = {name: theirs[name] for name in theirs if name not in rows}
    return rows.assign(**added), notes + more + others


def _summed(people: pd.DataFrame, numbers: Sequence[str], cell: np.ndarray) -> list[str]:
    """The columns that count people, as opposed to covariates beside them, which must not be added up."""
    if len(numbers) == 1:
        return list(numbers)
    group = combined(cell, ())
    return [n for n in numbers if suggests(n) == "population" or adds_up(n, pd.Series(split(people[n])[0]), group)]


def _filled(own: pd.Series, other: pd.Series) -> pd.Series:
    """A key column from both tables, with whole numbers whole again."""
    if own.dtype.kind not in "iuf" or other.dtype.kind not in "iuf":
        own, other = as_text(own).mask(own.isna()), as_text(other).mask(other.isna())
        return other.where(other.notna(), own)
    both = own.where(own.notna(), other)
    return both.astype("int64") if (both % 1 == 0).all() else both


def _may_be_positive(column: pd.Series) -> np.ndarray:
    numbers, marked = split(column)
    return (numbers > 0) | marked


def _one_per_cell(
    rows: pd.DataFrame, cell: np.ndarray, added: Sequence[str], keys: Sequence[str], field: str
) -> tuple[pd.DataFrame, list[str]]:
    """The rows indexed by cell. Where a cell has several, `added` is summed and what else they differ in is lost."""
    if len(pd.unique(cell)) == len(cell):
        return rows.set_axis(cell), []
    what, group = TITLES.get(field, "the table"), combined(cell, ())
    first, repeated = firsts(group), np.bincount(group)[group] > 1
    columns, differing = {}, []
    for name, column in rows.items():
        if name in added:
            numbers = split(column)[0]
            if np.isnan(numbers[repeated]).any():
                raise InputError(
                    f"In {what}, rows with blank or suppressed '{name}' share their area, period and strata with "
                    "others, so they cannot be added up. Name the column that tells them apart as a stratum, keep "
                    "only some of them (option: where), or give populations of whole areas as the area table.",
                    "strata",
                )
            totals = np.where(repeated[first], sums(group, numbers), column.to_numpy()[first])
            columns[name] = pd.Series(totals, dtype=totals.dtype)
        elif (same := column.iloc[first] if name in keys else shared_values(group, column)) is not None:
            columns[name] = same.reset_index(drop=True)
        else:
            differing.append(name)
    frame = pd.DataFrame(columns).set_axis(cell[first])
    if set(rows) == {AREA, BEHIND, *keys, added[0] if added else AREA} and (rows[added[0]] == 1).all():
        return frame, []
    exact = len(rows) - combined(group, (ranks(rows[name]) for name in rows if name not in keys)).max() - 1
    note = f"Added up {count(int(repeated.sum()), 'row')} of {what} that share their area, period and strata."
    note += f" They differ in {listing(differing)}." * bool(differing)
    return frame, [note + f" Found {count(int(exact), 'exact repeat')}: check that this is meant." * bool(exact)]


def _without_population(
    orphans: pd.DataFrame, people: pd.DataFrame, cases: str, keys: Sequence[str], ids: pd.Index
) -> InputError:
    stake = f"{np.nansum(split(orphans[cases])[0]):,.0f} in '{cases}'"
    for key in keys:
        (_, known_keys, known), (_, own_keys, own) = levels(people[key]), levels(orphans[key])
        if strangers := [text for text, level in zip(own, own_keys, strict=True) if level not in known_keys]:
            problem = (
                f"The cases have {listing((text or '(blank)' for text in strangers), 8)} in '{key}', which the "
                f"population table lacks; it has {listing(known, 20)}. That leaves {stake} without a population."
            )
            return UnmatchedLevels.of(problem, repairs(strangers, known))
    places = (" ".join([ids[row[0]], *as_text(pd.Series(row[1:], dtype=object))]) for row in _places(orphans, keys))
    return InputError(
        f"The population table has no row for {listing(places)}, which leaves {stake} without a population. "
        "Add these rows to it, or correct the cases.",
        "population_table",
    )


def _places(rows: pd.DataFrame, keys: Sequence[str]) -> list[tuple[int, ...]]:
    return list(rows[[AREA, *keys]].drop_duplicates().head(1000).itertuples(index=False, name=None))
