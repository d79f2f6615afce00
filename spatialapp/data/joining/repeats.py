"""Finds the denominators that a table repeats from row to row, so that they count once.

One that is the same on all of an area's rows is an area total. One that is repeated for each cause, but differs between
the sexes, is shared out among the causes. Rows may also repeat one without a label that tells them apart.
"""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import suggested_role
from spatialapp.data.cleaning.ordering import first_rows, shared_values
from spatialapp.data.cleaning.preparation import Preparation, Question
from spatialapp.data.guessing import guess_cases
from spatialapp.data.joining.options import Repeated
from spatialapp.data.strata.stacking import Stack, holds_periods
from spatialapp.data.wide.option import Carried
from spatialapp.errors import Answer, listing

FIELD = "repeated"
# Rows of equal size are a matter of design unless the size takes at least this many values over the map.
FEWEST_SIZES = 4
# Most columns differ within so many rows, which spares looking at a large table whole.
_PREVIEW_ROWS = 5000


def without_repeats(
    stack: Stack, repeated: Repeated | None, add_up: Collection[str], strata: Collection[str], carried: Carried
) -> tuple[pd.DataFrame, Preparation]:
    """The rows with repeated denominators shared out, and what is known or must be asked of such denominators."""
    rows = stack.rows
    preparation = Preparation()
    if repeated == "each" and not carried.columns:
        return rows, preparation

    # A population that is the same in every year still counts in each.
    groups = {label: stack.groups_over([label]) for label in stack.labels if not holds_periods(rows[label])}
    same_in_all_labels = stack.groups_over([])
    for name, values in stack.measures.items():
        kind = suggested_role(name)
        repeated_over = [label for label, group in groups.items() if _is_repeated(values, group)]
        is_area_total = repeated_over == list(groups)
        if kind == "cases" or not (is_area_total or kind == "population"):
            continue
        if not repeated_over and not _is_repeated(values, same_in_all_labels):
            continue

        was_carried = name in carried.columns and bool(repeated_over) and set(repeated_over) <= carried.over
        if repeated == "each" and not was_carried:
            continue

        group = stack.groups_over(repeated_over)
        # To add up causes is to say that their population is one, unless it has been cut into fractions already.
        is_added_up = bool(repeated_over) and set(repeated_over) <= set(add_up)
        is_one_population = kind == "population" and is_added_up and not (values % 1 > 0).any()
        counts_once = repeated == "once" or was_carried or is_one_population

        if counts_once and is_area_total:
            preparation += Preparation(area_totals=(name,))
        elif counts_once:
            rows = rows.assign(**{name: values / np.bincount(group)[group]})
            preparation += Preparation(
                remarks=(f"'{name}' is the same on {_name_rows(repeated_over)}, and counts once.",)
            )
        elif strata and kind == "expected":
            continue  # `Strata` takes it for the area's
        elif _could_be_of_whole_group(stack, name, group):
            preparation += Preparation(questions=(_question(name, repeated_over, group),))
    return rows, preparation


def _is_repeated(values: np.ndarray, group: np.ndarray) -> bool:
    """Whether every group's rows agree, and some group has several."""
    if shared_values(group[:_PREVIEW_ROWS], pd.Series(values[:_PREVIEW_ROWS])) is None:
        return False
    is_among_several = (np.bincount(group)[group] > 1) & np.isfinite(values)
    return bool(is_among_several.any()) and shared_values(group, pd.Series(values)) is not None


def _could_be_of_whole_group(stack: Stack, name: str, group: np.ndarray) -> bool:
    """Whether a repeated value could be that of its whole group of rows, and is no equal share of it."""
    values = stack.measures[name]
    rows_in_group = np.bincount(group)[group]
    is_among_several = np.isfinite(values) & (rows_in_group > 1)
    if len(np.unique(values[is_among_several])) < FEWEST_SIZES:
        return False

    has_fractions = (values[is_among_several] % 1 > 0).any()
    group_sums = (values * rows_in_group)[is_among_several].round(6)
    if has_fractions and (group_sums % 1 == 0).all():
        return False

    cases = guess_cases(stack.rows[list(stack.measures)]) if suggested_role(name) == "expected" else None
    if not cases:
        return True
    # Expected counts add up to about the cases. On the log scale, are those nearer to counting once, or for each row?
    total_once = np.nansum(values[first_rows(group)])
    total_each = np.nansum(values)
    return bool(np.nansum(stack.measures[cases]) ** 2 < total_once * total_each)


def _name_rows(labels: Sequence[str]) -> str:
    return f"the rows of an area that differ in {listing(labels)}" if labels else "several rows of an area"


def _question(name: str, repeated_over: Sequence[str], group: np.ndarray) -> Question:
    has_equal_groups = bool(np.ptp(np.bincount(group)) == 0)
    return Question(
        option=FIELD,
        topic="A repeated denominator",
        problem=f"'{name}' is the same on {_name_rows(repeated_over)}, so it may be the size of them all together.",
        advice="Say whether it counts once (--repeated once) or for each row (--repeated each).",
        columns=(name,),
        answers=(Answer("Counts once", FIELD, "once"), Answer("Counts for each row", FIELD, "each")),
        only_scales=has_equal_groups,
    )
