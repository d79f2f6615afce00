"""Makes an area's whole population count once, however many rows the area has."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import suggests
from spatialapp.data.cleaning.ordering import combined, firsts, ranks, shared_values
from spatialapp.data.cleaning.preparation import Answer, Preparation, Question, is_used_in
from spatialapp.data.outcomes.guess import guess_cases
from spatialapp.data.strata.stacking import Stack, holds_periods
from spatialapp.errors import InputError, listing

if TYPE_CHECKING:
    from spatialapp.data.study import Study

FIELD = "repeated"
ONCE, EACH = "once", "each"
# Rows of equal size are a matter of design unless the size takes at least this many values over the map.
FEWEST_SIZES = 4
# Most columns differ within so many rows, which spares looking at a large table whole.
PREVIEW_ROWS = 5000


def check_repeated(repeated: str | None) -> str | None:
    if repeated not in (None, ONCE, EACH):
        raise InputError(f"A repeated population counts '{ONCE}' or for '{EACH}' row, not '{repeated}'.", FIELD)
    return repeated


def without_repeats(
    stack: Stack, repeated: str | None, add_up: Collection[str], strata: Collection[str]
) -> tuple[pd.DataFrame, Preparation]:
    """The rows, and what is known or must be asked of the denominators that a table repeats from row to row.

    One that is the same on all of an area's rows is an area total. One that is repeated for each cause, but differs
    between the sexes, is shared out among the causes. Rows may also repeat one without a label that tells them apart.
    """
    rows, found = stack.rows, Preparation()
    parts = [label for label in stack.labels if not holds_periods(rows[label])]
    if repeated == EACH:
        return rows, found
    groups = {label: stack.groups_over([label]) for label in parts}
    same_labels = stack.groups_over([])
    for name, values in stack.measures.items():
        over = [label for label in parts if _is_repeated(values, groups[label])]
        is_total = over == parts
        is_population = suggests(name) == "population"
        if suggests(name) == "cases" or not (is_total or is_population):
            continue
        if not over and not _is_repeated(values, same_labels):
            continue
        group = stack.groups_over(over)
        is_declared = is_population and over and set(over) <= set(add_up) and not (values % 1 > 0).any()
        if repeated is None and not is_declared:
            # With strata, an expected count that is repeated is known for the area's.
            is_known = strata and suggests(name) == "expected"
            if not is_known and _seems_whole(stack, name, group):
                found += Preparation(questions=(_question(name, over, group),))
        elif is_total:
            found += Preparation(area_totals=(name,))
        else:
            rows = rows.assign(**{name: values / np.bincount(group)[group]})
            found += Preparation((f"'{name}' is the same on {_rows_named(over)}, and counts once.",))
    return rows, found


def _is_repeated(values: np.ndarray, group: np.ndarray) -> bool:
    if shared_values(group[:PREVIEW_ROWS], pd.Series(values[:PREVIEW_ROWS])) is None:
        return False
    several = (np.bincount(group)[group] > 1) & np.isfinite(values)
    return bool(several.any()) and shared_values(group, pd.Series(values)) is not None


def _seems_whole(stack: Stack, name: str, group: np.ndarray) -> bool:
    """Whether a repeated value could be that of its whole group of rows, and is no equal share of it."""
    values, rows_in_group = stack.measures[name], np.bincount(group)[group]
    known = np.isfinite(values) & (rows_in_group > 1)
    if len(np.unique(values[known])) < FEWEST_SIZES:
        return False
    if (values[known] % 1 > 0).any() and ((values * rows_in_group)[known].round(6) % 1 == 0).all():
        return False
    if suggests(name) == "expected" and (cases := guess_cases(stack.rows[list(stack.measures)])):
        once, each = np.nansum(values[firsts(group)]), np.nansum(values)
        return bool(np.nansum(stack.measures[cases]) ** 2 < once * each)
    return True


def _rows_named(over: Sequence[str]) -> str:
    return f"the rows of an area that differ in {listing(over)}" if over else "several rows of an area"


def _question(name: str, over: Sequence[str], group: np.ndarray) -> Question:
    return Question(
        FIELD,
        "A repeated denominator",
        f"'{name}' is the same on {_rows_named(over)}, so it may be the size of them all together.",
        f"Say whether it counts once (--repeated {ONCE}) or for each row (--repeated {EACH}).",
        (name,),
        (Answer("Counts once", FIELD, ONCE), Answer("Counts for each row", FIELD, EACH)),
        only_scales=bool(np.ptp(np.bincount(group)) == 0),
    )


def is_area_total(study: "Study", column: str | None) -> bool:
    """Whether a denominator is given for whole areas: on the map, in the area table, or repeated in the table."""
    return column in (*study.map_columns, *study.preparation.area_totals)


def places(study: "Study") -> np.ndarray:
    """Each row's area and period, numbered from 0. A column of years counts as periods even if it was not named."""
    table, labels = study.table, study.preparation.labels
    if len(table) == len(study.ids):
        return study.area_of_row
    if study.time:
        return combined(study.area_of_row, [study.axes.periods.of_row])
    if labels:
        times = [name for name in labels if name in table and holds_periods(table[name])]
    else:
        # The dates of single cases are no periods: they do not recur from area to area.
        named = [name for name in table if suggests(name) == "time"]
        times = [name for name in named if table[name].nunique() * len(study.ids) <= 2 * len(table)]
    return combined(study.area_of_row, (ranks(table[name]) for name in times))


def is_shared(study: "Study", outcome: str, column: str | None) -> bool:
    """Whether a denominator is the whole area's while the outcome is each row's own, and so counts only once."""
    is_repeated = any(is_used_in(name, outcome) for name in (*study.map_columns, *study.preparation.area_totals))
    return is_area_total(study, column) and not is_repeated and not study.preparation.each_row


def counted_once(
    study: "Study", outcome: str, column: str, y: np.ndarray, size: np.ndarray, trials: bool
) -> np.ndarray:
    """A denominator, shared equally among the rows of an area and period if it is that of the whole area.

    Trials stay whole: each row has its own successes, and an equal share of the failures.
    """
    if not is_shared(study, outcome, column):
        return size
    place = places(study)
    rows_in_place = np.bincount(place)[place]
    if not trials:
        return size / rows_in_place
    successes = np.nan_to_num(y)
    failures = size - np.bincount(place, successes)[place]
    if (too_many := (failures < 0) & (rows_in_place > 1)).any():
        raise InputError(
            f"The cases add up to more than '{column}' in {study.where(too_many)}. If each row has that many trials, "
            f"say so (--repeated {EACH}).",
            "trials",
        )
    turn = pd.Series(place).groupby(place).cumcount().to_numpy()
    shared = successes + failures // rows_in_place + (turn < failures % rows_in_place)
    # Trials that are impossible as they stand are left for the checks that name them.
    return np.where((size % 1 > 0) | (rows_in_place == 1), size, shared)
