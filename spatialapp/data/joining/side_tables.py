"""Matches tables of populations and of covariates to the map and to the main table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import suggests
from spatialapp.data.cleaning.ids import as_text, column_named, distinct_text, folded
from spatialapp.data.cleaning.levels import level_key, levels
from spatialapp.data.cleaning.ordering import combined
from spatialapp.data.cleaning.preparation import Preparation
from spatialapp.data.joining.matching import Reading, matched
from spatialapp.data.joining.merging import AREA, TITLES
from spatialapp.data.reading.tables import TextTable
from spatialapp.errors import InputError, count, listing


def side_rows(
    table: TextTable, id_column: str, ids: pd.Index, main: pd.DataFrame, reading: Reading, field: str
) -> tuple[pd.DataFrame, list[str], Preparation]:
    """Another table's rows on the map, with its id, time and strata columns named as in the main one."""
    what, free, renamed, notes = TITLES[field], list(table.cells), {}, []
    wanted = {id_column: set(map(folded, ids))}
    wanted |= {key: set(levels(main[key])[1]) for key in reading.keys if key in main}
    by_name = {name: column_named(name, free) for name in wanted}
    free = [name for name in free if name not in by_name.values()]
    for name, found in by_name.items():
        if found is None and (field == "population_table" or name not in reading.strata):
            found = _by_values(table.cells[free], wanted[name], name, name == id_column)
            notes += [f"Took '{found}' in {what} for '{name}', by its values."] if found else []
        if found is not None:
            renamed[found], free = name, [other for other in free if other != found]
        elif name == id_column or (name in reading.strata and field == "population_table"):
            raise InputError(
                f"No column of {what} matches '{name}'. It has {listing(table.cells, 10)}. Give it a column '{name}'.",
                field,
            )
    rows = matched(replace(table, cells=table.cells.rename(columns=renamed)), id_column, ids, reading, field)
    if not rows.kept.any():
        raise InputError(
            f"No id in {what} is on the map. It has {listing(pd.unique(rows.ids), 3)}; the map has {listing(ids, 3)}.",
            field,
        )
    if (lost := rows.area < 0).any():
        strangers = listing(sorted(set(rows.ids[lost])))
        notes.append(f"Left out {count(int(lost.sum()), 'row')} of {what} that the map has no area for: {strangers}.")
    notes += [f"In {what}: {note[0].lower()}{note[1:]}" for note in rows.notes]
    on_map = rows.kept_rows().assign(**{AREA: rows.area[rows.kept]})
    return on_map.reset_index(drop=True), notes, rows.preparation


def _by_values(cells: pd.DataFrame, values: set[str], name: str, is_id: bool) -> str | None:
    scores = {}
    for other, column in cells.items():
        own = set(map(folded if is_id else level_key, distinct_text(column)[1][:600_000]))
        alike = suggests(name) is not None and suggests(other) == suggests(name)
        shared = len(own & values) / (len(values) if is_id else len(own | values))
        if shared > 0.5 or (alike and shared):
            scores[str(other)] = shared
    return max(scores, key=scores.__getitem__, default=None)


def with_area_values(rows: pd.DataFrame, values: pd.DataFrame, time: str | None) -> tuple[pd.DataFrame, list[str]]:
    """The rows with the columns of a table that has one row for each area, or for each area and period."""
    keys = [time] if time in values and time in rows else []
    periods = [levels(pd.concat([as_text(rows[key]), as_text(values[key])]))[0] for key in keys]
    cell = combined(np.r_[rows[AREA], values[AREA]], periods)
    theirs = pd.Index(cell[len(rows) :])
    if theirs.has_duplicates:
        raise InputError(
            f"The area table has {count(int(theirs.duplicated().sum()), 'row')} too many: it needs one for each area"
            f"{' and period' * bool(keys)}. Remove the repeats, keep only some rows (option: where)"
            f"{', or name the time column' * (not keys)}.",
            "area_table",
        )
    new = values.drop(columns=[name for name in values if name in rows]).set_axis(theirs).reindex(cell[: len(rows)])
    notes = []
    if lacking := len(np.unique(rows[AREA][~np.isin(cell[: len(rows)], theirs)])):
        notes.append(f"The area table lacks rows for {count(lacking, 'area')}. Their values count as missing.")
    if twice := [name for name in values if name in rows and name not in (AREA, *keys)]:
        notes.append(f"The area table also has {listing(twice)}. The values of the main table are used.")
    return pd.concat([rows, new.set_axis(rows.index)], axis=1), notes
