"""Makes an area's whole population count once, however many rows the area has.

A *place* is an area, or an area in one period. It differs from a cell of the study's axes in that only places with
rows are numbered, and that a column of years counts as periods even if it was not named as the time.
"""

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import suggested_role
from spatialapp.data.cleaning.ordering import combine_codes, ranks
from spatialapp.data.cleaning.preparation import is_used_in
from spatialapp.data.rows.rows import Rows
from spatialapp.data.strata.stacking import holds_periods
from spatialapp.errors import Answer, InputError


def place_of_row(rows: Rows) -> np.ndarray:
    """Each row's place, numbered from 0."""
    if len(rows.table) == len(rows.ids):
        return rows.area_of_row
    if rows.time:
        return combine_codes(rows.area_of_row, [rows.axes.periods.of_row])
    return combine_codes(rows.area_of_row, (ranks(rows.table[name]) for name in _unnamed_time_columns(rows)))


def _unnamed_time_columns(rows: Rows) -> list[str]:
    table = rows.table
    if rows.preparation.labels:
        return [name for name in rows.preparation.labels if name in table and holds_periods(table[name])]

    # Periods recur from area to area, so they fill at least half of the grid. The dates of single cases do not.
    named_like_time = [name for name in table if suggested_role(name) == "time"]
    return [name for name in named_like_time if table[name].nunique() * len(rows.ids) <= 2 * len(table)]


def is_shared(rows: Rows, outcome: str, denominator: str | None) -> bool:
    """Whether a denominator is the whole area's while the outcome is given row by row, and so counts only once."""
    area_totals = (*rows.map_columns, *rows.preparation.area_totals)
    outcome_is_area_total = any(is_used_in(name, outcome) for name in area_totals)
    return rows.is_area_total(denominator) and not outcome_is_area_total and not rows.preparation.each_row


def counted_once(
    rows: Rows, outcome: str, denominator: str, y: np.ndarray, size: np.ndarray, *, trials: bool
) -> np.ndarray:
    """The denominator `size`, shared equally among the rows of a place if it is that of the whole area.

    Trials stay whole numbers: each row has its own successes `y`, and an equal share of the failures.
    """
    if not is_shared(rows, outcome, denominator):
        return size

    place = place_of_row(rows)
    rows_in_place = np.bincount(place)[place]
    if not trials:
        return size / rows_in_place

    successes = np.nan_to_num(y)
    failures = size - np.bincount(place, successes)[place]
    too_many = (failures < 0) & (rows_in_place > 1)
    if too_many.any():
        raise InputError.worded(
            lambda face: (
                f"The cases add up to more than '{denominator}' in {rows.where(too_many)}. If each row has "
                f"that many trials, say so {face.option('repeated', typed='--repeated each')}."
            ),
            "trials",
            [Answer("Each row has that many trials", "repeated", "each")],
        )

    # The failures that do not divide evenly go to the first rows of the place, one each.
    rank_in_place = pd.Series(place).groupby(place).cumcount().to_numpy()
    takes_one_more = rank_in_place < failures % rows_in_place
    shares = successes + failures // rows_in_place + takes_one_more

    # Trials that are impossible as they stand are left for the checks that name them.
    return np.where((size % 1 > 0) | (rows_in_place == 1), size, shares)
