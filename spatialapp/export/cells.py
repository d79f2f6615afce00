"""Tables for reading, in reports and LaTeX: their numbers rounded to what they can support."""

import numpy as np
import pandas as pd

from spatialapp.wording.quantities import number, round_to_sd

# The decimals of the columns that have a custom. Others get three significant digits, unless all are whole.
_DECIMALS = {
    "rhat": 2,
    "p": 2,
    "exceedance": 2,
    "prior_overlap": 2,
    "ess": 0,
    "least_ess": 0,
    "elpd_loo": 1,
    "nllk_cv": 1,
    "dic": 1,
    "p_dic": 1,
    "waic": 1,
    "difference": 1,
    "difference_se": 1,
}
_DIGITS = 3
_SDS_IN_INTERVAL = 4


def with_labels(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its index as columns, unless that only numbers the rows."""
    only_numbers = isinstance(table.index, pd.RangeIndex) and table.index.name is None
    return table.reset_index(drop=only_numbers)


def cells(table: pd.DataFrame) -> pd.DataFrame:
    """A table as text. Estimates are rounded to what their sd supports: by row for parameters, and alike for areas."""
    text = pd.DataFrame({name: _column_as_text(column) for name, column in table.items()}, table.index, dtype=object)

    if "sd" in table:
        for name in table.columns.intersection(["mean", "sd", "lower", "upper"]):
            text[name] = [_rounded(value, sd) for value, sd in zip(table[name], table["sd"], strict=True)]

    if "fitted_upper" in table:
        typical_sd = (table["fitted_upper"] - table["fitted_lower"]).median() / _SDS_IN_INTERVAL
        for name in table.columns.intersection(["observed", "fitted_mean", "fitted_lower", "fitted_upper"]):
            text[name] = [_rounded(value, typical_sd) for value in table[name]]
    return text


def _column_as_text(column: pd.Series) -> list[str]:
    if column.dtype.kind == "b":
        return ["yes" if value else "" for value in column]
    if column.dtype.kind not in "iuf" or column.name == "time":
        return ["" if pd.isna(value) else str(value) for value in column]

    values = column.to_numpy(float, na_value=np.nan)
    all_whole = not (values[np.isfinite(values)] % 1).any()
    decimals = _DECIMALS.get(str(column.name), 0 if all_whole else None)
    return [_with_decimals(value, decimals) for value in values]


def _with_decimals(value: float, decimals: int | None) -> str:
    if decimals is None or np.isnan(value):
        return number(value, _DIGITS)
    return f"{value:z,.{decimals}f}"


def _rounded(value: float, sd: float) -> str:
    return number(value, _DIGITS) if np.isnan(value) else round_to_sd(value, sd)
