"""Matches tables of populations and of covariates to the map and to the main table."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import suggested_role
from spatialapp.data.cleaning.ids import column_named, distinct_text
from spatialapp.data.cleaning.levels import find_levels, level_key
from spatialapp.data.cleaning.ordering import combine_codes
from spatialapp.data.cleaning.preparation import Preparation
from spatialapp.data.identity.areas import column_of_ids
from spatialapp.data.joining.frames import AREA_POSITION, number_levels_of_both
from spatialapp.data.joining.matching import guesses_at_pairs, match_rows
from spatialapp.data.joining.options import JoinOptions
from spatialapp.data.reading.tables import TextTable
from spatialapp.data.selection import TITLES
from spatialapp.errors import InputError, count, listing, notes_about

SideTable = Literal["population_table", "area_table"]
"""The keyword of `load` that gave the table."""
# More than any stratum has levels, and few enough to compare quickly.
_MOST_LEVELS_COMPARED = 50_000
# A column of another name is taken for a key if it shares more than this share of the values.
_LEAST_OVERLAP = 0.5


class SideRows(NamedTuple):
    """The rows of a side table that are on the map, with the column `AREA_POSITION`."""

    rows: pd.DataFrame
    notes: list[str]
    preparation: Preparation


def match_side_table(
    table: TextTable, id_column: str, ids: pd.Index, main: pd.DataFrame, options: JoinOptions, *, field: SideTable
) -> SideRows:
    """Another table's rows on the map, with its id, time and strata columns named as in the `main` one."""
    title = TITLES[field]
    values_of_keys = {id_column: set(options.merging.units.with_members(ids))}
    values_of_keys |= {key: set(find_levels(main[key]).keys) for key in options.keys if key in main}
    new_names, notes = _find_keys(table.cells, values_of_keys, id_column, options, field)

    renamed = replace(table, cells=table.cells.rename(columns=new_names))
    matched = match_rows(renamed, id_column, ids, options, field)
    if not matched.kept.any():
        raise InputError(
            f"No id in {title} is on the map. It has {listing(pd.unique(matched.ids), 3)}; the map has "
            f"{listing(ids, 3)}.",
            field,
        )
    if matched.unmatched.any():
        amount = count(int(matched.unmatched.sum()), "row")
        named = listing(sorted(set(matched.ids[matched.unmatched])))
        left_out = f"Left out {amount} of {title} that the map has no area for: {named}."
        notes.append(" ".join([left_out, *guesses_at_pairs(matched.likely_pairs(ids))]))

    merged = matched.merged_rows(options, absent_is_zero=False)
    notes += notes_about(f"In {title}", (*matched.notes, *merged.notes))
    return SideRows(merged.rows.reset_index(drop=True), notes, matched.preparation + merged.preparation)


def _find_keys(
    cells: pd.DataFrame, values_of_keys: Mapping[str, set[str]], id_column: str, options: JoinOptions, field: SideTable
) -> tuple[dict[str, str], list[str]]:
    """The main table's name for each key column of a side table, found by its name or else by its values; and notes."""
    by_name = {key: column_named(key, list(cells)) for key in values_of_keys}
    unclaimed = [name for name in cells if name not in by_name.values()]
    # Populations must have the strata, whereas covariates are those of whole areas.
    is_by_stratum = field == "population_table"

    new_names = {}
    notes = []
    for key, values in values_of_keys.items():
        found = by_name[key]
        if found is None and (is_by_stratum or key not in options.strata):
            others = cells[unclaimed]
            found = column_of_ids(others, values) if key == id_column else _column_with_levels(others, values, key)
            if found:
                notes.append(f"Took '{found}' in {TITLES[field]} for '{key}', by its values.")

        if found is not None:
            new_names[found] = key
            unclaimed = [name for name in unclaimed if name != found]
        elif key == id_column or (is_by_stratum and key in options.strata):
            raise InputError(
                f"No column of {TITLES[field]} matches '{key}'. It has {listing(cells, 10)}. Give it a column '{key}'.",
                field,
            )
    return new_names, notes


def _column_with_levels(cells: pd.DataFrame, levels: set[str], key: str) -> str | None:
    """The column that shares most of these levels. One that is named like the `key` needs to share only one."""
    overlaps = {}
    for name, column in cells.items():
        offered = {level_key(text) for text in distinct_text(column).texts[:_MOST_LEVELS_COMPARED]}
        overlap = len(offered & levels) / len(offered | levels)
        is_named_alike = suggested_role(key) is not None and suggested_role(name) == suggested_role(key)
        if overlap > _LEAST_OVERLAP or (is_named_alike and overlap):
            overlaps[str(name)] = overlap
    return max(overlaps, key=lambda name: overlaps[name], default=None)


def with_area_values(rows: pd.DataFrame, values: pd.DataFrame, time: str | None) -> tuple[pd.DataFrame, list[str]]:
    """The rows with the columns of a table that has one row for each area, or for each area and period; and notes."""
    keys = [time] if time in values and time in rows else []
    periods = [number_levels_of_both(rows[key], values[key]) for key in keys]
    place = combine_codes(np.r_[rows[AREA_POSITION], values[AREA_POSITION]], periods)
    place_of_rows = place[: len(rows)]
    place_of_values = pd.Index(place[len(rows) :])
    if place_of_values.has_duplicates:
        raise _too_many_rows(int(place_of_values.duplicated().sum()), by_period=bool(keys))

    notes = []
    areas_lacking = len(np.unique(rows[AREA_POSITION][~np.isin(place_of_rows, place_of_values)]))
    if areas_lacking:
        lacking = count(areas_lacking, "area")
        notes.append(f"The table of area covariates lacks rows for {lacking}. Their values count as missing.")
    in_both = [name for name in values if name in rows]
    overruled = [name for name in in_both if name not in (AREA_POSITION, *keys)]
    if overruled:
        notes.append(f"The table of area covariates also has {listing(overruled)}. The main table's values are used.")

    new_columns = values.drop(columns=in_both).set_axis(place_of_values).reindex(place_of_rows)
    return pd.concat([rows, new_columns.set_axis(rows.index)], axis=1), notes


def _too_many_rows(excess: int, *, by_period: bool) -> InputError:
    unit = "area and period" if by_period else "area"
    last_way_out = "" if by_period else ", or name the time column"
    return InputError.worded(
        lambda face: (
            f"The table of area covariates has {count(excess, 'row')} too many: it needs one for each {unit}. "
            f"Remove the repeats, keep only some rows {face.option('where')}{last_way_out}."
        ),
        "area_table",
    )
