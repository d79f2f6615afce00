"""From the tables of a registry extract, and the columns of a map, to the rows of a study."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import without_lists
from spatialapp.data.cleaning.intake import Intake, SuppressedCases
from spatialapp.data.cleaning.missing_codes import without_codes
from spatialapp.data.cleaning.numbers import with_marks
from spatialapp.data.cleaning.ordering import first_rows, places_in_order
from spatialapp.data.cleaning.preparation import Preparation
from spatialapp.data.cleaning.suppression import SuppressionRules, has_marks
from spatialapp.data.joining.absence import ZERO
from spatialapp.data.joining.adding import Unstacked, unstack
from spatialapp.data.joining.completing import complete_from_populations, complete_single_table
from spatialapp.data.joining.frames import AREA_POSITION, FILE_ROWS, find_column
from spatialapp.data.joining.line_lists import as_counts
from spatialapp.data.joining.matching import check_matched, match_rows
from spatialapp.data.joining.options import Extract, JoinOptions
from spatialapp.data.joining.points import OUTSIDE
from spatialapp.data.joining.side_tables import match_side_table, with_area_values
from spatialapp.data.joining.skipped_rows import column_totals
from spatialapp.data.merging.rows import Merged, merge_rows
from spatialapp.data.reading.tables import TextTable
from spatialapp.errors import InputError, count, notes_about


@dataclass(frozen=True, eq=False)
class Joined:
    """The `rows` of a study, indexed by area id. They still hold the marks of suppressed counts, and each stratum.

    `options` has the table's own titles for the time and the strata. `by_stratum` names the columns that may differ
    between strata, `counts` those known to be cases, and `map_columns` those that came from the map.
    """

    rows: pd.DataFrame
    options: JoinOptions
    by_stratum: tuple[str, ...] = ()
    counts: Sequence[str] = ()
    map_columns: tuple[str, ...] = ()
    intake: Intake | None = None
    notes: tuple[str, ...] = ()
    preparation: Preparation = field(default_factory=Preparation)


def join(
    extract: Extract | None,
    area_table: TextTable | None,
    attributes: pd.DataFrame,
    id_column: str,
    options: JoinOptions,
) -> Joined:
    """Join the main table, the area table and the map's `attributes`, which are indexed by id.

    Where several have a column of one name, the first of these is used. Without a table, each area has one row.
    """
    ids = options.merging.units.ids_of(attributes.index)
    attributes = without_lists(attributes)
    if extract:
        joined = _join_table(extract, options, ids)
    else:
        time = options.time and find_column(options.time, list(attributes), "the map", "time")
        joined = Joined(pd.DataFrame(index=ids), replace(options, time=time))
        attributes = with_marks(attributes, options.rules)

    if area_table:
        joined = _with_area_table(joined, area_table, id_column, ids)
    return _with_map_columns(joined, attributes)


def _join_table(extract: Extract, options: JoinOptions, ids: pd.Index) -> Joined:
    """Match the main table to the map, add up its stacked rows, and fill in the absent ones."""
    extract = replace(extract, id=find_column(extract.id, list(extract.table.cells), "the table", "id"))
    columns = [name for name in extract.table.cells if name != extract.id]
    options = _with_titles_of_keys(options, columns)

    matched = match_rows(extract.table, extract.id, ids, options)
    notes = matched.notes + check_matched(matched, ids, options.keys, drop_unmatched=extract.drop_unmatched)
    if extract.count_rows:
        merged = Merged(matched.kept_rows(), into=np.arange(matched.kept.sum()))
    else:
        merged = matched.merged_rows(options, absent_is_zero=_absent_parts_are_zero(extract, options))
    notes += merged.notes
    rows, repeats = _in_fixed_order(merged.rows.assign(**{FILE_ROWS: np.bincount(merged.into)}), options.keys)
    # Cases of which only the area, period and stratum are known are bound to repeat.
    is_bare_line_list = extract.count_rows and set(columns) <= set(options.keys)
    if repeats and not is_bare_line_list:
        notes.append(f"Found {count(repeats, 'exact repeat')} of a row. All are kept: check that this is meant.")

    if extract.count_rows:
        cases = extract.cases or "cases"
        rows_read = pd.DataFrame({cases: np.ones(len(matched.rows))})
        rows, notes_on_counting = as_counts(rows, options, cases)
        notes += notes_on_counting
        table = Unstacked(rows, Preparation())
    else:
        rows_read = matched.rows
        table = unstack(rows, options, "the table", extract.cases)
        table = replace(table, preparation=matched.preparation + merged.preparation + table.preparation)

    if extract.count_rows or extract.population_table:
        unmatched_ids = set(matched.ids[matched.unmatched]) - {OUTSIDE}
        completed = complete_from_populations(table, extract, options, ids, unmatched_ids)
    else:
        completed = complete_single_table(table, extract, options, ids)

    rows = completed.rows.reset_index(drop=True)
    row_ids = pd.Index(ids.to_numpy(object)[rows[AREA_POSITION]], object, name="id")
    values = rows.drop(columns=[AREA_POSITION, FILE_ROWS]).set_axis(row_ids)
    intake = _intake(rows_read, ~matched.kept, rows[FILE_ROWS], table.incomplete, options.rules)
    if options.merging.units.units:
        intake = _with_moved(intake, rows_read, matched.moved, merged)
    return Joined(
        rows=values,
        options=options,
        by_stratum=tuple(name for name in values if name not in completed.preparation.area_totals),
        counts=completed.counts,
        intake=intake,
        notes=(*notes, *completed.notes),
        preparation=completed.preparation,
    )


def _absent_parts_are_zero(extract: Extract, options: JoinOptions) -> bool:
    """Whether a part of a merged area that has no row has no cases. One that was not chosen may have had some."""
    if extract.chose_areas:
        return False
    return options.absent == ZERO if options.absent else extract.population_table is not None


def _with_titles_of_keys(options: JoinOptions, columns: Sequence[str]) -> JoinOptions:
    """The options with the time and the strata spelled as the table spells them."""
    time = options.time and find_column(options.time, columns, "the table", "time")
    strata = tuple(dict.fromkeys(find_column(name, columns, "the table", "strata") for name in options.strata))
    if time in strata:
        raise InputError(f"'{time}' cannot be both the time and a stratum. Choose one.", "strata")
    return replace(options, time=time, strata=strata)


def _in_fixed_order(rows: pd.DataFrame, keys: Sequence[str]) -> tuple[pd.DataFrame, int]:
    """Rows by area and then by content, so that their order in the file changes no result; and the exact repeats."""
    others = sorted(set(rows) - {AREA_POSITION, FILE_ROWS, *keys})
    place = places_in_order(rows[AREA_POSITION].to_numpy(), (rows[name] for name in (*keys, *others)))
    repeats = len(rows) - int(place.max()) - 1
    return rows.iloc[np.argsort(place) if repeats else first_rows(place)], repeats


def _intake(
    rows_read: pd.DataFrame,
    left_out: np.ndarray,
    file_rows: pd.Series,
    incomplete: dict[str, float],
    rules: SuppressionRules,
) -> Intake:
    """What the ledger needs to know of the `rows_read`, among which `left_out` marks the unmatched and recoded away.

    `file_rows` is the column `FILE_ROWS` of the joined rows, and `incomplete` is as in `Unstacked`.
    """
    lost = rows_read[left_out]
    return Intake(
        rows=len(rows_read),
        unmatched_rows=len(lost),
        totals=column_totals(rows_read),
        unmatched_totals=column_totals(rows_read, left_out),
        behind=file_rows.to_numpy(np.int32),
        unmatched_hidden={name: SuppressedCases.of(lost[name], rules) for name in lost if has_marks(lost[name])},
        incomplete=incomplete,
    )


def _with_moved(intake: Intake, rows_read: pd.DataFrame, moved: np.ndarray, merged: Merged) -> Intake:
    """With what the ledger needs to know of merged areas. `moved` marks the `rows_read` that went to another id."""
    return replace(
        intake,
        incomplete=dict(Counter(intake.incomplete) + Counter(merged.in_missing)),
        in_intervals=merged.in_intervals,
        moved_rows=int(moved.sum()),
        moved_totals=column_totals(rows_read, moved),
    )


def _with_area_table(joined: Joined, area_table: TextTable, id_column: str, ids: pd.Index) -> Joined:
    rows = joined.rows.reset_index(drop=True).assign(**{AREA_POSITION: ids.get_indexer(joined.rows.index)})
    side = match_side_table(area_table, id_column, ids, rows, joined.options, field="area_table")
    of_new_columns = (side.preparation + Preparation(area_totals=tuple(side.rows))).without(list(rows))
    rows, notes = with_area_values(rows, side.rows, joined.options.time)
    return replace(
        joined,
        rows=rows.drop(columns=AREA_POSITION).set_axis(joined.rows.index),
        notes=(*joined.notes, *side.notes, *notes),
        preparation=joined.preparation + of_new_columns,
    )


def _with_map_columns(joined: Joined, attributes: pd.DataFrame) -> Joined:
    rows = joined.rows
    options = joined.options
    ids = attributes.index
    by_area, preparation = without_codes(
        attributes.drop(columns=attributes.columns.intersection(rows.columns)),
        ids.to_numpy(),
        codes=options.codes,
        rules=options.rules,
        keys=options.keys,
        kept=np.ones(len(ids), bool),
    )

    merged = merge_rows(by_area.reset_index(drop=True), ids.to_numpy(), options.merging)
    row_of_area = pd.Series(merged.into, ids.map(options.merging.units.id_of)).groupby(level=0, sort=False).first()
    by_row = merged.rows.iloc[row_of_area.to_numpy()[row_of_area.index.get_indexer(rows.index)]]
    both = pd.concat([rows.reset_index(drop=True), by_row.reset_index(drop=True)], axis=1).set_axis(rows.index)
    return replace(
        joined,
        rows=both,
        map_columns=tuple(by_row),
        notes=(*joined.notes, *notes_about("On the map", merged.notes)),
        preparation=joined.preparation + preparation + merged.preparation,
    )
