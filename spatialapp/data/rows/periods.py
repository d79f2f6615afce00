"""Turns a time column into the axis of periods: their order, their spacing, and the period of each row."""

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.time_values import place_in_time
from spatialapp.data.rows.axes import TIME, Periods
from spatialapp.errors import InputError, count

MOST_PERIODS = 1000
MOST_CELLS = 1_000_000
# One period may be spelled in several ways, but a column with more values than this is not worth parsing.
_MOST_SPELLINGS = 20 * MOST_PERIODS
# Gaps are rounded so that equal ones stay equal after the arithmetic of dates.
_DECIMALS_OF_GAPS = 6


def lacks_period(column: pd.Series) -> np.ndarray:
    """The rows in which a time column is blank."""
    return _with_blanks_as_missing(column).isna().to_numpy()


def read_periods(name: str, column: pd.Series, areas: int) -> Periods:
    """The periods in the time column `name`, for a map of so many `areas`. A blank row is put in the first period.

    Values that cannot be ordered are refused, and so are too few periods or too many.
    """
    value_of_row, values = pd.factorize(_with_blanks_as_missing(column))
    if len(values) > _MOST_SPELLINGS:
        raise _too_many_periods(name, len(values), areas)

    labels, time_of_value = place_in_time(name, pd.Series(values))
    times, first_value, period_of_value = np.unique(time_of_value, return_index=True, return_inverse=True)
    if len(times) < 2:
        raise InputError(
            f"The time column '{name}' has {count(len(times), 'period')}, and a panel needs at least 2. "
            "Choose another column, or none.",
            "time",
        )
    if len(times) > MOST_PERIODS or len(times) * areas > MOST_CELLS:
        raise _too_many_periods(name, len(times), areas)

    gaps = np.diff(times)
    return Periods(
        name=TIME,
        labels=tuple(labels[value] for value in first_value),
        of_row=np.where(value_of_row < 0, 0, period_of_value[value_of_row]),
        column=name,
        gaps=np.round(gaps / gaps.min(), _DECIMALS_OF_GAPS),
    )


def _with_blanks_as_missing(column: pd.Series) -> pd.Series:
    return column.replace("", None) if column.dtype.kind == "O" else column


def _too_many_periods(name: str, periods: int, areas: int) -> InputError:
    return InputError(
        f"The time column '{name}' has {periods:,} different values, which is too many periods for "
        f"{count(areas, 'area')}. Group them, into years for example, or choose another column.",
        "time",
    )
