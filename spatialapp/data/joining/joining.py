"""From the tables of a registry extract to the rows of a study."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import without_lists
from spatialapp.data.cleaning.intake import HiddenCases, Intake
from spatialapp.data.cleaning.missing_codes import without_codes
from spatialapp.data.cleaning.numbers import with_marks
from spatialapp.data.cleaning.ordering import combined, ranks
from spatialapp.data.cleaning.preparation import Preparation
from spatialapp.data.cleaning.suppression import has_marks
from spatialapp.data.joining.adding import Unstacked, unstacked
from spatialapp.data.joining.completing import Extract, among_all_cells, with_absent_rows
from spatialapp.data.joining.line_lists import counted
from spatialapp.data.joining.matching import Reading, check_matched, column_totals, find_column, matched
from spatialapp.data.joining.merging import AREA, BEHIND
from spatialapp.data.joining.points import OUTSIDE
from spatialapp.data.joining.side_tables import side_rows, with_area_values
from spatialapp.data.reading.tables import TextTable
from spatialapp.errors import InputError, count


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
        whole = among_all_cells(table, extract, reading, ids, id_column, strangers)
    else:
        whole = with_absent_rows(table, extract, reading, ids)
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
